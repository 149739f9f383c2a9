//! One HTTP service on loopback that plays an RDAP registry and a reputation service.

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

use serde_json::json;

pub struct Services {
    pub url: String,
    state: Arc<Mutex<State>>,
}

#[derive(Default)]
struct State {
    paths: Vec<String>,
    /// While this is there, requests are kept in it and never answered.
    hanging: Option<Vec<TcpStream>>,
}

impl Services {
    /// Knows one domain as a spam source, and one as registered two days ago.
    pub fn start(spam: &'static str, young: &'static str) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let services = Self { url: url.clone(), state: Arc::default() };
        let state = services.state.clone();
        std::thread::spawn(move || {
            for mut socket in listener.incoming().flatten() {
                let lines = BufReader::new(&socket).lines().map_while(Result::ok);
                let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
                let Some(path) = head.first().and_then(|line| line.split(' ').nth(1)) else {
                    continue;
                };
                let mut state = state.lock().unwrap();
                state.paths.push(path.to_owned());
                match &mut state.hanging {
                    Some(kept) => kept.push(socket),
                    None => _ = socket.write_all(respond(path, &url, spam, young).as_bytes()),
                }
            }
        });
        services
    }

    pub fn hang(&self) {
        self.state.lock().unwrap().hanging = Some(Vec::new());
    }

    /// The paths of the requests so far that name the domain.
    pub fn requests_about(&self, domain: &str) -> Vec<String> {
        let paths = &self.state.lock().unwrap().paths;
        paths.iter().filter(|path| path.contains(domain)).cloned().collect()
    }
}

fn respond(path: &str, url: &str, spam: &str, young: &str) -> String {
    let (status, kind, body) = match path.split('/').collect::<Vec<_>>()[1..] {
        [".well-known", "repute-template"] => {
            (200, "text/plain", format!("{url}/{{application}}/{{subject}}/{{assertion}}\r\n"))
        }
        ["xmpp-id", subject, "spam"] => {
            let rated = json!({"rater": "rater.example", "assertion": "spam", "rated": subject,
                "rating": 0.99, "sample-size": 500});
            let reputon = if subject == spam { rated } else { json!({}) };
            let body = json!({"application": "xmpp-id", "reputons": [reputon]});
            (200, "application/reputon+json", body.to_string())
        }
        ["domain", name] if name == young => {
            let date = jiff::Timestamp::now() - jiff::SignedDuration::from_hours(48);
            let events = json!([{"eventAction": "registration", "eventDate": date.to_string()}]);
            let body = json!({"objectClassName": "domain", "ldhName": name, "events": events});
            (200, "application/rdap+json", body.to_string())
        }
        _ => (404, "text/plain", String::new()),
    };
    format!(
        "HTTP/1.1 {status} \r\nContent-Type: {kind}\r\nContent-Length: {}\r\n\
         Connection: close\r\n\r\n{body}",
        body.len()
    )
}
