//! Logging in with SCRAM (RFC 5802) or PLAIN.
//!
//! The sasl crate supplies the primitives. Its own SCRAM client cannot reuse a derived key, which
//! the probe needs because it logs in once for each bind, and it does not check the server's nonce.

use std::cell::RefCell;

use data_encoding::BASE64;
use sasl::client::Mechanism;
use sasl::client::mechanisms::Plain;
use sasl::common::scram::{ScramProvider, Sha1, Sha256, generate_nonce};
use sasl::common::{Password, parse_frame, xor};

use super::Link;
use crate::probe::Error;
use crate::probe::xml::{self, Element, element, ns};

/// A hundred times what servers use, and a bound on the work that one can demand.
const MAX_ITERATIONS: u32 = 1_000_000;

pub(in crate::probe) struct Credentials {
    pub user: String,
    pub password: String,
    /// In order of preference.
    mechanisms: [&'static str; 3],
    derived: RefCell<Option<(Derivation, Vec<u8>)>>,
}

/// The hash, the salt and the number of iterations.
type Derivation = (&'static str, Vec<u8>, u32);

impl Credentials {
    pub(super) fn of_user(user: &str, password: &str) -> Self {
        Self {
            user: user.to_owned(),
            password: password.to_owned(),
            mechanisms: ["SCRAM-SHA-256", "SCRAM-SHA-1", "PLAIN"],
            derived: RefCell::default(),
        }
    }

    /// For an account that lasts one login, which is not worth deriving a key for.
    pub(in crate::probe) fn throwaway(user: &str) -> Result<Self, Error> {
        let mechanisms = ["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-1"];
        Ok(Self { mechanisms, ..Self::of_user(user, &generate_nonce().map_err(failed)?) })
    }

    pub(super) async fn authenticate(&self, link: &mut Link) -> Result<(), Error> {
        let list = link.features.get_child("mechanisms", ns::SASL);
        let offered: Vec<_> =
            list.into_iter().flat_map(Element::children).map(Element::text).collect();
        match self.mechanisms.into_iter().find(|&name| offered.iter().any(|it| it == name)) {
            Some("SCRAM-SHA-256") => self.scram::<Sha256>(link).await,
            Some("SCRAM-SHA-1") => self.scram::<Sha1>(link).await,
            Some(name) => {
                let initial = Plain::new(&self.user, &self.password).initial();
                finish(link, "auth", &[("mechanism", name)], &initial).await.map(drop)
            }
            None if offered.is_empty() && link.features.has_child("starttls", ns::TLS) => {
                Err(failed("the server wants TLS first, so leave out --plaintext"))
            }
            None => Err(failed(format!("no SCRAM or PLAIN among [{}]", offered.join(", ")))),
        }
    }

    async fn scram<S: ScramProvider>(&self, link: &mut Link) -> Result<(), Error> {
        let nonce = generate_nonce().map_err(failed)?;
        let first = format!("n={},r={nonce}", self.user.replace('=', "=3D").replace(',', "=2C"));
        let (name, initial) = (format!("SCRAM-{}", S::name()), format!("n,,{first}"));
        let (_, challenge) =
            step(link, "auth", &[("mechanism", &name)], initial.as_bytes()).await?;
        let (response, signature) = self.prove::<S>(&first, &nonce, &challenge)?;
        let last = finish(link, "response", &[], response.as_bytes()).await?;
        if parse_frame(&last).map_err(failed)?.get("v") != Some(&signature) {
            return Err(failed("the server did not prove that it knows the password"));
        }
        Ok(())
    }

    /// The client's final message, and the signature that the server owes (RFC 5802, section 3).
    fn prove<S: ScramProvider>(
        &self,
        first: &str,
        nonce: &str,
        challenge: &[u8],
    ) -> Result<(String, String), Error> {
        let fields = parse_frame(challenge).map_err(failed)?;
        let nonces = fields.get("r").filter(|both| both.starts_with(nonce));
        let salt = fields.get("s").and_then(|salt| BASE64.decode(salt.as_bytes()).ok());
        let iterations = fields.get("i").and_then(|count| count.parse().ok());
        let (Some(nonces), Some(salt), Some(iterations @ 1..=MAX_ITERATIONS)) =
            (nonces, salt, iterations)
        else {
            return Err(failed("the SCRAM challenge has a bad nonce, salt or iteration count"));
        };
        let salted = self.salted::<S>((S::name(), salt, iterations))?;
        let hmac = |data: &[u8], key: &[u8]| S::hmac(data, key).map_err(failed);
        let unproved = format!("c=biws,r={nonces}");
        let signed = [first.as_bytes(), challenge, unproved.as_bytes()].join(&b',');
        let client_key = hmac(b"Client Key", &salted)?;
        let proof = xor(&client_key, &hmac(&signed, &S::hash(&client_key))?);
        let signature = hmac(&signed, &hmac(b"Server Key", &salted)?)?;
        Ok((format!("{unproved},p={}", BASE64.encode(&proof)), BASE64.encode(&signature)))
    }

    fn salted<S: ScramProvider>(&self, how: Derivation) -> Result<Vec<u8>, Error> {
        if let Some((_, key)) = self.derived.borrow().as_ref().filter(|(last, _)| *last == how) {
            return Ok(key.clone());
        }
        let password =
            stringprep::saslprep(&self.password).unwrap_or(self.password.as_str().into());
        let key = S::derive(&Password::Plain(password.into()), &how.1, how.2).map_err(failed)?;
        self.derived.replace(Some((how, key.clone())));
        Ok(key)
    }
}

/// Sends the last message, and gives the server's, which older servers put in a challenge.
async fn finish(
    link: &mut Link,
    name: &str,
    attributes: &[(&'static str, &str)],
    data: &[u8],
) -> Result<Vec<u8>, Error> {
    let (done, last) = step(link, name, attributes, data).await?;
    if done || step(link, "response", &[], &[]).await?.0 {
        return Ok(last);
    }
    Err(failed("the server sent one challenge too many"))
}

/// Whether the server's answer is `<success/>`, and its data.
async fn step(
    link: &mut Link,
    name: &str,
    attributes: &[(&'static str, &str)],
    data: &[u8],
) -> Result<(bool, Vec<u8>), Error> {
    let message = element(name, ns::SASL, attributes).append(BASE64.encode(data));
    let answer = link.exchange(&message.build()).await?;
    match answer.name() {
        "success" | "challenge" => {
            let data = BASE64.decode(answer.text().trim().as_bytes()).unwrap_or_default();
            Ok((answer.name() == "success", data))
        }
        _ if xml::condition(&answer) == "temporary-auth-failure" => {
            Err(Error::Unreachable(failed(xml::explanation(&answer)).to_string()))
        }
        _ => Err(failed(xml::explanation(&answer))),
    }
}

fn failed(why: impl std::fmt::Display) -> Error {
    Error::Refused(format!("cannot log in: {why}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn prove(login: &Credentials, challenge: &str) -> Result<(String, String), Error> {
        login.prove::<Sha256>("n=ada,r=abc", "abc", challenge.as_bytes())
    }

    #[test]
    fn the_proof_is_that_of_the_sasl_crate_also_from_a_kept_key() {
        let login = Credentials::of_user("ada", "pass\u{A0}word");
        for salt in ["c2FsdA==", "c2FsdA==", "cGVwcGVy"] {
            let binding = sasl::common::ChannelBinding::None;
            let mut theirs =
                sasl::client::mechanisms::Scram::<Sha256>::new("ada", "pass word", binding)
                    .unwrap();
            let first = String::from_utf8(theirs.initial()).unwrap().split_off(3);
            let nonce = first.split_once("r=").unwrap().1;
            let challenge = format!("r={nonce}more,s={salt},i=8");
            let (response, signature) =
                login.prove::<Sha256>(&first, nonce, challenge.as_bytes()).unwrap();
            assert_eq!(response.as_bytes(), theirs.response(challenge.as_bytes()).unwrap());
            assert_eq!(theirs.success(format!("v={signature}").as_bytes()), Ok(()));
        }
    }

    #[test]
    fn a_bad_challenge_is_refused() {
        let login = Credentials::of_user("ada", "secret");
        assert!(prove(&login, "r=abcd,s=c2FsdA==,i=1").is_ok());
        for bad in ["r=xbcd,s=c2FsdA==,i=1", "r=abcd,s=!,i=1", "r=abcd,s=c2FsdA==,i=1000001", ""] {
            assert!(
                prove(&login, bad).unwrap_err().to_string().contains("bad nonce, salt"),
                "{bad}"
            );
        }
    }
}
