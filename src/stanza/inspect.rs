//! One stanza in, its findings and its bounce out.

use std::sync::LazyLock;

use super::tree::{Element, Scope, Tree};
use super::{Action, Finding, Options, Slot, XmlError, bounce, paths};
use crate::Jid;
use crate::address::Split;

/// Checks every address slot of one stanza, stream header, dialback element or Bind 2 request.
///
/// A payload is refused only where a server acts on it: in an iq `get` or `set` that has no `to`,
/// or is to a domain or to the sender's own account, and in a request to a room or a pubsub
/// service. A payload that is only routed is reported.
/// Removing a contact, unblocking, unsubscribing and unavailable presence have no findings.
pub fn inspect(xml: &str, options: &Options) -> Result<Inspection, XmlError> {
    static SCOPE: LazyLock<Scope> = LazyLock::new(Scope::default);
    // A stream header is a start tag that stands alone.
    let tree = Tree::parse(xml.as_bytes(), &SCOPE).or_else(|error| {
        let header = Tree::parse_start_tag(xml.as_bytes(), &SCOPE).ok();
        let alone = error == XmlError::Truncated && !xml.contains("</");
        header.filter(|header| alone && header.root().name() == "stream").ok_or(error)
    })?;
    Ok(Inspection::of(tree.root(), options))
}

/// What is wrong with a stanza's addresses, and what a server should do about it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Inspection {
    /// Each bad address, `to` and `from` first.
    pub findings: Vec<Finding>,
    /// The XML to send back. A refused error or iq result has none.
    ///
    /// It never holds a malformed address: the bare address or the domain stands in, or the
    /// attribute is left out.
    pub bounce: Option<String>,
}

impl Inspection {
    /// Whether the stanza must not go on.
    pub fn is_refused(&self) -> bool {
        self.findings.iter().any(|finding| finding.action == Action::Bounce)
    }

    pub(super) fn of(top: Element<'_>, options: &Options) -> Self {
        let mut findings = Vec::new();
        paths::visit(top, |slot, value| findings.extend(options.examine(slot, value)));
        for finding in &mut findings {
            if top.is_stanza() && !server_acts_on(finding.slot, top) {
                finding.action = Action::Report;
            }
        }
        let refused = findings.iter().find(|finding| finding.action == Action::Bounce);
        let bounce = refused.and_then(|finding| {
            let is_fine = |address: &str| Jid::parse_with(address, options.exceptions()).is_ok();
            bounce::refusal(top, &finding.reason(), is_fine)
        });
        Self { findings, bounce }
    }
}

/// RFC 7622 section 4, and RFC 6120 section 10.3.
fn server_acts_on(slot: Slot, stanza: Element<'_>) -> bool {
    if matches!(slot, Slot::To | Slot::From | Slot::Component) {
        return true;
    }
    if stanza.name() != "iq" && slot != Slot::Room || !bounce::expects_answer(stanza) {
        return false;
    }
    let Some(to) = stanza.attribute("to") else { return true };
    if matches!(slot, Slot::Room | Slot::Nickname | Slot::Pubsub | Slot::Archive) {
        return Split::new(to).resource.is_none();
    }
    let is_own_account = |from: &str| {
        let account = Split::bare(from);
        account == to || Jid::equivalent(account, to) == Ok(true)
    };
    Split::new(to).local.is_none() || stanza.attribute("from").is_some_and(is_own_account)
}
