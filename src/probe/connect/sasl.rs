//! Logging in, by the SASL of RFC 6120 or by SASL2 (XEP-0388).

use data_encoding::BASE64;
use sasl::common::scram::generate_nonce;

use super::mechanism::{self, Choice, MECHANISMS, Offer};
use super::scram::{KeptKey, Scram};
use super::{Link, Lost, Options};
use crate::probe::xml::{self, Element, element, ns};
use crate::probe::{Error, NAME};

pub(in crate::probe) const SASL2: &str = "urn:xmpp:sasl:2";
pub(in crate::probe) const BIND2: &str = "urn:xmpp:bind:0";
const BINDINGS: &str = "urn:xmpp:sasl-cb:0";

pub(in crate::probe) struct Credentials {
    pub user: String,
    pub password: String,
    /// False for an account that the probe has made, whose name may not be fit for a stream header.
    pub is_own: bool,
    /// In order of preference.
    mechanisms: Vec<&'static str>,
    insists_on_sasl2: bool,
    kept: KeptKey,
}

/// How the messages of SASL are wrapped.
#[derive(Clone, Copy)]
pub(in crate::probe) enum Profile<'a> {
    Classic,
    /// With the request of Bind 2, if any.
    Sasl2(Option<&'a Element>),
}

/// Why a login ended without `<success/>`.
pub(in crate::probe) enum Halt {
    /// The server's `<failure/>`.
    Failure(Box<Element>),
    Lost(Lost),
    Other(Error),
}

impl Credentials {
    pub(super) fn of_user(user: &str, options: &Options) -> Self {
        let is_wanted = |name: &&str| options.mechanism.as_ref().is_none_or(|only| only == name);
        Self {
            user: user.to_owned(),
            password: options.password.clone(),
            is_own: true,
            mechanisms: MECHANISMS.into_iter().filter(is_wanted).collect(),
            insists_on_sasl2: options.sasl2,
            kept: KeptKey::default(),
        }
    }

    /// For an account that lasts one login, which is not worth deriving a key for.
    pub(in crate::probe) fn throwaway(user: &str, password: &str) -> Self {
        Self {
            user: user.to_owned(),
            password: password.to_owned(),
            is_own: false,
            mechanisms: MECHANISMS.into_iter().rev().collect(),
            insists_on_sasl2: false,
            kept: KeptKey::default(),
        }
    }

    /// RFC 6120's SASL comes first, since every slot was made for the stream that it gives.
    pub(super) fn profile(&self, link: &Link) -> Result<Profile<'static>, Error> {
        let has_classic = link.features.has_child("mechanisms", ns::SASL);
        match link.features.has_child("authentication", SASL2) {
            true if self.insists_on_sasl2 || !has_classic => Ok(Profile::Sasl2(None)),
            false if self.insists_on_sasl2 => Err(failed("the server offers no SASL2")),
            _ => Ok(Profile::Classic),
        }
    }

    /// Gives the server's `<success/>`, and notes in `link` how the login was made.
    pub(in crate::probe) async fn authenticate(
        &self,
        link: &mut Link,
        profile: Profile<'_>,
    ) -> Result<Element, Halt> {
        let (offer, bindings) = (profile.offer(&link.features), link.bindings.clone());
        let Some(choice) = mechanism::choose(&self.mechanisms, &offer, &bindings) else {
            return Err(self.mismatch(&offer, link).into());
        };
        let with = choice.binding.map(|it| format!(" with {}", it.kind)).unwrap_or_default();
        let over = if matches!(profile, Profile::Classic) { "" } else { " over SASL2" };
        link.login = Some(format!("{}{with}{over}", choice.name));
        if choice.name != "PLAIN" {
            return self.scram(link, profile, &choice).await;
        }
        let initial = format!("\0{}\0{}", self.user, self.password);
        Ok(profile.finish(link, &profile.start(choice.name, &initial)).await?.0)
    }

    async fn scram(
        &self,
        link: &mut Link,
        profile: Profile<'_>,
        choice: &Choice<'_>,
    ) -> Result<Element, Halt> {
        let nonce = secret()?;
        let scram = Scram::new(choice, &self.user, &nonce);
        let (_, challenge) = step(link, &profile.start(choice.name, &scram.initial())).await?;
        let proof = scram.prove(&challenge, &self.password, &self.kept).ok_or_else(|| {
            failed("the SCRAM challenge has a bad nonce, salt or iteration count")
        })?;
        let (success, last) = profile.finish(link, &profile.response(&proof.response)).await?;
        if !proof.is_answered_by(&last) {
            return Err(failed("the server did not prove that it knows the password").into());
        }
        Ok(success)
    }

    fn mismatch(&self, offer: &Offer, link: &Link) -> Error {
        let offered = offer.mechanisms.join(", ");
        failed(match self.mechanisms[..] {
            _ if offered.is_empty() && link.features.has_child("starttls", ns::TLS) => {
                "the server wants TLS first, so leave out --plaintext".into()
            }
            _ if self
                .mechanisms
                .iter()
                .any(|name| offer.mechanisms.iter().any(|it| it == name)) =>
            {
                "this connection has no kind of channel binding that the server takes".into()
            }
            [only] => format!("no {only} among [{offered}]"),
            _ => format!("no SCRAM or PLAIN among [{offered}]"),
        })
    }
}

impl Profile<'_> {
    fn namespace(self) -> &'static str {
        if matches!(self, Self::Classic) { ns::SASL } else { SASL2 }
    }

    fn offer(self, features: &Element) -> Offer {
        let name = if matches!(self, Self::Classic) { "mechanisms" } else { "authentication" };
        let listed =
            features.get_child(name, self.namespace()).into_iter().flat_map(Element::children);
        let kinds = |list: &Element| {
            list.children().filter_map(|it| it.attr("type")).map(String::from).collect()
        };
        Offer {
            mechanisms: listed.filter(|it| it.name() == "mechanism").map(Element::text).collect(),
            bindings: features.get_child("sasl-channel-binding", BINDINGS).map(kinds),
        }
    }

    fn start(self, mechanism: &str, initial: &str) -> Element {
        let (attributes, initial) = ([("mechanism", mechanism)], BASE64.encode(initial.as_bytes()));
        match self {
            Self::Classic => element("auth", ns::SASL, &attributes).append(initial),
            Self::Sasl2(bind) => element("authenticate", SASL2, &attributes)
                .append(element("initial-response", SASL2, &[]).append(initial))
                .append(user_agent())
                .append_all(bind.cloned()),
        }
        .build()
    }

    fn response(self, data: &str) -> Element {
        element("response", self.namespace(), &[]).append(BASE64.encode(data.as_bytes())).build()
    }

    /// Sends the last message. Gives `<success/>` and the server's last data, which older servers
    /// put in a challenge.
    async fn finish(self, link: &mut Link, message: &Element) -> Result<(Element, Vec<u8>), Halt> {
        let (mut answer, last) = step(link, message).await?;
        if answer.name() == "challenge" {
            answer = step(link, &self.response("")).await?.0;
        }
        if answer.name() != "success" {
            return Err(failed("the server sent one challenge too many").into());
        }
        Ok((answer, last))
    }
}

/// The server's `<challenge/>` or `<success/>`, and its data.
async fn step(link: &mut Link, message: &Element) -> Result<(Element, Vec<u8>), Halt> {
    let answer = link.exchange(message).await.map_err(Halt::Lost)?;
    match answer.name() {
        "success" | "challenge" => {
            let text = answer.get_child("additional-data", SASL2).unwrap_or(&answer).text();
            Ok((answer, BASE64.decode(text.trim().as_bytes()).unwrap_or_default()))
        }
        "continue" => {
            Err(failed("the server asks for a further step, such as a second factor").into())
        }
        _ if xml::condition(&answer) == "temporary-auth-failure" => {
            Err(Error::Busy(failed(xml::explanation(&answer)).to_string()).into())
        }
        _ => Err(Halt::Failure(answer.into())),
    }
}

/// ejabberd ignores a tag without this. The id is new each time, so that no login ends another.
fn user_agent() -> Element {
    let hex = |digits| (0..digits).map(|_| fastrand::digit(16)).collect::<String>();
    let uuid = format!("{}-{}-4{}-8{}-{}", hex(8), hex(4), hex(3), hex(3), hex(12));
    let software = element("software", SASL2, &[]).append(NAME);
    element("user-agent", SASL2, &[("id", &uuid)]).append(software).build()
}

/// 256 random bits, as text.
pub(in crate::probe) fn secret() -> Result<String, Error> {
    generate_nonce().map_err(failed)
}

fn failed(why: impl std::fmt::Display) -> Error {
    Error::Refused(format!("cannot log in: {why}"))
}

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Self::Other(error)
    }
}

impl From<Halt> for Error {
    fn from(halt: Halt) -> Self {
        match halt {
            Halt::Failure(failure) => failed(xml::explanation(&failure)),
            Halt::Lost(lost) => lost.into(),
            Halt::Other(error) => error,
        }
    }
}
