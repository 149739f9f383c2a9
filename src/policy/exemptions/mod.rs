//! Addresses that keep working although they break the format.

mod file;
#[cfg(test)]
mod tests;

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::path::Path;

pub(crate) use file::{Error, HEADER, line};

use crate::address::legacy::{self, Unassigned};
use crate::address::{Exceptions, Localpart, MAX_INPUT, Resourcepart, Split};
use crate::input;

/// The longest file, in bytes after decoding.
const MAX_FILE: u64 = 64 << 20;

/// The entries of an exemptions file. Their order and spelling do not change the hash.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Exemptions(BTreeSet<Stored>);

impl Exemptions {
    /// Reads a file. One line that cannot be understood refuses all of it.
    pub(crate) fn load(path: &Path) -> Result<Self, Error> {
        Self::parse(&input::name(path), &input::read_text(path, MAX_FILE)?)
    }

    /// The number of different entries.
    pub(crate) fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether `raw` spells an entry, with nothing added to it but valid parts.
    pub(crate) fn covers(&self, raw: &str, exceptions: Exceptions) -> bool {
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
        split.local.is_some_and(|part| Localpart::parse_with(part, exceptions).is_ok())
            && self.0.contains(&stored)
    }

    fn parse(name: &str, text: &str) -> Result<Self, Error> {
        let entries = file::entries(name, text)?;
        Ok(Self(entries.iter().map(|entry| Stored::new(Split::new(entry))).collect()))
    }
}

/// An address as a stringprep server stores it. A part that stringprep refuses stays as it is.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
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

type Profile = fn(&str, Unassigned) -> Result<Cow<'_, str>, crate::Error>;

fn prepared(part: &str, profile: Profile) -> String {
    profile(part, Unassigned::Allow).map_or_else(|_| part.to_owned(), String::from)
}
