//! An HTTP server on loopback that answers as a test says, and remembers what it was asked.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use rustls::{ServerConfig, ServerConnection, StreamOwned};
use serde_json::{Value, json};

pub const TEMPLATE: &str = "/.well-known/repute-template";

pub struct Mock {
    /// Without a final slash.
    pub url: String,
    heads: Arc<Mutex<Vec<String>>>,
}

pub struct Reply {
    head: String,
    body: Vec<u8>,
    /// The connection stays open until the client gives up.
    stall: bool,
}

impl Mock {
    /// `answer` gets the request's path and query.
    pub fn new(answer: impl Fn(&str) -> Reply + Send + Sync + 'static) -> Self {
        Self::start(None, answer)
    }

    pub fn start(
        tls: Option<Arc<ServerConfig>>,
        answer: impl Fn(&str) -> Reply + Send + Sync + 'static,
    ) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let scheme = if tls.is_some() { "https" } else { "http" };
        let url = format!("{scheme}://{}", listener.local_addr().unwrap());
        let mock = Self { url, heads: Arc::default() };
        let shared = Arc::new((answer, mock.heads.clone()));
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let (shared, tls) = (shared.clone(), tls.clone());
                std::thread::spawn(move || match tls.map(|c| ServerConnection::new(c).unwrap()) {
                    Some(tls) => serve(StreamOwned::new(tls, stream), &shared.0, &shared.1),
                    None => serve(stream, &shared.0, &shared.1),
                });
            }
        });
        mock
    }

    /// A reputation service with the usual template. `answer` gets the queries.
    pub fn rater(answer: impl Fn(&str) -> Reply + Send + Sync + 'static) -> Self {
        Self::new(move |path| match path {
            TEMPLATE => Reply::ok("{scheme}://{+service}/{application}/{subject}/{assertion}\r\n"),
            _ => answer(path),
        })
    }

    /// The heads of the requests so far.
    pub fn heads(&self) -> Vec<String> {
        self.heads.lock().unwrap().clone()
    }

    pub fn paths(&self) -> Vec<String> {
        self.heads().iter().map(|head| path(head).to_owned()).collect()
    }
}

impl Reply {
    pub fn status(status: u16) -> Self {
        let head = format!("HTTP/1.1 {status} Mock\r\nConnection: close\r\n");
        Self { head, body: Vec::new(), stall: false }
    }

    pub fn ok(body: impl Into<Vec<u8>>) -> Self {
        Self { body: body.into(), ..Self::status(200) }
    }

    pub fn json(body: &Value) -> Self {
        Self::ok(body.to_string())
    }

    /// An answer that begins and never ends.
    pub fn hang() -> Self {
        Self { stall: true, ..Self::ok("{") }
    }

    pub fn with(self, name: &str, value: &str) -> Self {
        Self { head: format!("{}{name}: {value}\r\n", self.head), ..self }
    }
}

/// An RDAP domain response.
pub fn domain(name: &str, days_old: u64, status: &str) -> Value {
    let date =
        jiff::Timestamp::try_from(SystemTime::now() - Duration::from_secs(days_old * 86_400));
    json!({
        "rdapConformance": ["rdap_level_0"], "objectClassName": "domain", "ldhName": name,
        "status": [status], "events": [{"eventAction": "registration", "eventDate": date.unwrap()}],
    })
}

pub fn http_date(seconds_ahead: u64) -> String {
    httpdate::fmt_http_date(SystemTime::now() + Duration::from_secs(seconds_ahead))
}

fn serve(
    stream: impl Read + Write,
    answer: impl Fn(&str) -> Reply,
    heads: &Mutex<Vec<String>>,
) -> std::io::Result<()> {
    let (mut stream, mut head) = (BufReader::new(stream), String::new());
    if stream.fill_buf()?.first() != Some(&b'G') {
        return stream.get_mut().write_all(b"HTTP/1.1 400 Bad Request\r\n\r\n");
    }
    while stream.read_line(&mut head)? > "\r\n".len() {}
    heads.lock().unwrap().push(head.clone());
    let Reply { mut head, body, stall } = answer(path(&head));
    head += &format!("Content-Length: {}\r\n\r\n", body.len() + usize::from(stall));
    stream.get_mut().write_all(&[head.as_bytes(), &body].concat())?;
    stream.get_mut().flush()?;
    stream.read_to_end(&mut Vec::new()).map(drop)
}

fn path(head: &str) -> &str {
    head.split(' ').nth(1).unwrap_or_default()
}
