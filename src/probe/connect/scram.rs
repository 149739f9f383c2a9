//! The arithmetic of SCRAM (RFC 5802, section 3).
//!
//! The sasl crate's client has no SHA-512, does not check the server's nonce, and cannot reuse a
//! derived key, which the probe needs because it logs in once for each bind.

use std::cell::RefCell;
use std::num::NonZeroU32;

use data_encoding::BASE64;
use ring::{digest, hmac, pbkdf2};
use sasl::common::{parse_frame, xor};

use super::mechanism::Choice;

/// A hundred times what servers use, and a bound on the work that one can demand.
const MAX_ITERATIONS: u32 = 1_000_000;

/// The last key that was derived from one password.
#[derive(Default)]
pub(super) struct KeptKey(RefCell<Option<(Derivation, Vec<u8>)>>);

/// The hash, the salt and the number of iterations.
type Derivation = (hmac::Algorithm, Vec<u8>, NonZeroU32);

/// One login.
pub(super) struct Scram<'a> {
    choice: &'a Choice<'a>,
    nonce: &'a str,
    /// The first message, less its header.
    first: String,
}

pub(super) struct Proof {
    /// The client's final message.
    pub response: String,
    signature: String,
}

impl<'a> Scram<'a> {
    pub(super) fn new(choice: &'a Choice<'a>, user: &str, nonce: &'a str) -> Self {
        let first = format!("n={},r={nonce}", user.replace('=', "=3D").replace(',', "=2C"));
        Self { choice, nonce, first }
    }

    pub(super) fn initial(&self) -> String {
        format!("{}{}", self.choice.header, self.first)
    }

    /// `None` if the challenge has a bad nonce, salt or iteration count.
    pub(super) fn prove(&self, challenge: &[u8], password: &str, kept: &KeptKey) -> Option<Proof> {
        let fields = parse_frame(challenge).ok()?;
        let nonces = fields.get("r").filter(|both| both.starts_with(self.nonce))?;
        let salt = BASE64.decode(fields.get("s")?.as_bytes()).ok()?;
        let iterations: NonZeroU32 = fields.get("i")?.parse().ok()?;
        if iterations.get() > MAX_ITERATIONS {
            return None;
        }
        let (hash, stretch) = match self.choice.name.trim_end_matches("-PLUS") {
            "SCRAM-SHA-512" => (hmac::HMAC_SHA512, pbkdf2::PBKDF2_HMAC_SHA512),
            "SCRAM-SHA-256" => (hmac::HMAC_SHA256, pbkdf2::PBKDF2_HMAC_SHA256),
            _ => (hmac::HMAC_SHA1_FOR_LEGACY_USE_ONLY, pbkdf2::PBKDF2_HMAC_SHA1),
        };
        let salted = kept.derive(password, stretch, (hash, salt, iterations));
        let sign = |key: &[u8], data: &[u8]| {
            hmac::sign(&hmac::Key::new(hash, key), data).as_ref().to_vec()
        };
        let bound = self.choice.binding.map_or(&[][..], |binding| &binding.data);
        let channel = BASE64.encode(&[self.choice.header.as_bytes(), bound].concat());
        let unproved = format!("c={channel},r={nonces}");
        let signed = [self.first.as_bytes(), challenge, unproved.as_bytes()].join(&b',');
        let client_key = sign(&salted, b"Client Key");
        let stored_key = digest::digest(hash.digest_algorithm(), &client_key);
        let proof = xor(&client_key, &sign(stored_key.as_ref(), &signed));
        Some(Proof {
            response: format!("{unproved},p={}", BASE64.encode(&proof)),
            signature: BASE64.encode(&sign(&sign(&salted, b"Server Key"), &signed)),
        })
    }
}

impl Proof {
    /// Whether the server's last message shows that it knows the password too.
    pub(super) fn is_answered_by(&self, last: &[u8]) -> bool {
        parse_frame(last).is_ok_and(|fields| fields.get("v") == Some(&self.signature))
    }
}

impl KeptKey {
    fn derive(&self, password: &str, stretch: pbkdf2::Algorithm, how: Derivation) -> Vec<u8> {
        if let Some((_, key)) = self.0.borrow().as_ref().filter(|(last, _)| *last == how) {
            return key.clone();
        }
        let password = stringprep::saslprep(password).unwrap_or(password.into());
        let mut key = vec![0; how.0.digest_algorithm().output_len()];
        pbkdf2::derive(stretch, how.2, &how.1, password.as_bytes(), &mut key);
        self.0.replace(Some((how, key.clone())));
        key
    }
}

#[cfg(test)]
mod tests {
    use sasl::client::{Mechanism, mechanisms};
    use sasl::common::ChannelBinding;
    use sasl::common::scram::Sha256;

    use super::super::binding::{Binding, EXPORTER};
    use super::*;

    fn unbound() -> Choice<'static> {
        Choice { name: "SCRAM-SHA-256", header: "n,,".into(), binding: None }
    }

    #[test]
    fn the_proof_is_that_of_the_sasl_crate_also_from_a_kept_key() {
        let binding = Binding { kind: EXPORTER, data: vec![7; 32] };
        let header = "p=tls-exporter,,".into();
        let bound = Choice { name: "SCRAM-SHA-256-PLUS", header, binding: Some(&binding) };
        let kept = KeptKey::default();
        for (salt, choice, channel) in [
            ("c2FsdA==", unbound(), ChannelBinding::None),
            ("c2FsdA==", bound, ChannelBinding::TlsExporter(vec![7; 32])),
            ("cGVwcGVy", unbound(), ChannelBinding::None),
        ] {
            let mut theirs = mechanisms::Scram::<Sha256>::new("ada", "pass word", channel).unwrap();
            let initial = String::from_utf8(theirs.initial()).unwrap();
            let nonce = initial.split_once(",r=").unwrap().1;
            let ours = Scram::new(&choice, "ada", nonce);
            assert_eq!(ours.initial(), initial);
            let challenge = format!("r={nonce}more,s={salt},i=8");
            let proof = ours.prove(challenge.as_bytes(), "pass\u{A0}word", &kept).unwrap();
            assert_eq!(proof.response.as_bytes(), theirs.response(challenge.as_bytes()).unwrap());
            assert_eq!(theirs.success(format!("v={}", proof.signature).as_bytes()), Ok(()));
            assert!(!proof.is_answered_by(b"v=AAAA"));
        }
    }

    #[test]
    fn a_bad_challenge_is_refused() {
        let choice = unbound();
        let scram = Scram::new(&choice, "ada", "abc");
        let prove =
            |challenge: &str| scram.prove(challenge.as_bytes(), "secret", &KeptKey::default());
        assert!(prove("r=abcd,s=c2FsdA==,i=1").is_some());
        for bad in [
            "r=xbcd,s=c2FsdA==,i=1",
            "r=abcd,s=!,i=1",
            "r=abcd,s=c2FsdA==,i=1000001",
            "r=abcd,s=c2FsdA==,i=0",
            "",
        ] {
            assert!(prove(bad).is_none(), "{bad}");
        }
    }
}
