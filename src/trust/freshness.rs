//! How long a response may be used, by its headers (RFC 9111, for a private cache).

use std::time::{Duration, SystemTime};

use reqwest::header::{AGE, CACHE_CONTROL, EXPIRES, HeaderMap};

/// Section 1.2.2.
const MAX_SECONDS: u64 = 1 << 31;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Freshness {
    /// None if the server does not say.
    pub expires: Option<SystemTime>,
    pub may_store: bool,
    /// Whether an expired copy may serve while the server is down (section 4.2.4).
    pub may_serve_stale: bool,
}

impl Freshness {
    pub(super) fn of(headers: &HeaderMap, now: SystemTime) -> Self {
        let lines = headers.get_all(CACHE_CONTROL).iter().filter_map(|line| line.to_str().ok());
        let directives: Vec<_> = lines.flat_map(directives).collect();
        let find = |name: &str| directives.iter().find(|it| it.0.eq_ignore_ascii_case(name));
        // With an argument, `no-cache` is only about the header fields that it names.
        let has = |name| find(name).is_some_and(|it| it.1.is_empty());
        let header = |name| headers.get(name).map(|value| value.to_str().unwrap_or_default());

        let never_fresh = has("no-store") || has("no-cache");
        // Section 5.3: `max-age` overrules `Expires`, and what cannot be read is in the past.
        let expires = match find("max-age") {
            _ if never_fresh => Some(SystemTime::UNIX_EPOCH),
            Some((_, max_age)) => {
                Some(match seconds(max_age).saturating_sub(header(AGE).map_or(0, seconds)) {
                    0 => SystemTime::UNIX_EPOCH,
                    left => now + Duration::from_secs(left),
                })
            }
            None => header(EXPIRES)
                .map(|date| httpdate::parse_http_date(date).unwrap_or(SystemTime::UNIX_EPOCH)),
        };
        let may_serve_stale = !never_fresh && !has("must-revalidate");
        Self { expires, may_store: !has("no-store"), may_serve_stale }
    }
}

/// Each name and its argument. A comma in quotes separates nothing.
fn directives(line: &str) -> impl Iterator<Item = (&str, &str)> {
    let mut quoted = false;
    let parts = line.split(move |c| {
        quoted ^= c == '"';
        c == ',' && !quoted
    });
    parts.map(|part| {
        let (name, argument) = part.split_once('=').unwrap_or((part, ""));
        (name.trim(), argument.trim().trim_matches('"'))
    })
}

fn seconds(text: &str) -> u64 {
    if text.is_empty() || !text.bytes().all(|byte| byte.is_ascii_digit()) {
        return 0;
    }
    text.parse().unwrap_or(MAX_SECONDS).min(MAX_SECONDS)
}

#[cfg(test)]
mod tests {
    use reqwest::header::HeaderName;

    use super::*;

    #[test]
    fn cache_control_overrules_expires() {
        let at = |seconds| SystemTime::UNIX_EPOCH + Duration::from_secs(seconds);
        for (lines, expires, may_store, may_serve_stale) in [
            ("", 3600, true, true),
            ("cache-control:public, Max-Age=60", 1060, true, true),
            ("cache-control:max-age=\"60\"|age:20", 1040, true, true),
            ("cache-control:max-age=60|age:61", 0, true, true),
            ("cache-control:max-age=-1", 0, true, true),
            ("cache-control:max-age=99999999999999999999999", 1000 + MAX_SECONDS, true, true),
            ("cache-control:s-maxage=5, no-cache=\"a, no-store, b\"", 3600, true, true),
            ("cache-control:max-age=60|cache-control:no-cache", 0, true, false),
            ("cache-control:max-age=60,must-revalidate", 1060, true, false),
            ("cache-control:no-store", 0, false, false),
        ] {
            let mut headers = HeaderMap::new();
            headers.insert(EXPIRES, httpdate::fmt_http_date(at(3600)).parse().unwrap());
            for (name, value) in lines.split('|').filter_map(|line| line.split_once(':')) {
                headers.append(HeaderName::from_static(name), value.parse().unwrap());
            }
            let expected = Freshness { expires: Some(at(expires)), may_store, may_serve_stale };
            assert_eq!(Freshness::of(&headers, at(1000)), expected, "{lines}");
        }
    }
}
