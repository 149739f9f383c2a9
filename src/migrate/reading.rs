//! One stored address, as today's servers read it and as RFC 7622 does.

use std::borrow::Cow;

use foldhash::HashMap;

use crate::address::legacy::{self, Unassigned};
use crate::address::{Error, Exceptions, Jid, Resourcepart, Split};

pub(super) struct Reading<'a> {
    pub(super) stored: &'a str,
    /// None if stringprep refuses it.
    pub(super) today: Option<Cow<'a, str>>,
    pub(super) enforced: Result<Jid<'a>, Error>,
}

impl<'a> Reading<'a> {
    pub(super) fn new(stored: &'a str, exceptions: Exceptions) -> Self {
        Self { stored, today: today(stored), enforced: Jid::parse_with(stored, exceptions) }
    }

    pub(super) fn is_changed(&self) -> bool {
        self.enforced.as_ref().is_ok_and(|jid| jid.as_str() != self.stored)
    }

    /// The account that this spelling reaches today, if under RFC 7622 it names another.
    pub(super) fn parted_from(&self, exceptions: Exceptions) -> Option<&str> {
        let (enforced, reached) =
            (self.enforced.as_ref().ok()?, Split::bare(self.today.as_deref()?));
        let same = Jid::parse_with(reached, exceptions)
            .is_ok_and(|jid| jid == *Split::bare(enforced.as_str()));
        (!same).then_some(reached)
    }

    /// The spelling with `ς` of a name that ends in `σ`. Stringprep stores both as the latter.
    pub(super) fn with_final_sigma(&self) -> Option<String> {
        let Split { local, domain, .. } = Split::new(self.enforced.as_ref().ok()?.as_str());
        Some(format!("{}ς@{domain}", local?.strip_suffix('σ')?))
    }
}

/// Tells quickly whether an address needs a [`Reading`] at all.
pub(super) struct Screen {
    exceptions: Exceptions,
    /// Whether stringprep leaves a character alone. Unicode's size is the limit.
    untouched: HashMap<char, bool>,
}

impl Screen {
    pub(super) fn new(exceptions: Exceptions) -> Self {
        Self { exceptions, untouched: HashMap::default() }
    }

    /// True only if the address is valid and both readings are the stored one.
    #[inline]
    pub(super) fn passes(&mut self, address: &str) -> bool {
        let is_same = |enforced: &str| std::ptr::eq(enforced, address) || enforced == address;
        Jid::parse_with(address, self.exceptions).is_ok_and(|jid| is_same(jid.as_str()))
            && (address.is_ascii() || self.passes_stringprep(Split::bare(address)))
    }

    pub(super) fn passes_resource(&self, address: &str) -> bool {
        address
            .split_once('/')
            .is_none_or(|(_, resource)| Resourcepart::parse_with(resource, self.exceptions).is_ok())
    }

    /// An enforced address is composed already, so each character can be asked about alone.
    fn passes_stringprep(&mut self, bare: &str) -> bool {
        !bare.contains("σ@")
            && bare.chars().filter(|c| !c.is_ascii()).all(|c| {
                *self.untouched.entry(c).or_insert_with(|| {
                    let alone = c.to_string();
                    legacy::nodeprep(&alone, Unassigned::Allow).is_ok_and(|kept| kept == alone)
                })
            })
    }
}

/// What a stringprep server makes of an address.
pub(crate) fn today(address: &str) -> Option<Cow<'_, str>> {
    legacy::address(address, Unassigned::Allow).ok()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn the_screen_passes_nothing_that_has_a_finding(
            address in "[asSßσςéeİ\u{301}\u{345}ᾳᎠꭰႠǰ\u{200C}ب]{1,3}@[aßéς]{1,2}\\.example(/[aⅣ])?"
        ) {
            if Screen::new(Exceptions::NONE).passes(&address) {
                let reading = Reading::new(&address, Exceptions::NONE);
                prop_assert!(reading.enforced.is_ok() && !reading.is_changed());
                prop_assert_eq!(reading.parted_from(Exceptions::NONE), None);
                prop_assert_eq!(reading.with_final_sigma(), None);
            }
        }
    }
}
