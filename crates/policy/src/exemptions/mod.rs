//! Addresses that keep working although they break the format.

mod file;
#[cfg(test)]
mod tests;

use std::borrow::Cow;
use std::collections::BTreeSet;

pub use file::{Error, HEADER, line};

use jidgate_address::internal::{MAX_INPUT, Split};
use jidgate_address::legacy::{self, Unassigned};
use jidgate_address::{Exceptions, Localpart, Resourcepart};
use serde::{Deserialize, Serialize};

const MAX_DOMAIN_BYTES: usize = 1023;

/// The entries of an exemptions file. Their order and spelling do not change the hash.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Deserialize, Serialize)]
pub struct Exemptions(BTreeSet<Stored>);

impl Exemptions {
    /// Reads the text of a file. One line that cannot be understood refuses all of it.
    pub fn parse(name: &str, text: &str) -> Result<Self, Error> {
        let entries = file::entries(name, text)?;
        Ok(Self(entries.iter().map(|entry| Stored::new(Split::new(entry))).collect()))
    }

    /// The domains of entries such as `*@example.com`, which look like a wildcard and are none.
    pub fn starred_domains(&self) -> impl Iterator<Item = &str> {
        let starred = self.0.iter().filter(|entry| entry.local.as_deref() == Some("*"));
        starred.map(|entry| entry.domain.as_str())
    }

    /// The number of different entries.
    pub fn count(&self) -> usize {
        self.0.len()
    }

    /// Whether `raw` spells an entry, with nothing added to it but valid parts.
    pub fn covers(&self, raw: &str, exceptions: Exceptions) -> bool {
        if self.0.is_empty() || raw.len() > MAX_INPUT {
            return false;
        }
        let split = Split::new(raw);
        let mut stored = Stored::new(split);
        if self.0.contains(&stored) {
            return true;
        }
        if split.resource.is_some_and(|part| Resourcepart::parse_with(part, exceptions).is_err()) {
            return false;
        }
        stored.resource = None;
        if self.0.contains(&stored) {
            return true;
        }
        stored.local = None;
        split.local.is_none_or(|part| Localpart::parse_with(part, exceptions).is_ok())
            && (self.0.contains(&stored) || self.has_wildcard_above(&stored.domain))
    }

    fn has_wildcard_above(&self, domain: &str) -> bool {
        // No domain is longer, so this bounds the work.
        domain.len() <= MAX_DOMAIN_BYTES
            && domain.match_indices('.').filter(|&(dot, _)| dot > 0).any(|(dot, _)| {
                let domain = format!("*{}", &domain[dot..]);
                self.0.contains(&Stored { local: None, domain, resource: None })
            })
    }
}

/// An address as a stringprep server stores it. A part that stringprep refuses stays as it is.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Deserialize, Serialize)]
struct Stored {
    local: Option<String>,
    domain: String,
    resource: Option<String>,
}

impl Stored {
    fn new(split: Split<'_>) -> Self {
        let domain = split.domain.strip_suffix('.').unwrap_or(split.domain);
        Self {
            local: split.local.map(|part| prepared(part, legacy::nodeprep)),
            domain: prepared(domain, legacy::nameprep),
            resource: split.resource.map(|part| prepared(part, legacy::resourceprep)),
        }
    }
}

type Profile = fn(&str, Unassigned) -> Result<Cow<'_, str>, jidgate_address::Error>;

fn prepared(part: &str, profile: Profile) -> String {
    profile(part, Unassigned::Allow).map_or_else(|_| part.to_owned(), String::from)
}
