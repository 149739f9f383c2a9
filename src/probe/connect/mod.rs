//! From options to a stream that is secured, authenticated and bound.

mod binding;
mod guard;
mod link;
mod mechanism;
mod password;
mod sasl;
mod scram;
mod srv;
mod tcp;
mod tls;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use data_encoding::HEXLOWER;
use sha1::{Digest, Sha1};
use tokio::time::timeout;

pub(super) use link::{Link, Lost, with_new_id};
pub(crate) use mechanism::MECHANISMS;
pub(crate) use password::read_password;
pub(super) use sasl::{BIND2, Credentials, Halt, Profile, SASL2, secret};
pub(crate) use srv::HostPort;

use super::xml::{self, Element, element, ns};
use super::{Error, Identity, NAME};
use guard::Socket;
use srv::Endpoint;
use tls::Tls;

/// How to reach the server.
pub(crate) struct Options {
    /// Without one, SRV records name it.
    pub server: Option<HostPort>,
    /// A name server to use in place of the system's.
    pub resolver: Option<SocketAddr>,
    pub security: Security,
    pub ca_file: Option<PathBuf>,
    pub password: String,
    /// The only one of [`MECHANISMS`] to use.
    pub mechanism: Option<String>,
    /// Log in by SASL2 even where the SASL of RFC 6120 is offered.
    pub sasl2: bool,
    /// The longest wait for any one answer.
    pub timeout: Duration,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Security {
    Plaintext,
    StartTls,
    DirectTls,
}

/// How far a new stream is taken.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Stage {
    Secured,
    /// Secured, with the account named in the header. ejabberd offers SASL2 only then.
    Introduced,
    Authenticated,
    Bound,
}

/// Opens any number of streams to the one address that first answered.
pub(super) struct Dialer<'a> {
    pub identity: &'a Identity,
    pub address: SocketAddr,
    security: Security,
    tls: Option<&'a Tls>,
    timeout: Duration,
}

/// The parts of [`Options`] that a [`Dialer`] borrows.
pub(super) struct Route {
    options: Options,
    tls: Option<Tls>,
}

impl Route {
    pub(super) fn new(identity: &Identity, options: Options) -> Result<Self, Error> {
        let tls = (options.security != Security::Plaintext)
            .then(|| Tls::new(identity, options.ca_file.as_deref()))
            .transpose()?;
        Ok(Self { options, tls })
    }

    pub(super) fn credentials(&self, identity: &Identity) -> Credentials {
        Credentials::of_user(&identity.user, &self.options)
    }

    /// Tries each address of the server in turn.
    pub(super) async fn find<'a>(&'a self, identity: &'a Identity) -> Result<Dialer<'a>, Error> {
        let Self { options, tls } = self;
        let endpoints = match &options.server {
            Some(server) => vec![Endpoint { at: server.clone(), security: options.security }],
            None => srv::discover(identity, options).await?,
        };
        let mut failures = Vec::new();
        for Endpoint { at, security } in endpoints {
            let addresses = srv::addresses(&at, options).await.unwrap_or_else(|why| {
                failures.push(format!("{at}: {why}"));
                Vec::new()
            });
            for address in addresses {
                let (tls, timeout) = (tls.as_ref(), options.timeout);
                let dialer = Dialer { identity, address, security, tls, timeout };
                match dialer.secured(None).await {
                    Ok(link) => {
                        link.close().await;
                        return Ok(dialer);
                    }
                    Err(why) => failures.push(format!("{at}: {why}")),
                }
            }
        }
        Err(Error::Unreachable(format!("cannot connect to {}", failures.join("\nnor to "))))
    }
}

impl Dialer<'_> {
    pub(super) async fn open(&self, stage: Stage, login: &Credentials) -> Result<Link, Error> {
        if self.identity.is_component {
            let mut link = self.secured(None).await?;
            self.handshake(&mut link, login).await?;
            return Ok(link);
        }
        let account = format!("{}@{}", login.user, self.identity.host);
        let from = (login.is_own && stage != Stage::Secured).then_some(account.as_str());
        let mut link = self.secured(from).await?;
        if matches!(stage, Stage::Secured | Stage::Introduced) {
            return Ok(link);
        }
        let (profile, has_bind2) = (login.profile(&link)?, offers_bind2(&link.features));
        login.authenticate(&mut link, profile).await?;
        if let Profile::Classic = profile {
            let how = link.login.take();
            link = Link::open(link.into_socket(), self.identity, None, self.timeout).await?;
            link.login = how;
        } else {
            link.read_features().await?;
        }
        if stage == Stage::Bound {
            // Bind 2 is the second choice, since some cases need the probe to pick its resource.
            if has_bind2 && !link.features.has_child("bind", ns::BIND) {
                link.close().await;
                return self.bound_by_tag(login, from).await;
            }
            bind(&mut link).await?;
        }
        Ok(link)
    }

    /// XEP-0386.
    async fn bound_by_tag(&self, login: &Credentials, from: Option<&str>) -> Result<Link, Error> {
        let mut link = self.secured(from).await?;
        let success =
            login.authenticate(&mut link, Profile::Sasl2(Some(&tag_request(NAME)))).await?;
        link.address = authorized_address(&success)
            .filter(|address| address.contains('/'))
            .ok_or_else(|| Error::Refused("the server would not bind a resource".into()))?;
        link.login = link.login.take().map(|how| how + " and Bind 2");
        Ok(link)
    }

    async fn secured(&self, from: Option<&str>) -> Result<Link, Error> {
        let connected = timeout(self.timeout, tcp::connect(self.address)).await;
        let mut socket = connected
            .map_err(|_| Lost::Timeout)?
            .map_err(|error| Error::Unreachable(error.to_string()))?;
        if self.security == Security::StartTls {
            socket =
                start_tls(Link::open(socket, self.identity, None, self.timeout).await?).await?;
        }
        let mut bindings = Vec::new();
        if let Some(tls) = self.tls {
            let handshake = tls.connect(socket, self.security == Security::DirectTls);
            (socket, bindings) =
                timeout(self.timeout, handshake).await.map_err(|_| Lost::Timeout)??;
        }
        let mut link = Link::open(socket, self.identity, from, self.timeout).await?;
        link.bindings = bindings;
        Ok(link)
    }

    /// XEP-0114, section 3.
    async fn handshake(&self, link: &mut Link, login: &Credentials) -> Result<(), Error> {
        let digest = Sha1::digest(format!("{}{}", link.stream_id, login.password));
        let proof =
            element("handshake", ns::COMPONENT_ACCEPT, &[]).append(HEXLOWER.encode(&digest));
        let refused = |why| Error::Refused(format!("the server refused the component: {why}"));
        match link.exchange(&proof.build()).await {
            Ok(answer) if answer.name() == "handshake" => Ok(()),
            Ok(answer) => Err(refused(xml::show(&answer))),
            // After a reconnect, the server may not have noticed yet that the last stream is gone.
            Err(Lost::StreamError(error)) if xml::condition(&error) != "conflict" => {
                Err(refused(xml::explanation(&error)))
            }
            Err(lost) => Err(lost.into()),
        }
    }
}

/// RFC 6120, section 5.4.
async fn start_tls(mut link: Link) -> Result<Box<dyn Socket>, Error> {
    if !link.features.has_child("starttls", ns::TLS) {
        let why = "the server offers no STARTTLS; for a test server, give --plaintext";
        return Err(Error::Refused(why.into()));
    }
    if !link.exchange(&Element::bare("starttls", ns::TLS)).await?.is("proceed", ns::TLS) {
        return Err(Error::Refused("the server would not start TLS".into()));
    }
    Ok(link.into_socket())
}

/// RFC 6120, section 7.
async fn bind(link: &mut Link) -> Result<(), Error> {
    let answer = link.request(bind_request(NAME)).await?;
    link.address = bound_address(&answer).ok_or_else(|| {
        let error = xml::error_of(&answer);
        let why = error.map_or_else(|| xml::show(&answer), xml::explanation);
        let why = format!("the server would not bind a resource: {why}");
        if error.is_some_and(link::is_passing) { Error::Busy(why) } else { Error::Unreachable(why) }
    })?;
    let session = link.features.get_child("session", SESSION);
    if session.is_some_and(|session| !session.has_child("optional", SESSION)) {
        let start = element("iq", ns::JABBER_CLIENT, &[("type", "set")]);
        link.request(start.append(Element::bare("session", SESSION)).build()).await?;
    }
    Ok(())
}

/// RFC 3921, section 3, which older servers still insist on.
const SESSION: &str = "urn:ietf:params:xml:ns:xmpp-session";

pub(super) fn bind_request(resource: &str) -> Element {
    let bind =
        element("bind", ns::BIND, &[]).append(element("resource", ns::BIND, &[]).append(resource));
    element("iq", ns::JABBER_CLIENT, &[("type", "set")]).append(bind).build()
}

pub(super) fn bound_address(answer: &Element) -> Option<String> {
    Some(answer.get_child("bind", ns::BIND)?.get_child("jid", ns::BIND)?.text())
}

pub(super) fn offers_bind2(features: &Element) -> bool {
    let inline =
        features.get_child("authentication", SASL2).and_then(|it| it.get_child("inline", SASL2));
    inline.is_some_and(|inline| inline.has_child("bind", BIND2))
}

pub(super) fn tag_request(tag: &str) -> Element {
    element("bind", BIND2, &[]).append(element("tag", BIND2, &[]).append(tag)).build()
}

/// The address in SASL2's `<success/>`.
pub(super) fn authorized_address(success: &Element) -> Option<String> {
    success.get_child("authorization-identifier", SASL2).map(Element::text)
}
