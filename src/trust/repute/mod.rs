//! A client for reputation services (RFC 7071 and 7072).
//!
//! ```no_run
//! use jidgate::trust::repute::Client;
//!
//! # async fn example() -> Result<(), jidgate::trust::Error> {
//! let service = Client::new("ratings.example.net")?;
//! for reputon in service.query("xmpp-id", "example.com", Some("spam")).await?.reputons {
//!     println!("{} says {}", reputon.rater, reputon.rating);
//! }
//! # Ok(())
//! # }
//! ```

mod reputon;
#[cfg(feature = "cli")]
pub(crate) mod server;
mod template;
#[cfg(feature = "cli")]
mod token;

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;

use iri_string::template::context::VarName;
use reqwest::StatusCode;
use reqwest::header::HeaderValue;
use url::{Position, Url};

use super::cache::{Cache, Document};
use super::guard::Referrer;
use super::http::{Http, Request, base_url, web_url};
use super::{Error, ErrorKind};
pub use reputon::{Answer, Ignored, Reason, Reputon};
use template::{Query, Template};
#[cfg(feature = "cli")]
pub(crate) use token::Token;

/// The reputation application that jidgate serves.
#[cfg(feature = "cli")]
pub(crate) const APPLICATION: &str = "xmpp-id";
pub(crate) const TEMPLATE_PATH: &str = "/.well-known/repute-template";
pub(crate) const MEDIA_TYPE: &str = "application/reputon+json";
const MAX_PARAMETERS: usize = 32;
const MAX_PARAMETER_BYTES: usize = 1024;

/// A client of one reputation service. It keeps the service's templates, but no answers.
#[derive(Debug)]
pub struct Client {
    templates: Cache<Vec<Template>>,
    parameters: BTreeMap<String, String>,
    http: Http,
}

impl Client {
    /// A client of `service`: a host with an optional port, which means HTTPS, or a URL.
    pub fn new(service: &str) -> Result<Self, Error> {
        let request = Request::new(template_url(service)?, Referrer::Operator, "text/plain");
        let templates = Cache::new(request, template::parse_file);
        Ok(Self { templates, parameters: BTreeMap::new(), http: Http::new() })
    }

    /// Gives a template variable that an application or a service has added (RFC 7072 section 3.3).
    ///
    /// There may be 32, each name and value of at most 1,024 bytes. A later value replaces an
    /// earlier one.
    pub fn with_parameter(mut self, name: &str, value: &str) -> Result<Self, Error> {
        self.parameters.insert(name.to_owned(), value.to_owned());
        let problem = if VarName::new(name).is_err() {
            "its name may have only letters, digits, `_` and `.`".to_owned()
        } else if matches!(name, "application" | "service" | "subject" | "assertion") {
            "the query itself gives that variable".to_owned()
        } else if name.len().max(value.len()) > MAX_PARAMETER_BYTES {
            format!("it is longer than {MAX_PARAMETER_BYTES} bytes")
        } else if self.parameters.len() > MAX_PARAMETERS {
            format!("there may be only {MAX_PARAMETERS}")
        } else {
            return Ok(self);
        };
        Err(Error::new(ErrorKind::Input, format!("`{name:.64}` cannot be a parameter: {problem}")))
    }

    /// Sends a bearer token, to the service's own scheme, host and port and nowhere else.
    pub fn with_token(mut self, token: &str) -> Result<Self, Error> {
        let mut value = HeaderValue::from_str(&format!("Bearer {token}"))
            .map_err(|_| Error::new(ErrorKind::Input, "the token has a control character"))?;
        value.set_sensitive(true);
        let request = &mut self.templates.request;
        request.credentials = Some((request.url.origin(), value));
        Ok(self)
    }

    /// Sets the time for one request, with its redirects and retries.
    #[must_use]
    pub fn with_timeout(mut self, timeout: Duration) -> Self {
        self.http.set_timeout(timeout);
        self
    }

    /// Keeps the templates in `folder`, for other processes.
    #[must_use]
    pub fn with_cache_dir(mut self, folder: impl Into<PathBuf>) -> Self {
        self.templates.cache_dir = Some(folder.into());
        self
    }

    /// Asks for one assertion about `subject`, or for all.
    pub async fn query(
        &self,
        application: &str,
        subject: &str,
        assertion: Option<&str>,
    ) -> Result<Answer, Error> {
        // A URL's path cannot carry the last two.
        if matches!(subject, "" | "." | "..") {
            return Err(Error::new(ErrorKind::Input, format!("`{subject}` is not a subject")));
        }
        let assertion = assertion.filter(|name| !name.is_empty());
        [application].into_iter().chain(assertion).try_for_each(check_name)?;
        let url = &self.templates.request.url;
        let (scheme, service) = (url.scheme(), &url[Position::BeforeHost..Position::AfterPort]);
        let (host, parameters) = (url.host_str().unwrap_or_default(), &self.parameters);
        let query = Query { scheme, host, service, application, subject, assertion, parameters };

        let templates = self.templates().await?;
        let outcome = self.try_in_order(&templates, &query).await;
        // The service may have moved since another process saved its templates.
        if templates.from_disk && outcome.as_ref().is_err_and(suggests_a_move) {
            self.templates.forget().await;
            return self.try_in_order(&*self.templates().await?, &query).await;
        }
        outcome
    }

    async fn templates(&self) -> Result<std::sync::Arc<Document<Vec<Template>>>, Error> {
        self.templates.get(&self.http).await.map_err(|error| error.context("no template"))
    }

    /// RFC 7072 section 3.2.
    async fn try_in_order(
        &self,
        templates: &Document<Vec<Template>>,
        query: &Query<'_>,
    ) -> Result<Answer, Error> {
        let (mut kind, mut failures) = (ErrorKind::BadResponse, Vec::new());
        for template in &templates.content {
            match template.expand(query) {
                Err(why) => failures.push(why.to_string()),
                Ok(url) => match self.ask(url, templates.referrer, query).await {
                    Err(error) if error.is_worth_another_server() => {
                        kind = error.kind();
                        failures.push(error.to_string());
                    }
                    outcome => return outcome,
                },
            }
        }
        Err(Error::new(kind, failures.join("; ")).context("no template led to an answer"))
    }

    async fn ask(&self, url: Url, referrer: Referrer, query: &Query<'_>) -> Result<Answer, Error> {
        let mut request = Request::new(url, referrer, MEDIA_TYPE);
        request.credentials.clone_from(&self.templates.request.credentials);
        let response = self.http.get(request).await?;
        if response.status == StatusCode::NOT_FOUND {
            let message = format!("404, so it has no application `{}`", query.application);
            return Err(Error::new(ErrorKind::UnknownApplication, message).context(response.url));
        }
        let response = response.success()?;
        Answer::read(&response, query).map_err(|why| {
            Error::new(ErrorKind::BadResponse, format!("{} sent no reputons: {why}", response.url))
        })
    }
}

/// Applications and assertions are named by MIME tokens (RFC 7072 section 3.3).
pub(crate) fn check_name(name: &str) -> Result<(), Error> {
    let allowed = |c: char| c.is_ascii_graphic() && !r#"()<>@,;:\"/[]?="#.contains(c);
    if name.is_empty() || !name.chars().all(allowed) {
        let message = format!("`{name}` cannot be the name of an application or assertion");
        return Err(Error::new(ErrorKind::Input, message));
    }
    Ok(())
}

fn template_url(service: &str) -> Result<Url, Error> {
    let scheme = if service.contains("://") { "" } else { "https://" };
    let base = base_url(&format!("{scheme}{service}"))?;
    let base = base.as_str().trim_end_matches('/');
    web_url(&format!("{}{TEMPLATE_PATH}", base.strip_suffix(TEMPLATE_PATH).unwrap_or(base)))
}

fn suggests_a_move(error: &Error) -> bool {
    !matches!(error.kind(), ErrorKind::Timeout | ErrorKind::RateLimited)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bare_host_means_https() {
        for (service, base) in [
            ("ratings.example", "https://ratings.example"),
            ("ratings.example:8443", "https://ratings.example:8443"),
            ("http://[::1]:8072/", "http://[::1]:8072"),
            ("https://a.example/under", "https://a.example/under"),
            ("https://a.example/.well-known/repute-template", "https://a.example"),
        ] {
            assert_eq!(template_url(service).unwrap().as_str(), format!("{base}{TEMPLATE_PATH}"));
        }
        for service in ["", "ftp://a.example", "user:secret@a.example", "a.example?b"] {
            assert_eq!(template_url(service).unwrap_err().kind(), ErrorKind::Input, "{service}");
        }
    }
}
