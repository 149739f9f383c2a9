//! The facts in a domain response (RFC 9083 section 5.3), read as tolerantly as registries need.

use std::time::{Duration, SystemTime};

use jiff::Timestamp;
use jiff::tz::Offset;
use serde_json::Value;

use super::validate::{Kind, Mode, Violation, validate};
use crate::Domainpart;
use crate::trust::http::{DAY, Response};

/// What a registry says of a domain. Its text is the server's, and not to be trusted.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Registration {
    /// When it was registered. A date without a zone is read as UTC.
    pub registered: Option<SystemTime>,
    /// When it was last registered again, if the registry says so.
    pub reregistered: Option<SystemTime>,
    /// The [shared suffix](super::shared_suffix) of the host that was asked about. If there is one,
    /// the other facts are those of the suffix's owner.
    pub shared_suffix: Option<String>,
    /// When the registration ends.
    pub expires: Option<SystemTime>,
    /// Its statuses, such as `client hold`.
    pub status: Vec<String>,
    /// The registrar's name, or else its handle.
    pub registrar: Option<String>,
    /// The URL that answered, after redirects.
    pub url: String,
    /// Until when the response may be used, if its `Cache-Control` or `Expires` says.
    pub fresh_until: Option<SystemTime>,
    /// Where the response breaks RFC 9083.
    pub violations: Vec<Violation>,
}

impl Registration {
    /// The time since the last registration. A name under a shared suffix has none, and nor has one
    /// whose date is more than a day ahead.
    pub fn age(&self) -> Option<Duration> {
        let since = self.registered.max(self.reregistered).filter(|_| self.shared_suffix.is_none());
        match since?.elapsed() {
            Ok(age) => Some(age),
            Err(ahead) => (ahead.duration() <= DAY).then_some(Duration::ZERO),
        }
    }

    /// The status by which the registry or registrar has taken the domain out of DNS, if any.
    pub fn hold(&self) -> Option<&str> {
        self.status.iter().map(String::as_str).find(|status| {
            // Some servers send EPP's `serverHold` for RFC 8056's `server hold`.
            let letters = status.replace([' ', '_', '-'], "").to_ascii_lowercase();
            matches!(&*letters, "serverhold" | "clienthold")
        })
    }

    /// Reads the response to a query for `domain`. It is none if that says "not found".
    pub(super) fn read(response: &Response, domain: &str) -> Result<Option<Self>, Unusable> {
        let body = &response.body;
        let json: Value = serde_json::from_str(body)?;
        match &json["errorCode"] {
            Value::Null => check_subject(&json, domain)?,
            code if *code == 404 || code == "404" => return Ok(None),
            code => return Err(Unusable::ErrorCode(code.clone())),
        }
        let report = validate(body.as_bytes(), Some(Kind::Domain), Mode::Lenient);
        Ok(Some(Self {
            registered: events(&json, "registration").next(),
            reregistered: events(&json, "reregistration").max(),
            shared_suffix: None,
            expires: events(&json, "expiration").next(),
            status: items(&json["status"]).filter_map(Value::as_str).map(Into::into).collect(),
            registrar: registrar(&json).map(Into::into),
            url: response.url.to_string(),
            fresh_until: response.freshness.expires,
            violations: report?.violations,
        }))
    }
}

/// Why a response says nothing of the domain.
#[derive(Debug, thiserror::Error)]
pub(super) enum Unusable {
    #[error("the answer is not JSON: {0}")]
    NotJson(#[from] serde_json::Error),
    #[error("the answer is error {0}")]
    ErrorCode(Value),
    #[error("the answer is not a domain object")]
    NotADomain,
    #[error("the answer is about `{0}`")]
    OtherDomain(String),
    #[error(transparent)]
    Document(#[from] crate::jcr::DocumentError),
}

/// The dates of something else must not pass for those of `domain`.
fn check_subject(json: &Value, domain: &str) -> Result<(), Unusable> {
    let class = &json["objectClassName"];
    if !json.is_object() || !(class.is_null() || is(class, "domain")) {
        return Err(Unusable::NotADomain);
    }
    let names: Vec<_> =
        ["ldhName", "unicodeName"].iter().filter_map(|n| json[n].as_str()).collect();
    let is_ours = |name: &&str| Domainpart::parse(name).is_ok_and(|name| name.to_ascii() == domain);
    if class.is_null() && names.is_empty() && json["events"].is_null() {
        return Err(Unusable::NotADomain);
    }
    match names.first() {
        Some(other) if !names.iter().any(is_ours) => {
            Err(Unusable::OtherDomain((*other).to_owned()))
        }
        _ => Ok(()),
    }
}

fn events(json: &Value, action: &str) -> impl Iterator<Item = SystemTime> {
    let events = items(&json["events"]).filter(move |event| is(&event["eventAction"], action));
    events.filter_map(|event| date(event["eventDate"].as_str()?.trim())?.try_into().ok())
}

fn date(text: &str) -> Option<Timestamp> {
    text.parse().ok().or_else(|| Offset::UTC.to_timestamp(text.parse().ok()?).ok())
}

fn registrar(json: &Value) -> Option<&str> {
    let entity = items(&json["entities"])
        .find(|entity| items(&entity["roles"]).any(|role| is(role, "registrar")))?;
    let card = |name| items(&entity["vcardArray"][1]).filter(move |line| is(&line[0], name));
    let names = card("fn").chain(card("org")).map(|line| &line[3]).chain([&entity["handle"]]);
    names.filter_map(Value::as_str).find(|name| !name.trim().is_empty())
}

/// The items of an array, or a lone value in its place.
fn items(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice).iter()
}

fn is(value: &Value, word: &str) -> bool {
    value.as_str().is_some_and(|text| text.eq_ignore_ascii_case(word))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dates_are_read_as_registries_write_them() {
        for (text, expected) in [
            ("2020-07-01T14:05:58Z", Some("2020-07-01T14:05:58Z")),
            ("2020-07-01T14:05:58.000+0000", Some("2020-07-01T14:05:58Z")),
            ("2020-07-01T14:05:58+0530", Some("2020-07-01T08:35:58Z")),
            ("2020-07-01t14:05:58.25-01:00", Some("2020-07-01T15:05:58.25Z")),
            ("2020-07-01T14:05:58", Some("2020-07-01T14:05:58Z")),
            ("2020-07-01 14:05:58", Some("2020-07-01T14:05:58Z")),
            ("2020-07-01", Some("2020-07-01T00:00:00Z")),
            ("01/07/2020", None),
            ("2020-02-30T00:00:00Z", None),
            ("", None),
        ] {
            assert_eq!(date(text).map(|date| date.to_string()).as_deref(), expected, "{text}");
        }
    }
}
