//! One XML stream: requests, round trips, and whatever else arrives meanwhile.

use std::collections::VecDeque;
use std::fmt;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use futures::{SinkExt, StreamExt};
use tokio::io::BufStream;
use tokio::time::{Instant, timeout, timeout_at};
use tokio_xmpp::xmlstream::{ReadError, StreamHeader, Timeouts, XmlStream, initiate_stream};
use xmpp_parsers::minidom::rxml::{Namespace, NcName};

use super::binding::Binding;
use super::guard::{Guard, Socket};
use crate::probe::xml::{self, Element, element, ns};
use crate::probe::{Error, Identity};

/// Stanzas that nobody has asked for yet. The oldest gives way.
const MAX_INBOX: usize = 64;
const CLOSE_TIMEOUT: Duration = Duration::from_secs(1);

pub(in crate::probe) struct Link {
    stream: XmlStream<BufStream<Guard>, Element>,
    pub stream_id: String,
    pub features: Element,
    /// The full address at which stanzas reach this stream, once it is bound.
    pub address: String,
    /// How the account logged in, in words.
    pub login: Option<String>,
    pub(super) bindings: Vec<Binding>,
    host: String,
    is_component: bool,
    timeout: Duration,
    inbox: VecDeque<Element>,
}

/// How a stream ended.
#[derive(Debug)]
pub(in crate::probe) enum Lost {
    StreamError(Box<Element>),
    Broken(String),
    Timeout,
}

impl Link {
    /// Exchanges stream headers, and reads the features unless this is a component.
    pub(super) async fn open(
        socket: Box<dyn Socket>,
        identity: &Identity,
        from: Option<&str>,
        limit: Duration,
    ) -> Result<Self, Error> {
        let namespace =
            if identity.is_component { ns::COMPONENT_ACCEPT } else { ns::JABBER_CLIENT };
        let to = Some(identity.host.as_str().into());
        let header = StreamHeader { to, from: from.map(Into::into), ..Default::default() };
        // Its own timeouts count silence, so a server that keeps talking would never trip them.
        let day = Duration::from_secs(86_400);
        let unused = Timeouts { read_timeout: day, response_timeout: day };
        let opening =
            initiate_stream(BufStream::new(Guard::new(socket)), namespace, header, unused);
        let mut opened = timeout(limit, opening)
            .await
            .map_err(|_| Lost::Timeout)?
            .map_err(|error| Error::Unreachable(format!("no XMPP stream was opened ({error})")))?;
        let mut link = Self {
            stream_id: opened.take_header().id.unwrap_or_default().into_owned(),
            stream: opened.skip_features(),
            features: Element::bare("features", ns::STREAM),
            address: identity.address(),
            login: None,
            bindings: Vec::new(),
            host: identity.host.clone(),
            is_component: identity.is_component,
            timeout: limit,
            inbox: VecDeque::new(),
        };
        if !link.is_component {
            link.features = link.receive(Instant::now() + limit).await?;
        }
        Ok(link)
    }

    /// For a new stream on the same connection. What was read ahead is dropped, as TLS requires.
    pub(super) fn into_socket(self) -> Box<dyn Socket> {
        self.stream.into_inner().into_inner().socket
    }

    /// Sends an element of the negotiation, and gives the next one that arrives.
    pub(super) async fn exchange(&mut self, element: &Element) -> Result<Element, Lost> {
        self.send(&[element]).await?;
        let deadline = Instant::now() + self.timeout;
        let answer = self.receive(deadline).await?;
        // jabberd2 sends features to a component too.
        if self.is_component && answer.is("features", ns::STREAM) {
            return self.receive(deadline).await;
        }
        Ok(answer)
    }

    /// Reads the features that follow SASL2's `<success/>` on the same stream.
    pub(super) async fn read_features(&mut self) -> Result<(), Lost> {
        self.features = self.receive(Instant::now() + self.timeout).await?;
        Ok(())
    }

    /// Sends a stanza under a new id, and gives the next stanza that has that id.
    pub(in crate::probe) async fn request(&mut self, stanza: Element) -> Result<Element, Lost> {
        let stanza = with_new_id(stanza);
        self.send(&[&stanza]).await?;
        self.answer_to(&stanza).await
    }

    /// A request that any server answers, if only with an error.
    pub(in crate::probe) fn ping(&self) -> Element {
        let host = self.host.as_str();
        let iq = if self.is_component {
            element("iq", ns::COMPONENT_ACCEPT, &[("type", "get"), ("from", host), ("to", host)])
        } else {
            element("iq", ns::JABBER_CLIENT, &[("type", "get"), ("to", host)])
        };
        with_new_id(iq.append(Element::bare("ping", ns::PING)).build())
    }

    pub(in crate::probe) async fn send(&mut self, elements: &[&Element]) -> Result<(), Lost> {
        let sending = async {
            for element in elements {
                self.stream.feed(*element).await?;
            }
            SinkExt::<&Element>::flush(&mut self.stream).await
        };
        let sent = timeout(self.timeout, sending).await.map_err(|_| Lost::Timeout)?;
        sent.map_err(|error| Lost::Broken(error.to_string()))
    }

    /// Waits for the stanza that has the id of `sent`: its answer, or itself come back.
    pub(in crate::probe) async fn answer_to(&mut self, sent: &Element) -> Result<Element, Lost> {
        self.wait_for(|stanza| stanza.attr("id") == sent.attr("id")).await
    }

    pub(in crate::probe) async fn wait_for(
        &mut self,
        wanted: impl Fn(&Element) -> bool,
    ) -> Result<Element, Lost> {
        if let Some(answer) = self.take(&wanted) {
            return Ok(answer);
        }
        let deadline = Instant::now() + self.timeout;
        loop {
            let stanza = self.receive(deadline).await?;
            if wanted(&stanza) {
                return Ok(stanza);
            }
            self.acknowledge(&stanza).await?;
            if self.inbox.len() == MAX_INBOX {
                self.inbox.pop_front();
            }
            self.inbox.push_back(stanza);
        }
    }

    /// Takes the first stanza that came unasked and is `wanted`.
    pub(in crate::probe) fn take(&mut self, wanted: impl Fn(&Element) -> bool) -> Option<Element> {
        self.inbox.remove(self.inbox.iter().position(wanted)?)
    }

    /// Ends the stream, and gives the server a moment to end its own (RFC 6120, section 4.4).
    pub(in crate::probe) async fn close(mut self) {
        let close = async {
            if self.stream.shutdown().await.is_ok() {
                while let Some(Ok(_)) = self.stream.next().await {}
            }
        };
        let _ = timeout(CLOSE_TIMEOUT, close).await;
    }

    async fn receive(&mut self, deadline: Instant) -> Result<Element, Lost> {
        // A timer is not looked at while there is always something to read.
        if Instant::now() >= deadline {
            return Err(Lost::Timeout);
        }
        match timeout_at(deadline, self.stream.next()).await.map_err(|_| Lost::Timeout)? {
            Some(Ok(error)) if error.is("error", ns::STREAM) => {
                Err(Lost::StreamError(error.into()))
            }
            Some(Ok(element)) => Ok(element),
            None | Some(Err(ReadError::StreamFooterReceived)) => {
                Err(Lost::Broken("the server closed the stream".into()))
            }
            Some(Err(ReadError::HardError(error))) => Err(Lost::Broken(error.to_string())),
            Some(Err(error)) => Err(Lost::Broken(error.to_string())),
        }
    }

    /// Answers a push or a ping from the server, which may drop a client that does not.
    async fn acknowledge(&mut self, stanza: &Element) -> Result<(), Lost> {
        let is_request =
            stanza.name() == "iq" && matches!(stanza.attr("type"), Some("get" | "set"));
        let from = stanza.attr("from");
        let is_from_server = from.is_none_or(|from| {
            from == self.host || self.address.split_once('/').is_some_and(|(bare, _)| from == bare)
        });
        if self.is_component || !is_request || !is_from_server {
            return Ok(());
        }
        let mut attributes =
            vec![("type", "result"), ("id", stanza.attr("id").unwrap_or_default())];
        attributes.extend(from.map(|from| ("to", from)));
        self.send(&[&element("iq", ns::JABBER_CLIENT, &attributes).build()]).await
    }
}

/// `stanza` with an id that no other stanza of this process has.
pub(in crate::probe) fn with_new_id(mut stanza: Element) -> Element {
    static COUNT: AtomicU64 = AtomicU64::new(1);
    let id = format!("jp{}", COUNT.fetch_add(1, Ordering::Relaxed));
    stanza.set_attr(Namespace::NONE, NcName::try_from("id").expect("a literal name"), id);
    stanza
}

impl fmt::Display for Lost {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::StreamError(error) => {
                write!(f, "the server closed the stream with {}", xml::explanation(error))
            }
            Self::Broken(why) => write!(f, "the connection ended ({why})"),
            Self::Timeout => f.write_str("the server did not answer in time"),
        }
    }
}

impl From<Lost> for Error {
    fn from(lost: Lost) -> Self {
        match &lost {
            Lost::StreamError(error) if is_passing(error) => Self::Busy(lost.to_string()),
            _ => Self::Unreachable(lost.to_string()),
        }
    }
}

/// Whether an error is from a server that limits its clients, or still counts a lost stream.
pub(super) fn is_passing(error: &Element) -> bool {
    matches!(xml::condition(error), "conflict" | "policy-violation" | "resource-constraint")
}
