//! XEP-0124 and XEP-0206, with a connection for each request.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, Condvar, Mutex};
use std::time::Duration;

use super::PATIENCE;
use super::link::connect;
use super::xml::{Element, Elements};

/// The time that the client has to send something, which makes a poll needless.
const POLL_AFTER: Duration = Duration::from_millis(20);

pub struct Bosh(Arc<(Mutex<Session>, Condvar)>);

struct Session {
    host: String,
    port: u16,
    sid: String,
    rid: u64,
    /// Requests without a response yet. The protocol allows two.
    open: usize,
    responses: Option<Sender<TcpStream>>,
}

impl Bosh {
    pub fn new(host: &str, port: u16, inbox: Sender<Element>) -> Self {
        let (responses, sockets) = mpsc::channel();
        let (host, sid, responses) = (host.to_owned(), String::new(), Some(responses));
        let session = Session { host, port, sid, rid: 1000, open: 0, responses };
        let shared = Arc::new((Mutex::new(session), Condvar::new()));
        let reader = Self(shared.clone());
        std::thread::spawn(move || reader.read(&sockets, &inbox));
        Self(shared)
    }

    pub fn open_stream(&self) {
        let attributes = {
            let session = self.0.0.lock().unwrap();
            let step = match session.sid.as_str() {
                // When a request overtakes a poll, ejabberd parks it for this long.
                "" => "hold='1' wait='1' ver='1.6' xmpp:version='1.0'",
                _ => "xmpp:restart='true'",
            };
            format!("to='{}' xmlns:xmpp='urn:xmpp:xbosh' {step}", session.host)
        };
        self.post(&attributes, "").unwrap();
    }

    pub fn post(&self, attributes: &str, payload: &str) -> io::Result<()> {
        let (session, room) = &*self.0;
        let full = |session: &mut Session| session.open >= 2;
        let (mut session, _) =
            room.wait_timeout_while(session.lock().unwrap(), PATIENCE, full).unwrap();
        session.post(attributes, payload)
    }

    pub fn stop_polling(&self) {
        self.0.0.lock().unwrap().responses = None;
    }

    /// Takes the responses in order, and keeps one request waiting at the server.
    fn read(&self, sockets: &Receiver<TcpStream>, inbox: &Sender<Element>) -> Option<()> {
        loop {
            let socket = match sockets.recv_timeout(POLL_AFTER) {
                Err(RecvTimeoutError::Timeout) => {
                    let mut session = self.0.0.lock().unwrap();
                    if session.open == 0 && !session.sid.is_empty() {
                        session.post("", "").ok()?;
                    }
                    continue;
                }
                socket => socket.ok()?,
            };
            let mut response = BufReader::new(socket);
            response.by_ref().lines().map_while(Result::ok).find(String::is_empty)?;
            let body = Elements::new(response).next()?;
            let ended = body.attr("type") == "terminate";
            let mut session = self.0.0.lock().unwrap();
            session.open -= 1;
            if session.sid.is_empty() {
                session.sid = body.attr("sid").to_owned();
            }
            body.children.into_iter().try_for_each(|child| inbox.send(child)).ok()?;
            if ended {
                return None;
            }
            self.0.1.notify_all();
        }
    }
}

impl Session {
    fn post(&mut self, attributes: &str, payload: &str) -> io::Result<()> {
        let responses = self.responses.as_ref().ok_or(io::ErrorKind::NotConnected)?;
        self.rid += 1;
        self.open += 1;
        let Self { host, rid, sid, .. } = &*self;
        let sid = if sid.is_empty() { String::new() } else { format!("sid='{sid}'") };
        let body = format!(
            "<body xmlns='http://jabber.org/protocol/httpbind' rid='{rid}' {sid} {attributes}>\
             {payload}</body>"
        );
        let request = format!(
            "POST /http-bind HTTP/1.1\r\nHost: {host}\r\nConnection: close\r\n\
             Content-Type: text/xml; charset=utf-8\r\nContent-Length: {}\r\n\r\n{body}",
            body.len()
        );
        let mut socket = connect(self.port);
        socket.write_all(request.as_bytes())?;
        responses.send(socket).map_err(|_| io::ErrorKind::NotConnected.into())
    }
}
