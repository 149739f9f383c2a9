//! Which server answers for a domain (RFC 9224).

use std::collections::HashMap;
use std::path::PathBuf;

use serde::Deserialize;
use url::Url;

use crate::Domainpart;
use crate::trust::cache::Cache;
use crate::trust::guard::Referrer;
use crate::trust::http::{Http, Request, base_url, web_url};
use crate::trust::{Error, ErrorKind};

const IANA: &str = "https://data.iana.org/rdap/dns.json";
const MAX_SERVERS: usize = 4;

/// The table of RDAP servers by top-level domain.
#[derive(Debug)]
pub struct Bootstrap {
    source: Source,
    overrides: Registry,
}

#[derive(Debug)]
enum Source {
    Given(Registry),
    Downloaded(Box<Cache<Registry>>),
}

/// Base URLs by A-label suffix.
#[derive(Debug, Default)]
struct Registry(HashMap<String, Vec<Url>>);

impl Bootstrap {
    /// IANA's table. It is downloaded when first needed, and kept until it expires or for a day.
    pub fn iana() -> Self {
        Self::from_url(IANA).expect("the constant is a URL")
    }

    /// The same from a mirror.
    pub fn from_url(url: &str) -> Result<Self, Error> {
        let request = Request::new(web_url(url)?, Referrer::Operator, "application/json");
        let cache = Cache::new(request, |json| Registry::parse(json, ErrorKind::BadResponse));
        Ok(Self { source: Source::Downloaded(Box::new(cache)), overrides: Registry::default() })
    }

    /// The text of a bootstrap file. Its servers are trusted, wherever they are.
    pub fn from_json(json: &str) -> Result<Self, Error> {
        let source = Source::Given(Registry::parse(json, ErrorKind::Input)?);
        Ok(Self { source, overrides: Registry::default() })
    }

    /// Has `url` answer for the domains under `suffix`, such as `de`, whatever the table says.
    pub fn with_server(mut self, suffix: &str, url: &str) -> Result<Self, Error> {
        let name =
            Domainpart::parse(suffix.strip_prefix('.').unwrap_or(suffix)).map_err(|error| {
                Error::new(
                    ErrorKind::Input,
                    format!("`{suffix}` is not a top-level domain: {error}"),
                )
            })?;
        self.overrides.0.insert(name.to_ascii().into_owned(), vec![base_url(url)?]);
        Ok(self)
    }

    /// Keeps a downloaded table in `folder`, for other processes and for when the download fails.
    #[must_use]
    pub fn with_cache_dir(mut self, folder: impl Into<PathBuf>) -> Self {
        if let Source::Downloaded(cache) = &mut self.source {
            cache.cache_dir = Some(folder.into());
        }
        self
    }

    /// The base URLs to try for `domain`, and who named them.
    pub(super) async fn servers(
        &self,
        http: &Http,
        domain: &str,
    ) -> Result<(Vec<Url>, Referrer), Error> {
        let overridden = self.overrides.servers(domain);
        match &self.source {
            _ if !overridden.is_empty() => Ok((overridden, Referrer::Operator)),
            Source::Given(registry) => Ok((registry.servers(domain), Referrer::Operator)),
            Source::Downloaded(cache) => {
                let table = cache.get(http).await.map_err(|e| e.context("no bootstrap file"))?;
                Ok((table.content.servers(domain), table.referrer))
            }
        }
    }
}

impl Registry {
    /// RFC 9224 section 3. A URL that cannot be used costs only itself.
    fn parse(json: &str, fault: ErrorKind) -> Result<Self, Error> {
        #[derive(Deserialize)]
        #[serde(expecting = "an object with `services`")]
        struct File {
            services: Vec<(Vec<String>, Vec<String>)>,
        }
        let file: File = serde_json::from_str(json)
            .map_err(|error| Error::new(fault, format!("not an RDAP bootstrap file: {error}")))?;
        let mut registry = Self::default();
        for (suffixes, urls) in file.services {
            let mut urls: Vec<_> = urls.iter().filter_map(|url| base_url(url).ok()).collect();
            keep_best(&mut urls);
            for suffix in suffixes {
                let enforced = Domainpart::parse(&suffix).map(|name| name.to_ascii().into_owned());
                let known = registry.0.entry(enforced.unwrap_or(suffix)).or_default();
                known.extend_from_slice(&urls);
                keep_best(known);
            }
        }
        Ok(registry)
    }

    /// Section 4: the longest match, label by label. The root is the empty string.
    fn servers(&self, domain: &str) -> Vec<Url> {
        let parents = domain.match_indices('.').map(|(dot, _)| &domain[dot + 1..]);
        let mut suffixes = [domain].into_iter().chain(parents).chain([""]);
        suffixes.find_map(|suffix| self.0.get(suffix)).cloned().unwrap_or_default()
    }
}

fn keep_best(urls: &mut Vec<Url>) {
    urls.sort_by_key(|url| url.scheme() != "https");
    urls.truncate(MAX_SERVERS);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_longest_suffix_wins_and_https_comes_first() {
        let json = r#"{"extra": 1, "services": [
            [["TEST", "рф"], ["http://a.example/x", "ftp://a.example/", "https://a.example/x/"]],
            [["good.test"], ["https://b.example/"]],
            [[""], ["https://root.example/"]]]}"#;
        let registry = Registry::parse(json, ErrorKind::Input).unwrap();
        let both = ["https://a.example/x/", "http://a.example/x/"];
        for (domain, expected) in [
            ("notgood.test", &both[..]),
            ("a.xn--p1ai", &both),
            ("good.test", &["https://b.example/"]),
            ("a.other", &["https://root.example/"]),
        ] {
            let found: Vec<String> = registry.servers(domain).into_iter().map(Into::into).collect();
            assert_eq!(found, expected, "{domain}");
        }
    }
}
