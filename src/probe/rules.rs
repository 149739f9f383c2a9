//! What RFC 7622 and stringprep each make of a string in a slot.

use std::fmt;

use super::Slot;
use crate::address::legacy::{self, Unassigned};
use crate::{Jid, Localpart, Resourcepart};

/// An address split as RFC 7622 section 3.2 says, with nothing checked.
#[derive(Clone, Copy)]
pub(super) struct Parts<'a> {
    pub local: Option<&'a str>,
    pub domain: &'a str,
    pub resource: Option<&'a str>,
}

impl<'a> Parts<'a> {
    pub(super) fn of(address: &'a str) -> Self {
        let (bare, resource) =
            address.split_once('/').map_or((address, None), |(b, r)| (b, Some(r)));
        let (local, domain) = bare.split_once('@').map_or((None, bare), |(l, d)| (Some(l), d));
        Self { local, domain, resource }
    }
}

impl fmt::Display for Parts<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.local.map_or(Ok(()), |local| write!(f, "{local}@"))?;
        f.write_str(self.domain)?;
        self.resource.map_or(Ok(()), |resource| write!(f, "/{resource}"))
    }
}

/// The enforced form, or `None` for a refusal.
pub(super) fn standard(input: &str, slot: Slot) -> Option<String> {
    match slot {
        Slot::Bind | Slot::Bind2 | Slot::Nickname => {
            Resourcepart::parse(input).ok().map(|part| part.to_string())
        }
        Slot::Register => Localpart::parse(input).ok().map(|part| part.to_string()),
        _ => Jid::parse(input).ok().map(|jid| jid.to_string()),
    }
}

/// The same by stringprep, which has two answers: servers differ on unassigned code points.
pub(super) fn stringprep(input: &str, slot: Slot) -> [Option<String>; 2] {
    if slot == Slot::Bind2 {
        // The server's own part follows the tag, and stringprep's bidi rule takes in both.
        let whole = stringprep(&format!("{input}.a"), Slot::Bind);
        return whole.map(|form| form?.strip_suffix(".a").map(String::from));
    }
    let prepare = match slot {
        Slot::Bind | Slot::Nickname => legacy::resourceprep,
        Slot::Register => legacy::nodeprep,
        _ => legacy::address,
    };
    [Unassigned::Refuse, Unassigned::Allow].map(|unassigned| {
        prepare(input, unassigned).ok().filter(|form| !form.is_empty()).map(String::from)
    })
}

/// Every form under which a server might store `input`.
pub(super) fn spellings(input: &str, slot: Slot) -> Vec<String> {
    let [_, lenient] = stringprep(input, slot);
    [Some(input.to_owned()), standard(input, slot), lenient].into_iter().flatten().collect()
}

/// Whether either set of rules takes two localparts for one.
pub(super) fn same_name(first: &str, second: &str) -> bool {
    let others = spellings(second, Slot::Register);
    spellings(first, Slot::Register).iter().any(|form| others.contains(form))
}
