//! A small server that follows RFC 7622, which no real one does, until a test gives it a fault.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;

use jidgate::{Jid, Resourcepart};

use crate::support::{Element, escape};
use crate::{Ran, plaintext, probe};

const OWN: &str = "probe@example.com/jidgate-probe";
const SASL: &str = "<mechanisms xmlns='urn:ietf:params:xml:ns:xmpp-sasl'><mechanism>PLAIN</mechanism></mechanisms>";
const SASL2: &str = "<authentication xmlns='urn:xmpp:sasl:2'><mechanism>PLAIN</mechanism>\
                     <inline><bind xmlns='urn:xmpp:bind:0'/></inline></authentication>";

/// What the mock does with a stanza.
pub enum Fault {
    None,
    /// Sends this instead of handling it.
    Answer(String),
    /// Sends this and hangs up.
    Close(String),
    /// Handles it, and hangs up before the answer.
    CloseAfterwards,
    /// The same, and turns the next connection away, as a server does while it is started again.
    Crash,
    /// Holds the answer back until the next stanza has had its own.
    Overtaken,
}

#[derive(Default)]
pub struct State {
    /// Names by address.
    pub roster: BTreeMap<String, String>,
    pub blocked: BTreeSet<String>,
    pub stanzas: Vec<Element>,
    pub has_only_sasl2: bool,
    is_down: bool,
}

pub struct Mock {
    pub port: u16,
    pub state: Arc<Mutex<State>>,
}

impl Mock {
    pub fn conforming() -> Self {
        Self::with(|_| Fault::None)
    }

    pub fn with(fault: impl FnMut(&Element) -> Fault + Send + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let mock = Self { port: listener.local_addr().unwrap().port(), state: Arc::default() };
        let (state, fault) = (mock.state.clone(), Arc::new(Mutex::new(fault)));
        thread::spawn(move || {
            for socket in listener.incoming().flatten() {
                if std::mem::take(&mut state.lock().unwrap().is_down) {
                    continue;
                }
                let (state, fault) = (state.clone(), fault.clone());
                thread::spawn(move || {
                    serve(socket, &state, |stanza| fault.lock().unwrap()(stanza))
                });
            }
        });
        mock
    }

    pub fn probe(&self, arguments: &str) -> Ran {
        probe(&format!("{} {arguments}", plaintext(self.port)))
    }
}

pub fn adds(stanza: &Element, address: &str) -> bool {
    let is_removal =
        |item: &Element| item.attr("subscription") == "remove" || stanza.find("unblock").is_some();
    stanza.find("item").is_some_and(|item| item.attr("jid") == address && !is_removal(item))
}

pub fn bounce(stanza: &Element, kind: &str, condition: &str) -> String {
    let (name, id) = (&stanza.name, stanza.attr("id"));
    let error = format!(
        "<error type='{kind}'><{condition} xmlns='urn:ietf:params:xml:ns:xmpp-stanzas'/></error>"
    );
    format!("<{name} type='error' id='{id}'>{error}</{name}>")
}

pub fn stream_error(condition: &str) -> String {
    format!(
        "<stream:error><{condition} xmlns='urn:ietf:params:xml:ns:xmpp-streams'/></stream:error>"
    )
}

pub fn result(stanza: &Element, payload: &str) -> String {
    format!("<iq type='result' id='{}'>{payload}</iq>", stanza.attr("id"))
}

fn serve(
    mut socket: TcpStream,
    state: &Mutex<State>,
    fault: impl Fn(&Element) -> Fault,
) -> io::Result<()> {
    socket.set_nodelay(true)?;
    let mut input = BufReader::new(socket.try_clone()?);
    let has_only_sasl2 = state.lock().unwrap().has_only_sasl2;
    let logins = if has_only_sasl2 { SASL2.to_owned() } else { format!("{SASL}{SASL2}") };
    let mut feature = logins.as_str();
    let mut held = String::new();
    while let Some(xml) = next_element(&mut input)? {
        let answer = if xml.starts_with("<stream:stream") {
            format!(
                "<stream:stream xmlns='jabber:client' xmlns:stream='http://etherx.jabber.org/streams' \
                 version='1.0'><stream:features>{feature}</stream:features>"
            )
        } else if xml.starts_with("<authenticate") {
            sasl2(&Element::parse(&xml).unwrap())
        } else if xml.starts_with("<auth") {
            feature = "<bind xmlns='urn:ietf:params:xml:ns:xmpp-bind'/>";
            "<success xmlns='urn:ietf:params:xml:ns:xmpp-sasl'/>".into()
        } else {
            let stanza = Element::parse(&xml).unwrap();
            state.lock().unwrap().stanzas.push(stanza.clone());
            let handled = || handle(&stanza, &mut state.lock().unwrap());
            match fault(&stanza) {
                Fault::None => handled() + &std::mem::take(&mut held),
                Fault::Answer(answer) => answer,
                Fault::Close(last) => {
                    return socket.write_all(last.as_bytes()).and_then(|()| linger(&socket));
                }
                Fault::CloseAfterwards => {
                    handled();
                    return Ok(());
                }
                Fault::Crash => {
                    handled();
                    state.lock().unwrap().is_down = true;
                    return Ok(());
                }
                Fault::Overtaken => {
                    held = handled();
                    continue;
                }
            }
        };
        socket.write_all(answer.as_bytes())?;
    }
    socket.write_all(b"</stream:stream>")
}

/// A resource is the tag and an ending that has the separator in it twice, but for the probe's own.
fn sasl2(request: &Element) -> String {
    let address = match request.find("tag").map(|_| Resourcepart::parse(request.text_of("tag"))) {
        None => "probe@example.com".into(),
        Some(Ok(tag)) if tag.as_str() == "jidgate-probe" => OWN.into(),
        Some(Ok(tag)) => format!("probe@example.com/{}/x/y", escape(tag.as_str())),
        Some(Err(_)) => {
            let condition = "<malformed-request xmlns='urn:ietf:params:xml:ns:xmpp-sasl'/>";
            return format!("<failure xmlns='urn:xmpp:sasl:2'>{condition}</failure>");
        }
    };
    let identifier = format!("<authorization-identifier>{address}</authorization-identifier>");
    format!("<success xmlns='urn:xmpp:sasl:2'>{identifier}</success><stream:features/>")
}

/// Closing with input unread would reset the connection, and could lose what was just sent.
fn linger(mut socket: &TcpStream) -> io::Result<()> {
    socket.shutdown(std::net::Shutdown::Write)?;
    io::copy(&mut socket, &mut io::sink()).map(drop)
}

/// A stream header or a whole element. The probe escapes every `>` that ends no tag.
fn next_element(input: &mut impl BufRead) -> io::Result<Option<String>> {
    let (mut xml, mut depth) = (String::new(), 0);
    loop {
        let mut piece = Vec::new();
        input.read_until(b'>', &mut piece)?;
        let piece = String::from_utf8(piece).unwrap();
        match piece.rfind('<').map(|start| &piece[start..]) {
            None | Some("</stream:stream>") => return Ok(None),
            Some(tag) if tag.starts_with("<?") => continue,
            Some(tag) if tag.starts_with("<stream:stream") => return Ok(Some(tag.into())),
            Some(tag) if tag.starts_with("</") => depth -= 1,
            Some(tag) => depth += i32::from(!tag.ends_with("/>")),
        }
        xml += &piece;
        if depth == 0 {
            return Ok(Some(xml));
        }
    }
}

fn handle(stanza: &Element, state: &mut State) -> String {
    let malformed = || bounce(stanza, "modify", "jid-malformed");
    if stanza.attributes.iter().any(|(name, _)| name == "to") {
        return match Jid::parse(stanza.attr("to")) {
            Err(_) => malformed(),
            Ok(to) if to == OWN => {
                format!("<{} id='{}' from='{OWN}'/>", stanza.name, stanza.attr("id"))
            }
            Ok(to) if to == "example.com" && stanza.name == "iq" => result(stanza, ""),
            Ok(_) => bounce(stanza, "cancel", "service-unavailable"),
        };
    }
    let Some(payload) = stanza.children.first() else { return String::new() };
    let item = payload.find("item");
    let Ok(address) =
        item.map(|item| Jid::parse(item.attr("jid")).map(|it| it.to_string())).transpose()
    else {
        return malformed();
    };
    let listed = |items: Vec<String>| {
        format!("<{0} xmlns='{1}'>{2}</{0}>", payload.name, payload.attr("xmlns"), items.concat())
    };
    let answer = match (payload.name.as_str(), item.zip(address)) {
        _ if payload.attr("xmlns") == "jabber:iq:register" => {
            return bounce(stanza, "cancel", "service-unavailable");
        }
        ("bind", _) => match Resourcepart::parse(payload.text_of("resource")) {
            Ok(resource) => {
                listed(vec![format!("<jid>probe@example.com/{}</jid>", escape(resource.as_str()))])
            }
            Err(_) => return malformed(),
        },
        ("query", None) => {
            let item = |(jid, name): (&String, &String)| {
                format!("<item jid='{}' name='{name}'/>", escape(jid))
            };
            listed(state.roster.iter().map(item).collect())
        }
        ("blocklist", _) => listed(
            state.blocked.iter().map(|jid| format!("<item jid='{}'/>", escape(jid))).collect(),
        ),
        (action, Some((item, address))) => {
            match (action, item.attr("subscription")) {
                ("query", "remove") => drop(state.roster.remove(&address)),
                ("query", _) => drop(state.roster.insert(address, item.attr("name").into())),
                ("block", _) => drop(state.blocked.insert(address)),
                _ => drop(state.blocked.remove(&address)),
            }
            String::new()
        }
        _ => panic!("unexpected {stanza:?}"),
    };
    result(stanza, &answer)
}
