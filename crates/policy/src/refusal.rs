//! What a refusal says, and between which addresses it goes (RFC 6120 section 8.3).

use jidgate_address::internal::Split;
use jidgate_address::{Domainpart, Error, Exception, Exceptions};

/// A defined condition with the error type that goes with it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Condition {
    pub kind: &'static str,
    pub name: &'static str,
}

impl Condition {
    pub const JID_MALFORMED: Self = Self::modify("jid-malformed");

    pub const fn modify(name: &'static str) -> Self {
        Self { kind: "modify", name }
    }
}

/// Why a value is refused, for a person. It quotes nothing of the value.
pub fn reason(what: &str, error: &Error) -> String {
    format!("Invalid {what}: {error}. Rule: {}.", error.rule().reference())
}

/// What follows a reason that an exception would lift.
pub(crate) fn advice(exception: Exception) -> String {
    format!(" The server's operator can allow this with the exception {exception}.")
}

/// Where an answer comes from: the address if it is fine, else its bare address, else its domain.
pub fn answering_address(to: &str, is_fine: impl Fn(&str) -> bool) -> Option<&str> {
    if is_fine(to) { Some(to) } else { return_address(Split::bare(to), is_fine) }
}

/// Where an answer goes: the address if it is fine, else its domain. An error at a room's bare
/// address could have the room eject our user.
pub fn return_address(address: &str, is_fine: impl Fn(&str) -> bool) -> Option<&str> {
    let domain = Split::new(address).domain;
    let is_domain = || Domainpart::parse_with(domain, Exceptions::all()).is_ok();
    is_fine(address)
        .then_some(address)
        .or_else(|| (is_domain() && is_fine(domain)).then_some(domain))
}
