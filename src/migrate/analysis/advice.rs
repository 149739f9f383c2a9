//! Which remedies would work on the operator's server.

use crate::address::Exception;
use crate::address::legacy::{self, Unassigned};
use crate::data::{Store, Visitor};
use crate::migrate::survey::Survey;
use crate::text::counted;

pub(super) const WIDEN: &str = "load the native library (`jidgate setup --native widen`)";

/// Whether the stock server refuses the address too, so that no exemption can make it work.
pub(super) fn server_refuses(survey: &Survey, address: &str, store: Store) -> bool {
    // Prosody routes what is newer than Unicode 3.2, but makes no name or nickname of it.
    let is_nickname = address.contains('/')
        && matches!(store, Store::Nickname | Store::Registration | Store::Subscriber);
    let is_strict = is_nickname || survey.is_ejabberds();
    legacy::address(address, if is_strict { Unassigned::Refuse } else { Unassigned::Allow })
        .is_err()
}

/// For an invalid address, where `fix` is what changes the data.
pub(super) fn for_invalid(exception: Option<Exception>, server_refuses: bool, fix: &str) -> String {
    match (exception, server_refuses) {
        (Some(exception), false) => format!("allow {exception}, exempt the address, or {fix}"),
        (None, false) => format!("exempt the address, or {fix}"),
        (Some(exception), true) => {
            format!("the server refuses it too: allow {exception} and {WIDEN}, or {fix}")
        }
        (None, true) => format!("the server refuses it too, whatever jidgate allows: {fix}"),
    }
}

pub(super) fn note_legal_nicknames(survey: &mut Survey) {
    if survey.refused_legal_nicknames > 0 {
        let count = counted(survey.refused_legal_nicknames, "stored nickname");
        survey.note(format!(
            "RFC 7622 allows {count} that a stock server refuses: to fix that, {WIDEN}"
        ));
    }
}
