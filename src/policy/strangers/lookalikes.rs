//! Domains that pass for a local or protected one.

use std::collections::{BTreeMap, BTreeSet};

use crate::Domainpart;
use crate::address::lookalike::caseless_skeleton;
use crate::input::SettingsError;
use crate::trust::domain_list::{parse_entry, with_parents};

#[derive(Debug, Default, Hash)]
pub(super) struct Protected {
    names: BTreeSet<String>,
    by_key: BTreeMap<String, String>,
}

impl Protected {
    /// Protects each host and the domain that its owner holds: `example.com` for `im.example.com`.
    pub(super) fn new<'a>(hosts: impl Iterator<Item = &'a String>) -> Result<Self, SettingsError> {
        let mut protected = Self::default();
        for host in hosts {
            let host = parse_entry(host)?;
            // Here the list's private section counts, as `b.dyndns.org` is no kin of `a.dyndns.org`.
            for name in [&host, psl::domain_str(&host).unwrap_or(&host)] {
                protected.by_key.insert(caseless_skeleton(name), name.to_owned());
                protected.names.insert(name.to_owned());
            }
        }
        Ok(protected)
    }

    /// The protected name that `domain`, or a parent of it, imitates.
    pub(super) fn imitated_by(&self, domain: &Domainpart<'_>) -> Option<&str> {
        if with_parents(domain.as_str()).any(|name| self.names.contains(name)) {
            return None;
        }
        with_parents(domain.as_str())
            .find_map(|name| self.by_key.get(&caseless_skeleton(name)))
            .map(|n| &**n)
    }
}
