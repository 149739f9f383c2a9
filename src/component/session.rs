//! One XEP-0114 stream. It takes bytes and the time, and gives bytes and events.

use std::time::{Duration, Instant};

use sha1::{Digest, Sha1};

use super::config::{Component, Secret};
use super::request::{Answer, Service};
use super::verdicts::{NAMESPACE, StrangerQuestion};
use crate::stanza::XmlError;
use crate::stanza::bounce::STREAM_ERRORS;
use crate::stanza::framer::{Frame, Framer};
use crate::stanza::tree::{COMPONENT, Element, STREAMS, Scope, Tree};
use crate::text::{excerpt, markup};

/// A server closes the stream over a stanza past its limit, and a sender can make an answer long
/// through its `id`.
const MAX_ANSWER_BYTES: usize = 256 << 10;
/// A tag this short never fills one of the server's reads.
const SHORT_TAG_BYTES: usize = 1024;

pub(super) struct Session<'a> {
    settings: &'a Component,
    secret: &'a Secret,
    framer: Framer,
    scope: Scope,
    phase: Phase,
    output: String,
    last_heard: Instant,
    next_ping: Instant,
}

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    AwaitingHeader,
    AwaitingHandshake,
    Online,
}

pub(super) enum Event {
    Online,
    /// A question that takes lookups. Its answer goes to [`Session::send`].
    Stranger(StrangerQuestion),
}

/// Why a stream is over.
#[derive(Debug, PartialEq, thiserror::Error)]
pub(crate) enum Disconnect {
    #[error(
        "the server refused the secret: make it the same as `component_secret` (Prosody) or the \
         ejabberd_service listener's `password` for this domain (ejabberd)"
    )]
    WrongSecret,
    #[error(
        "the server has no such component: add the lines that `jidgate setup` prints to its \
         configuration, or correct component.domain"
    )]
    UnknownDomain,
    #[error("another connection serves this component (conflict)")]
    Conflict,
    #[error("the server sent the stream error {0}")]
    StreamError(String),
    #[error("the server closed the stream")]
    Closed,
    #[error("the server has been silent for {} s", .0.as_secs())]
    Silent(Duration),
    #[error("the server does not speak XEP-0114: is component.server its component port?")]
    WrongProtocol,
}

impl<'a> Session<'a> {
    pub(super) fn new(settings: &'a Component, secret: &'a Secret, now: Instant) -> Self {
        let domain = markup(&settings.domain);
        Self {
            settings,
            secret,
            framer: Framer::default(),
            scope: Scope::default(),
            phase: Phase::AwaitingHeader,
            output: format!(
                "<?xml version='1.0'?>\
                 <stream:stream xmlns='{COMPONENT}' xmlns:stream='{STREAMS}' to='{domain}'>"
            ),
            last_heard: now,
            next_ping: now + settings.link_timeout(),
        }
    }

    /// Adds to `events` also what came before a disconnect.
    pub(super) fn receive(
        &mut self,
        bytes: &[u8],
        now: Instant,
        service: &Service<'_>,
        events: &mut Vec<Event>,
    ) -> Result<(), Disconnect> {
        self.last_heard = now;
        self.next_ping = now + self.settings.link_timeout() / 3;
        self.framer.feed(bytes);
        while let Some(frame) = self.framer.next() {
            let answer = match (self.phase, frame) {
                (_, Frame::Close) => return Err(Disconnect::Closed),
                (Phase::AwaitingHeader, Frame::Open(tag)) => {
                    let (scope, handshake) = read_header(tag, self.secret)?;
                    (self.scope, self.phase) = (scope, Phase::AwaitingHandshake);
                    handshake.map(Answer::Now)
                }
                (Phase::Online, Frame::Element(xml)) => match Tree::parse(xml, &self.scope) {
                    Ok(tree) => {
                        check_for_stream_error(tree.root(), self.phase)?;
                        service.handle(tree.root())
                    }
                    Err(error) => service.unreadable(xml, &self.scope, &error),
                },
                (Phase::Online, Frame::Oversized(head)) => {
                    service.unreadable(head, &self.scope, &XmlError::TooLarge)
                }
                (Phase::Online, Frame::Stray(error)) => {
                    service.unreadable(b"", &self.scope, &error)
                }
                (Phase::AwaitingHandshake, Frame::Element(xml)) => {
                    read_handshake(xml, &self.scope)?;
                    self.phase = Phase::Online;
                    self.announce();
                    events.push(Event::Online);
                    None
                }
                _ => return Err(Disconnect::WrongProtocol),
            };
            match answer {
                Some(Answer::Now(xml)) => self.send(&xml),
                Some(Answer::Later(question)) => events.push(Event::Stranger(question)),
                None => {}
            }
        }
        Ok(())
    }

    /// When [`Self::wake`] is next due.
    pub(super) fn deadline(&self) -> Instant {
        self.next_ping.min(self.last_heard + self.settings.link_timeout())
    }

    /// Pings a quiet server, and gives up on a silent one.
    pub(super) fn wake(&mut self, now: Instant) -> Result<(), Disconnect> {
        let timeout = self.settings.link_timeout();
        if now >= self.last_heard + timeout {
            return Err(Disconnect::Silent(timeout));
        }
        if now >= self.next_ping {
            // Often, because a server that balances may hand the answer to another instance.
            self.next_ping = now + timeout / 20;
            self.ask_hosts("get", "<ping xmlns='urn:xmpp:ping'/>");
        }
        Ok(())
    }

    /// Tells the modules to say hello, and so to learn the epoch.
    pub(super) fn announce(&mut self) {
        self.ask_hosts("set", &format!("<changed xmlns='{NAMESPACE}'/>"));
    }

    /// Tells the modules to judge a bad address, and to say in a hello what came of it.
    pub(super) fn test(&mut self, number: u64) {
        self.ask_hosts("set", &format!("<changed xmlns='{NAMESPACE}' test='{number}'/>"));
    }

    pub(super) fn send(&mut self, xml: &str) {
        // Since 2.6, libexpat puts off a long tag until it has up to twice that many bytes, and
        // every later answer would wait behind it.
        let tags = xml.split('<').filter_map(|rest| rest.find('>'));
        let padding = tags.filter(|&length| length > SHORT_TAG_BYTES).max().unwrap_or(0);
        if xml.len() + padding <= MAX_ANSWER_BYTES {
            self.output.push_str(xml);
            self.output.extend(std::iter::repeat_n(' ', padding));
        }
    }

    pub(super) fn close(&mut self) {
        self.output.push_str("</stream:stream>");
    }

    pub(super) fn take_output(&mut self) -> String {
        std::mem::take(&mut self.output)
    }

    fn ask_hosts(&mut self, kind: &str, payload: &str) {
        let from = markup(&self.settings.domain);
        for host in self.settings.hosts.iter().filter(|_| self.phase == Phase::Online) {
            let (to, id) = (markup(host), fastrand::u32(..));
            self.output +=
                &format!("<iq type='{kind}' id='{id:x}' from='{from}' to='{to}'>{payload}</iq>");
        }
    }
}

/// XEP-0114 section 3. A header without an id comes before a stream error, and gets no handshake.
fn read_header(tag: &[u8], secret: &Secret) -> Result<(Scope, Option<String>), Disconnect> {
    let outside = Scope::default();
    let header = Tree::parse_start_tag(tag, &outside).map_err(|_| Disconnect::WrongProtocol)?;
    if header.root().attribute("xmlns") != Some(COMPONENT) {
        return Err(Disconnect::WrongProtocol);
    }
    let handshake = header.root().attribute("id").filter(|id| !id.is_empty()).map(|id| {
        let digest = Sha1::new().chain_update(id).chain_update(&secret.0).finalize();
        format!("<handshake>{}</handshake>", data_encoding::HEXLOWER.encode(&digest))
    });
    Ok((Scope::of_header(header.root()), handshake))
}

fn read_handshake(xml: &[u8], scope: &Scope) -> Result<(), Disconnect> {
    let tree = Tree::parse(xml, scope).map_err(|_| Disconnect::WrongProtocol)?;
    check_for_stream_error(tree.root(), Phase::AwaitingHandshake)?;
    if tree.root().name() == "handshake" { Ok(()) } else { Err(Disconnect::WrongProtocol) }
}

fn check_for_stream_error(element: Element<'_>, phase: Phase) -> Result<(), Disconnect> {
    if !element.is(STREAMS, "error") {
        return Ok(());
    }
    let defined = || element.children().filter(|child| child.namespace() == STREAM_ERRORS);
    let condition = defined().map(Element::name).find(|name| *name != "text");
    Err(
        match (condition.unwrap_or("undefined-condition"), defined().find(|c| c.name() == "text")) {
            ("not-authorized", _) if phase != Phase::Online => Disconnect::WrongSecret,
            ("host-unknown", _) if phase != Phase::Online => Disconnect::UnknownDomain,
            ("conflict", _) => Disconnect::Conflict,
            (other, Some(text)) => {
                Disconnect::StreamError(excerpt(&format!("{other}: {}", text.text()), 200))
            }
            (other, None) => Disconnect::StreamError(excerpt(other, 200)),
        },
    )
}
