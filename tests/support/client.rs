//! A raw XMPP client, component or peer. It sends what it is given and prepares no address.

use std::collections::VecDeque;
use std::net::{Shutdown, TcpStream};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::time::Instant;

use data_encoding::{BASE64, HEXLOWER};
use sha1::{Digest, Sha1};

use super::bosh::Bosh;
use super::link::{Link, connect};
use super::{Element, Kind, PASSWORD, PATIENCE, Server, escape};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Transport {
    Tcp,
    StartTls,
    DirectTls,
    WebSocket,
    Bosh,
}

impl Transport {
    pub const ALL: [Self; 5] =
        [Self::Tcp, Self::StartTls, Self::DirectTls, Self::WebSocket, Self::Bosh];
}

pub struct Client {
    /// The full address once bound, or a component's domain.
    pub jid: String,
    /// The latest stream features.
    pub features: Element,
    host: String,
    link: Link,
    inbox: Receiver<Element>,
    /// What arrived while something else was waited for.
    passed_over: VecDeque<Element>,
    next_id: u64,
}

impl Client {
    /// Connects, authenticates and binds a resource of its own. It sends no presence.
    #[track_caller]
    pub fn login(server: &Server, transport: Transport, user: &str) -> Self {
        let mut client = Self::connect(server, transport);
        client.authenticate(user);
        let answer = client.bind(&format!("r{}", fastrand::u32(..)));
        assert_eq!(answer.attr("type"), "result", "{answer:?}");
        client
    }

    /// Opens a stream to the first host, as far as the features.
    #[track_caller]
    pub fn connect(server: &Server, transport: Transport) -> Self {
        Self::connect_to(server, &server.host, transport)
    }

    #[track_caller]
    pub fn connect_to(server: &Server, host: &str, transport: Transport) -> Self {
        let ports = server.ports;
        let mut client = Self::new(host, |inbox| match transport {
            Transport::Tcp | Transport::StartTls => Link::socket(connect(ports.c2s), inbox),
            Transport::DirectTls => Link::socket(connect(ports.tls), inbox),
            Transport::WebSocket => Link::websocket(host, ports.http, inbox),
            Transport::Bosh => Link::Bosh(Bosh::new(host, ports.http, inbox)),
        });
        if transport == Transport::StartTls {
            client.open_stream();
            client.send("<starttls xmlns='urn:ietf:params:xml:ns:xmpp-tls'/>");
            client.named("proceed");
        }
        if matches!(transport, Transport::StartTls | Transport::DirectTls) {
            client.link.start_tls(host, &server.ca);
        }
        client.open_stream();
        client
    }

    /// Opens a stream whose header names the account, as SASL2 wants. For ejabberd it has TLS.
    #[track_caller]
    pub fn connect_as(server: &Server, user: &str) -> Self {
        let host = &server.host;
        let has_tls = server.kind == Kind::Ejabberd;
        let port = if has_tls { server.ports.tls } else { server.ports.c2s };
        let mut client = Self::new(host, |inbox| Link::socket(connect(port), inbox));
        if has_tls {
            client.link.start_tls(host, &server.ca);
        }
        client.send(&format!(
            "<stream:stream xmlns='jabber:client' from='{user}@{host}' to='{host}' version='1.0' \
             xmlns:stream='http://etherx.jabber.org/streams'>"
        ));
        client.features = client.named("features");
        client
    }

    /// Authenticates by SASL2 with PLAIN and these further children, and waits for nothing.
    pub fn send_sasl2(&mut self, user: &str, children: &str) {
        self.send(&sasl2("PLAIN", format!("\0{user}\0{PASSWORD}").as_bytes(), children));
    }

    /// Attaches by XEP-0114 as `plain.HOST`, or as `jid.HOST` to play jidgate's part.
    #[track_caller]
    pub fn component(server: &Server, label: &str) -> Self {
        let port = if label == "jid" { server.ports.gate } else { server.ports.plain };
        let mut client = Self::raw(port);
        (client.host, client.jid) = (server.host.clone(), format!("{label}.{}", server.host));
        client.send(&format!(
            "<stream:stream xmlns='jabber:component:accept' to='{}' \
             xmlns:stream='http://etherx.jabber.org/streams'>",
            client.jid
        ));
        let digest =
            Sha1::digest(format!("{}{}", client.named("stream").attr("id"), server.secret));
        client.send(&format!("<handshake>{}</handshake>", HEXLOWER.encode(&digest)));
        client.named("handshake");
        client
    }

    /// A TCP connection on which nothing has been said.
    pub fn raw(port: u16) -> Self {
        Self::over(connect(port))
    }

    /// The same, on a connection that may have come from the server.
    pub fn over(socket: TcpStream) -> Self {
        Self::new("", |inbox| Link::socket(socket, inbox))
    }

    /// The next element, or `None` once the stream has ended. It waits for as long as it takes.
    pub fn receive(&mut self) -> Option<Element> {
        self.passed_over.pop_front().or_else(|| self.inbox.recv().ok())
    }

    #[track_caller]
    pub fn authenticate(&mut self, user: &str) {
        assert!(self.try_authenticate(user), "{user} cannot log in");
    }

    /// SASL PLAIN with [`PASSWORD`], and the stream restart.
    #[track_caller]
    pub fn try_authenticate(&mut self, user: &str) -> bool {
        self.try_password(user, PASSWORD)
    }

    #[track_caller]
    pub fn try_password(&mut self, user: &str, password: &str) -> bool {
        let response = BASE64.encode(format!("\0{user}\0{password}").as_bytes());
        self.send(&format!(
            "<auth xmlns='urn:ietf:params:xml:ns:xmpp-sasl' mechanism='PLAIN'>{response}</auth>"
        ));
        let outcome =
            self.expect("SASL's outcome", |it| ["success", "failure"].contains(&&*it.name));
        if outcome.name == "success" {
            self.open_stream();
        }
        outcome.name == "success"
    }

    /// Asks for a resource, and gives the answer.
    #[track_caller]
    pub fn bind(&mut self, resource: &str) -> Element {
        let resource = format!("<resource>{}</resource>", escape(resource));
        let bind = format!("<bind xmlns='urn:ietf:params:xml:ns:xmpp-bind'>{resource}</bind>");
        let answer = self.iq("set", "", &bind);
        if answer.attr("type") == "result" {
            self.jid = answer.text_of("jid").to_owned();
        }
        answer
    }

    /// Asks for an account in band, and gives the answer.
    #[track_caller]
    pub fn register(&mut self, name: &str) -> Element {
        let fields =
            format!("<username>{}</username><password>{PASSWORD}</password>", escape(name));
        self.iq("set", "", &format!("<query xmlns='jabber:iq:register'>{fields}</query>"))
    }

    pub fn bare(&self) -> &str {
        self.jid.split('/').next().unwrap()
    }

    /// Sends initial presence, so that stanzas to the bare address arrive.
    #[track_caller]
    pub fn available(mut self) -> Self {
        self.send("<presence/>");
        self.sync();
        self
    }

    /// Sends XML as it is: one element, or over TCP and TLS anything.
    #[track_caller]
    pub fn send(&mut self, xml: &str) {
        self.send_all(&[xml]);
    }

    /// Sends the elements in as few writes as the transport allows.
    #[track_caller]
    pub fn send_all(&mut self, elements: &[impl AsRef<str>]) {
        self.link.send(elements).expect("the stream is open");
    }

    /// Sends a chat message, and gives its id.
    #[track_caller]
    pub fn message(&mut self, to: &str, body: &str) -> String {
        let (id, to, body) = (self.fresh_id(), escape(to), escape(body));
        self.send(&format!(
            "<message type='chat' id='{id}' to='{to}'><body>{body}</body></message>"
        ));
        id
    }

    /// Sends an iq, without `to` if that is empty, and gives the answer.
    #[track_caller]
    pub fn iq(&mut self, kind: &str, to: &str, payload: &str) -> Element {
        let id = self.send_iq(kind, to, payload);
        self.with_id(&id)
    }

    /// Sends an iq, and gives its id.
    #[track_caller]
    pub fn send_iq(&mut self, kind: &str, to: &str, payload: &str) -> String {
        let id = self.fresh_id();
        let to = if to.is_empty() { String::new() } else { format!(" to='{}'", escape(to)) };
        let is_component = !self.jid.is_empty() && !self.jid.contains('@');
        let from = if is_component { format!(" from='{}'", self.jid) } else { String::new() };
        self.send(&format!("<iq type='{kind}' id='{id}'{to}{from}>{payload}</iq>"));
        id
    }

    /// Pings the host. Stanzas keep their order, so all that was sent before has been handled.
    #[track_caller]
    pub fn sync(&mut self) {
        let answer = self.iq("get", &self.host.clone(), "<ping xmlns='urn:xmpp:ping'/>");
        assert_eq!(answer.attr("type"), "result", "{answer:?}");
    }

    #[track_caller]
    pub fn with_id(&mut self, id: &str) -> Element {
        self.expect(&format!("the stanza with id {id}"), |element| element.attr("id") == id)
    }

    #[track_caller]
    pub fn named(&mut self, name: &str) -> Element {
        self.expect(&format!("a <{name}>"), |element| element.name == name)
    }

    /// Takes the first element that matches, waiting if need be. The others stay, in order.
    #[track_caller]
    pub fn expect(&mut self, what: &str, matches: impl Fn(&Element) -> bool) -> Element {
        if let Some(index) = self.passed_over.iter().position(&matches) {
            return self.passed_over.remove(index).unwrap();
        }
        let deadline = Instant::now() + PATIENCE;
        loop {
            match self.inbox.recv_timeout(deadline.saturating_duration_since(Instant::now())) {
                Ok(element) if matches(&element) => return element,
                Ok(element) => self.passed_over.push_back(element),
                Err(error) => {
                    let last: Vec<_> = self.passed_over.iter().rev().take(5).rev().collect();
                    let cause = match error {
                        RecvTimeoutError::Timeout => "gave up",
                        RecvTimeoutError::Disconnected => "lost its stream",
                    };
                    panic!("{} {cause} waiting for {what}; it last got {last:#?}", self.jid);
                }
            }
        }
    }

    /// Takes everything that has arrived, without waiting.
    pub fn drain(&mut self) -> Vec<Element> {
        self.passed_over.drain(..).chain(self.inbox.try_iter()).collect()
    }

    /// Sends the end of the stream, and waits for nothing.
    pub fn close_stream(&mut self) {
        self.link.close_stream();
    }

    /// Sends a TCP FIN and goes on reading, so that no reset makes the kernel discard data.
    pub fn hang_up(&mut self) {
        self.link.shut_down(Shutdown::Write);
    }

    /// Waits until the server has ended the stream, and gives all that is unread.
    #[track_caller]
    pub fn until_closed(&mut self) -> Vec<Element> {
        loop {
            match self.inbox.recv_timeout(PATIENCE) {
                Ok(element) => self.passed_over.push_back(element),
                Err(RecvTimeoutError::Disconnected) => return self.drain(),
                Err(RecvTimeoutError::Timeout) => panic!("the stream of {} stays open", self.jid),
            }
        }
    }

    fn new(host: &str, link: impl FnOnce(Sender<Element>) -> Link) -> Self {
        let (sender, inbox) = mpsc::channel();
        Self {
            jid: String::new(),
            features: Element::default(),
            host: host.to_owned(),
            link: link(sender),
            inbox,
            passed_over: VecDeque::new(),
            next_id: u64::from(fastrand::u32(..)) << 20,
        }
    }

    #[track_caller]
    fn open_stream(&mut self) {
        self.link.open_stream(&self.host);
        self.features = self.named("features");
        self.passed_over.clear();
    }

    fn fresh_id(&mut self) -> String {
        self.next_id += 1;
        format!("i{:x}", self.next_id)
    }
}

/// An `<authenticate/>` of XEP-0388.
pub fn sasl2(mechanism: &str, response: &[u8], children: &str) -> String {
    format!(
        "<authenticate xmlns='urn:xmpp:sasl:2' mechanism='{mechanism}'>\
         <initial-response>{}</initial-response>\
         <user-agent id='d4565fa7-4d72-4749-b3d3-740edbf87770'/>{children}</authenticate>",
        BASE64.encode(response)
    )
}

impl Drop for Client {
    /// Drops the connection without ending the stream.
    fn drop(&mut self) {
        self.link.shut_down(Shutdown::Both);
    }
}
