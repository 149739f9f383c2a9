//! What is said to someone who writes to a moved address, or asks for its name.

use jidgate_address::internal::Split;
use jidgate_address::uri::Uri;
use jidgate_address::{Exceptions, Jid};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use crate::refusal::Condition;
use crate::verdict::{Disposition, Verdict};

const RULE: &str = "moved";

/// RFC 6120 section 8.3.3.5.
pub(crate) fn gone(new: &str) -> Verdict {
    let condition = Condition { kind: "cancel", name: "gone" };
    let text = format!("This address has moved to {new}");
    Verdict { uri: uri(new), ..Verdict::by_policy(Disposition::Bounce, RULE, condition, text) }
}

/// Whoever registers has not logged in, and is not told the new address.
pub(crate) fn taken() -> Verdict {
    let condition = Condition { kind: "cancel", name: "conflict" };
    let text = "the name belongs to an address that has moved; choose a different name";
    Verdict::by_policy(Disposition::Bounce, RULE, condition, text.to_owned())
}

fn uri(address: &str) -> Option<String> {
    let of = |text| Jid::parse_with(text, Exceptions::all()).ok().map(|jid| Uri::new(jid).to_uri());
    of(address).or_else(|| {
        // A domain takes its malformed accounts along.
        let Split { local, domain, .. } = Split::new(address);
        let local = utf8_percent_encode(local?, NON_ALPHANUMERIC);
        Some(format!("xmpp:{local}@{}", of(domain)?.strip_prefix("xmpp:")?))
    })
}
