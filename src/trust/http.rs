//! The HTTP client of both protocols: limits, redirects, rate limits and the address guard.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::{LazyLock, Mutex, PoisonError};
use std::time::{Duration, SystemTime};

use reqwest::StatusCode;
use reqwest::dns::{Addrs, Name, Resolve, Resolving};
use reqwest::header::{self, HeaderMap, HeaderName, HeaderValue};
use tokio::time::Instant;
use url::{Origin, Url};

use super::freshness::Freshness;
use super::guard::{Blocked, Referrer, Scope};
use super::{Error, ErrorKind};
use crate::tls::{self, Roots};

pub(super) const MAX_BODY: usize = 1 << 20;
const MAX_REDIRECTS: usize = 5;
const MAX_RETRIES: usize = 2;
const MAX_PAUSED_SERVERS: usize = 1024;
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(10);
const DEFAULT_PAUSE: Duration = Duration::from_secs(60);
pub(super) const DAY: Duration = Duration::from_secs(86_400);

#[derive(Debug)]
pub(super) struct Http {
    /// For one [`Http::get`], with its redirects and retries.
    timeout: Duration,
    /// One for each referrer, since a pooled connection would get round the resolver's guard.
    clients: Mutex<Vec<(Referrer, reqwest::Client)>>,
    /// Servers that have asked to be left alone, and until when.
    paused: Mutex<HashMap<Origin, Instant>>,
}

#[derive(Clone, Debug)]
pub(super) struct Request {
    pub url: Url,
    pub referrer: Referrer,
    pub accept: &'static str,
    /// An `Authorization` value, and the only origin that gets to see it.
    pub credentials: Option<(Origin, HeaderValue)>,
    /// The statuses besides 429 by which this kind of server limits the rate.
    pub rate_limit_statuses: &'static [u16],
}

pub(super) struct Response {
    /// Where the redirects ended.
    pub url: Url,
    pub status: StatusCode,
    /// That of the server's address, which decides where its links may lead.
    pub scope: Scope,
    pub freshness: Freshness,
    /// Empty unless the status is 200.
    pub body: String,
}

impl Request {
    pub(super) fn new(url: Url, referrer: Referrer, accept: &'static str) -> Self {
        Self { url, referrer, accept, credentials: None, rate_limit_statuses: &[] }
    }
}

impl Response {
    /// The response, if its status is 200.
    pub(super) fn success(self) -> Result<Self, Error> {
        let (kind, hint) = match self.status.as_u16() {
            200 => return Ok(self),
            401 | 403 => (ErrorKind::Unauthorized, ": it wants a token, or another one"),
            500.. => (ErrorKind::Unreachable, ""),
            _ => (ErrorKind::BadResponse, ""),
        };
        Err(Error::new(kind, format!("{} answered {}{hint}", self.url, self.status)))
    }
}

impl Http {
    pub(super) fn new() -> Self {
        Self { timeout: DEFAULT_TIMEOUT, clients: Mutex::default(), paused: Mutex::default() }
    }

    pub(super) fn set_timeout(&mut self, timeout: Duration) {
        self.timeout = timeout.min(DAY);
    }

    pub(super) async fn get(&self, request: Request) -> Result<Response, Error> {
        let url = request.url.clone();
        tokio::time::timeout(self.timeout, self.follow(request)).await.unwrap_or_else(|_| {
            let message = format!("{url} did not answer within {} s", self.timeout.as_secs_f64());
            Err(Error::new(ErrorKind::Timeout, message))
        })
    }

    async fn follow(&self, mut request: Request) -> Result<Response, Error> {
        // A pause is sat out only if that leaves time for the request itself.
        let retry_deadline = Instant::now() + self.timeout / 2;
        let first = request.url.clone();
        for _ in 0..=MAX_REDIRECTS {
            let response = self.send_with_backoff(&request, retry_deadline).await?;
            let scope = response.remote_addr().map_or(Scope::Public, |peer| Scope::of(peer.ip()));
            if !matches!(response.status().as_u16(), 301..=303 | 307 | 308) {
                return read(response, scope).await;
            }
            let location = text(response.headers(), header::LOCATION);
            request.url = redirect_target(&request.url, location)?;
            request.referrer = Referrer::Server(scope);
        }
        let message = format!("{first} redirected more than {MAX_REDIRECTS} times");
        Err(Error::new(ErrorKind::BadResponse, message))
    }

    /// RFC 7480 section 5.5.
    async fn send_with_backoff(
        &self,
        request: &Request,
        retry_deadline: Instant,
    ) -> Result<reqwest::Response, Error> {
        let origin = request.url.origin();
        for _ in 0..=MAX_RETRIES {
            match self.paused_until(&origin) {
                Some(until) if until > retry_deadline => break,
                Some(until) => tokio::time::sleep_until(until).await,
                None => {}
            }
            let response = self.send(request).await?;
            let (status, asked) = (response.status().as_u16(), retry_after(response.headers()));
            let limited = status == 429 || request.rate_limit_statuses.contains(&status);
            if !(limited || status == 503 && asked.is_some()) {
                return Ok(response);
            }
            self.pause(origin.clone(), asked.unwrap_or(DEFAULT_PAUSE));
        }
        let wait = self.paused_until(&origin).map(|until| until - Instant::now());
        Err(Error::rate_limited(&origin.ascii_serialization(), wait.unwrap_or_default()))
    }

    async fn send(&self, request: &Request) -> Result<reqwest::Response, Error> {
        let Request { url, referrer, .. } = request;
        referrer.check_literal(url).map_err(|blocked| failure(url, &blocked))?;
        let client = self.client(*referrer).map_err(|error| failure(url, &*error))?;
        let mut builder = client.get(url.clone()).header(header::ACCEPT, request.accept);
        if let Some((_, value)) = request.credentials.as_ref().filter(|c| c.0 == url.origin()) {
            builder = builder.header(header::AUTHORIZATION, value);
        }
        builder.send().await.map_err(|error| failure(url, &error))
    }

    fn client(&self, referrer: Referrer) -> Result<reqwest::Client, Box<dyn std::error::Error>> {
        let mut clients = self.clients.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, client)) = clients.iter().find(|(known, _)| *known == referrer) {
            return Ok(client.clone());
        }
        let client = reqwest::Client::builder()
            .tls_backend_preconfigured(TLS.clone()?)
            .user_agent(concat!("jidgate/", env!("CARGO_PKG_VERSION")))
            .redirect(reqwest::redirect::Policy::none())
            .no_proxy()
            .pool_max_idle_per_host(2)
            .dns_resolver(GuardedResolver(referrer))
            .build()?;
        clients.push((referrer, client.clone()));
        Ok(client)
    }

    fn paused_until(&self, origin: &Origin) -> Option<Instant> {
        let paused = self.paused.lock().unwrap_or_else(PoisonError::into_inner);
        paused.get(origin).copied().filter(|until| *until > Instant::now())
    }

    fn pause(&self, origin: Origin, wait: Duration) {
        let now = Instant::now();
        let mut paused = self.paused.lock().unwrap_or_else(PoisonError::into_inner);
        paused.retain(|_, until| *until > now);
        if paused.len() >= MAX_PAUSED_SERVERS {
            paused.clear();
        }
        paused.insert(origin, now + wait.min(DAY));
    }
}

/// An `http` or `https` URL without credentials.
pub(super) fn web_url(text: &str) -> Result<Url, Error> {
    let refuse = |why: &str| Err(Error::new(ErrorKind::Input, why));
    match Url::parse(text) {
        Err(error) => refuse(&format!("`{text}` is not a URL: {error}")),
        Ok(url) if !url.username().is_empty() || url.password().is_some() => {
            refuse("a URL may not hold a user name or password")
        }
        Ok(url) if matches!(url.scheme(), "http" | "https") => Ok(url),
        Ok(_) => refuse(&format!("`{text}` is not an http or https URL")),
    }
}

/// A [`web_url`] that ends in a slash, so that a path can be appended.
pub(crate) fn base_url(text: &str) -> Result<Url, Error> {
    let mut url = web_url(text)?;
    if url.query().is_some() || url.fragment().is_some() {
        return Err(Error::new(
            ErrorKind::Input,
            format!("`{text}` may have no query or fragment"),
        ));
    }
    if !url.path().ends_with('/') {
        url.set_path(&format!("{}/", url.path()));
    }
    Ok(url)
}

/// Reading the system's roots is slow, so all clients share the result.
static TLS: LazyLock<Result<rustls::ClientConfig, rustls::Error>> =
    LazyLock::new(|| tls::client_config(Roots::System));

/// The addresses that it checks are the ones dialled, so a second answer from DNS changes nothing.
struct GuardedResolver(Referrer);

impl Resolve for GuardedResolver {
    fn resolve(&self, name: Name) -> Resolving {
        let referrer = self.0;
        Box::pin(async move {
            let found = tokio::net::lookup_host((name.as_str(), 0)).await?;
            let admitted = referrer.admit(&found.map(|found| found.ip()).collect::<Vec<_>>())?;
            Ok(Box::new(admitted.into_iter().map(|ip| SocketAddr::new(ip, 0))) as Addrs)
        })
    }
}

fn redirect_target(from: &Url, location: Option<&str>) -> Result<Url, Error> {
    let bad = |what: &str| Error::new(ErrorKind::BadResponse, format!("{from} redirected {what}"));
    let target = location.and_then(|location| from.join(location).ok());
    let target = target.ok_or_else(|| bad("without a usable Location"))?;
    let target = web_url(target.as_str()).map_err(|error| bad(&format!("badly: {error}")))?;
    if from.scheme() == "https" && target.scheme() == "http" {
        return Err(Error::new(ErrorKind::Blocked, format!("{from} redirected to plain {target}")));
    }
    Ok(target)
}

async fn read(mut response: reqwest::Response, scope: Scope) -> Result<Response, Error> {
    let (url, status) = (response.url().clone(), response.status());
    let freshness = Freshness::of(response.headers(), SystemTime::now());
    let mut bytes = Vec::new();
    while status == StatusCode::OK
        && let Some(chunk) = response.chunk().await.map_err(|error| failure(&url, &error))?
    {
        if bytes.len() + chunk.len() > MAX_BODY {
            return Err(Error::new(ErrorKind::TooLarge, format!("{url} sent more than 1 MiB")));
        }
        bytes.extend_from_slice(&chunk);
    }
    let body = String::from_utf8_lossy(&bytes).trim_start_matches('\u{FEFF}').to_owned();
    Ok(Response { url, status, scope, freshness, body })
}

/// RFC 9110 section 10.2.3: seconds or a date.
fn retry_after(headers: &HeaderMap) -> Option<Duration> {
    let value = text(headers, header::RETRY_AFTER)?;
    value.parse().map(Duration::from_secs).ok().or_else(|| {
        let date = httpdate::parse_http_date(value).ok()?;
        Some(date.duration_since(SystemTime::now()).unwrap_or_default())
    })
}

fn text(headers: &HeaderMap, name: HeaderName) -> Option<&str> {
    str::from_utf8(headers.get(name)?.as_bytes()).ok()
}

/// Only the innermost error says anything of use.
fn failure(url: &Url, mut error: &(dyn std::error::Error + 'static)) -> Error {
    while let Some(source) = error.source() {
        error = source;
    }
    if error.is::<Blocked>() {
        return Error::new(ErrorKind::Blocked, format!("refused to ask {url}: {error}"));
    }
    let mut cause = error.to_string();
    // rustls's words for a peer that does not speak TLS. Its error is hidden in an `io::Error`.
    if cause.contains("InvalidContentType") {
        cause = "it does not speak TLS; for plain HTTP, give a URL with http://".into();
    }
    Error::new(ErrorKind::Unreachable, format!("cannot reach {url}: {cause}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_redirect_stays_on_the_web_and_keeps_its_encryption() {
        let from = Url::parse("https://a.example/rdap/domain/x").unwrap();
        let target = |location| redirect_target(&from, location).map_err(|error| error.kind());
        assert_eq!(target(Some("../y")).unwrap().as_str(), "https://a.example/rdap/y");
        assert_eq!(target(Some("http://a.example/")), Err(ErrorKind::Blocked));
        for location in [None, Some("file:///x"), Some("https://u:p@a.example/"), Some("https://")]
        {
            assert_eq!(target(location), Err(ErrorKind::BadResponse), "{location:?}");
        }
    }
}
