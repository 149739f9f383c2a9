//! A federating server played by the scenario, which can send what no real one would.

use std::net::{Ipv4Addr, TcpListener};
use std::sync::mpsc::{self, Receiver, Sender};

use crate::network::HOME;
use crate::support::{Client, Element, PATIENCE, Server};

pub const DOMAIN: &str = "raw.example";
/// Free, since this runs in a namespace of its own.
pub const PORT: u16 = 5269;

pub struct RawPeer {
    /// The stream to the server, authenticated by dialback.
    pub link: Client,
    stanzas: Receiver<Element>,
}

impl RawPeer {
    pub fn link_to(home: &Server) -> Self {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, PORT)).unwrap();
        let (sender, stanzas) = mpsc::channel();
        std::thread::spawn(move || {
            for socket in listener.incoming().flatten() {
                let sender = sender.clone();
                std::thread::spawn(move || serve(Client::over(socket), &sender));
            }
        });
        let mut peer = Self { link: open_stream(home, DOMAIN), stanzas };
        peer.authenticate(DOMAIN, HOME);
        peer
    }

    /// Adds a pair of domains to the link. `from` is [`DOMAIN`] or under it.
    pub fn authenticate(&mut self, from: &str, to: &str) {
        self.link.send(&format!("<db:result from='{from}' to='{to}'>key</db:result>"));
        assert_eq!(self.link.named("result").attr("type"), "valid");
    }

    /// Waits for the stanza with that id from the server.
    #[track_caller]
    pub fn receive(&self, id: &str) -> Element {
        let mut stanzas = std::iter::from_fn(|| self.stanzas.recv_timeout(PATIENCE).ok());
        stanzas.find(|stanza| stanza.attr("id") == id).expect("the server answers")
    }
}

pub fn open_stream(home: &Server, from: &str) -> Client {
    let mut link = Client::raw(home.ports.s2s);
    link.send(&header(&format!("from='{from}' to='{HOME}'")));
    link.named("stream");
    link
}

/// Takes a link from the server, on which the peer may send too (XEP-0288).
pub fn accept_bidirectional(listener: &TcpListener) -> Client {
    let mut link = Client::over(listener.accept().unwrap().0);
    link.named("stream");
    link.send(&header(&format!("from='{DOMAIN}' to='{HOME}' id='s'")));
    link.send(
        "<stream:features><dialback xmlns='urn:xmpp:features:dialback'/>\
         <bidi xmlns='urn:xmpp:features:bidi'/><bidi xmlns='urn:xmpp:bidi'/></stream:features>",
    );
    link.named("bidi");
    link.named("result");
    link.send(&format!("<db:result type='valid' from='{DOMAIN}' to='{HOME}'/>"));
    link
}

/// Takes a stream from the server, and finds every dialback key valid.
fn serve(mut link: Client, stanzas: &Sender<Element>) {
    while let Some(element) = link.receive() {
        let (name, id) = (&element.name, element.attr("id"));
        let addresses = format!("from='{}' to='{}'", element.attr("to"), element.attr("from"));
        match name.as_str() {
            "stream" => link.send_all(&[
                &header(&format!("{addresses} id='s'")),
                "<stream:features><dialback xmlns='urn:xmpp:features:dialback'/></stream:features>",
            ]),
            "result" | "verify" => {
                link.send(&format!("<db:{name} type='valid' id='{id}' {addresses}/>"));
            }
            _ => _ = stanzas.send(element),
        }
    }
}

pub fn header(attributes: &str) -> String {
    format!(
        "<stream:stream xmlns='jabber:server' xmlns:db='jabber:server:dialback' version='1.0' \
         xmlns:stream='http://etherx.jabber.org/streams' {attributes}>"
    )
}
