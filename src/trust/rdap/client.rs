//! The lookup of a domain (RFC 7480 and 9082).

use std::time::Duration;

use reqwest::StatusCode;
use url::Url;

use super::{Bootstrap, Registration};
use crate::Domainpart;
use crate::trust::guard::Referrer;
use crate::trust::http::{Http, Request, web_url};
use crate::trust::{Error, ErrorKind};

/// An RDAP client. It keeps the bootstrap table and servers' rate limits, but no answers.
#[derive(Debug)]
pub struct Client {
    bootstrap: Bootstrap,
    http: Http,
}

/// What a lookup found. "Could not ask" is an [`Error`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Answer {
    /// The registry knows the domain.
    Registered(Registration),
    /// The registry says that it does not.
    NotRegistered,
    /// No server is known for the top-level domain.
    NoService,
}

impl Client {
    /// A client that finds its servers in `bootstrap`.
    pub fn new(bootstrap: Bootstrap) -> Self {
        Self { bootstrap, http: Http::new() }
    }

    /// Sets the time for one server, with its redirects and retries.
    #[must_use]
    pub fn with_timeout(mut self, timeout: Duration) -> Self {
        self.http.set_timeout(timeout);
        self
    }

    /// Asks about the [`registered_domain`] of `host`.
    pub async fn lookup(&self, host: &Domainpart<'_>) -> Result<Answer, Error> {
        let domain = registered_domain(host)?;
        let (servers, referrer) = self.bootstrap.servers(&self.http, &domain).await?;
        let mut outcome = Ok(Answer::NoService);
        for server in servers {
            outcome = self.ask(&server, referrer, &domain).await;
            if !outcome.as_ref().is_err_and(Error::is_worth_another_server) {
                break;
            }
        }
        if let Ok(Answer::Registered(registration)) = &mut outcome {
            registration.shared_suffix = shared_suffix(host);
        }
        outcome
    }

    async fn ask(&self, server: &Url, referrer: Referrer, domain: &str) -> Result<Answer, Error> {
        let url = web_url(&format!("{server}domain/{domain}"))?;
        let mut request = Request::new(url, referrer, "application/rdap+json, application/json");
        request.rate_limit_statuses = &[403, 422];
        let response = self.http.get(request).await?;
        if response.status == StatusCode::NOT_FOUND {
            return Ok(Answer::NotRegistered);
        }
        let response = response.success()?;
        match Registration::read(&response, domain) {
            Ok(found) => Ok(found.map_or(Answer::NotRegistered, Answer::Registered)),
            Err(why) => Err(Error::new(ErrorKind::BadResponse, why).context(response.url)),
        }
    }
}

/// The name that a registry knows `host` by, in lower-case A-labels: one label more than its
/// suffix in the ICANN section of the public suffix list. An IP address or a suffix has none.
///
/// ```
/// use jidgate::Domainpart;
/// use jidgate::trust::rdap::registered_domain;
///
/// assert_eq!(registered_domain(&Domainpart::parse("chat.Bücher.co.uk")?)?, "xn--bcher-kva.co.uk");
/// assert_eq!(registered_domain(&Domainpart::parse("me.duckdns.org")?)?, "duckdns.org");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn registered_domain(host: &Domainpart<'_>) -> Result<String, Error> {
    let refuse = |what| {
        Error::new(
            ErrorKind::Input,
            format!("{host} is {what}, not a domain that can be registered"),
        )
    };
    if host.ip_address().is_some() {
        return Err(refuse("an IP address"));
    }
    let name = host.to_ascii();
    let owned = name.strip_suffix(icann_suffix(&name)).and_then(|rest| rest.strip_suffix('.'));
    let owned = owned.ok_or_else(|| refuse("a public suffix"))?;
    Ok(name[owned.rfind('.').map_or(0, |dot| dot + 1)..].to_owned())
}

/// The suffix under which `host` got its name from somebody other than a registry, by the private
/// section of the public suffix list. No registry knows how old such a name is.
///
/// ```
/// use jidgate::Domainpart;
/// use jidgate::trust::rdap::shared_suffix;
///
/// assert_eq!(shared_suffix(&Domainpart::parse("me.duckdns.org")?).unwrap(), "duckdns.org");
/// assert_eq!(shared_suffix(&Domainpart::parse("duckdns.org")?), None);
/// # Ok::<(), jidgate::Error>(())
/// ```
pub fn shared_suffix(host: &Domainpart<'_>) -> Option<String> {
    let name = host.to_ascii();
    let suffix = psl::suffix(name.as_bytes()).filter(|it| it.typ() == Some(psl::Type::Private))?;
    let suffix = String::from_utf8_lossy(suffix.as_bytes()).into_owned();
    (registered_domain(host).ok()? != name).then_some(suffix)
}

/// `psl` has both sections in one table, so a private suffix is cut down until it is none.
fn icann_suffix(mut name: &str) -> &str {
    while let Some(suffix) = psl::suffix(name.as_bytes()) {
        name = &name[name.len() - suffix.as_bytes().len()..];
        match name.split_once('.') {
            Some((_, parent)) if suffix.typ() == Some(psl::Type::Private) => name = parent,
            _ => break,
        }
    }
    name
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_icann_section_counts() {
        for (host, expected) in [
            ("Conference.Example.COM.", Some("example.com")),
            ("a.b.example.co.uk", Some("example.co.uk")),
            ("a.b.github.io", Some("github.io")),
            ("github.io", Some("github.io")),
            ("a.b.compute.amazonaws.com", Some("amazonaws.com")),
            ("чат.пример.рф", Some("xn--e1afmkfd.xn--p1ai")),
            ("a.b.公司.cn", Some("b.xn--55qx5d.cn")),
            ("a.b.c.ck", Some("b.c.ck")),
            ("a.www.ck", Some("www.ck")),
            ("a.b.unlisted", Some("b.unlisted")),
            ("co.uk", None),
            ("localhost", None),
            ("192.0.2.1", None),
            ("[2001:db8::1]", None),
        ] {
            let found = registered_domain(&Domainpart::parse(host).unwrap());
            assert_eq!(found.ok().as_deref(), expected, "{host}");
        }
    }
}
