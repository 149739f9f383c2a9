//! The spellings of one username: as typed, enforced and stored, and those that look like it.

use std::collections::HashSet;

use jidgate_address::Localpart;
use jidgate_address::legacy::{self, Unassigned};
use jidgate_address::lookalike;

pub(super) const MAX_TWINS: usize = 64;
/// Of all twins together, so that a long name does not swell the answer.
pub(super) const MAX_TWIN_BYTES: usize = 4096;
/// Anyone may ask about a name, and the search for twins grows with its length.
const MAX_CHARACTERS_WITH_TWINS: usize = 64;

/// A username that has passed the format.
pub(super) struct Name<'a> {
    pub(super) raw: &'a str,
    pub(super) enforced: Localpart<'a>,
    /// What the server would call the account.
    pub(super) stored: String,
}

impl<'a> Name<'a> {
    pub(super) fn new(raw: &'a str) -> Result<Self, jidgate_address::Error> {
        Ok(Self { raw, enforced: Localpart::parse(raw)?, stored: as_stored(raw) })
    }

    /// The name as stored, and as its capitals read if that is another: Greek `ΝΙΚΟ` as `niko`.
    pub(super) fn readings(&self) -> impl Iterator<Item = String> {
        let read = |c: char| {
            let shape = lookalike::skeleton(c.encode_utf8(&mut [0; 4]));
            let is_latin_capital =
                shape.len() == 1 && shape.bytes().all(|b| b.is_ascii_uppercase());
            if is_latin_capital && c.is_uppercase() { shape } else { c.into() }
        };
        let typed = as_stored(&self.raw.chars().map(read).collect::<String>());
        let differs =
            lookalike::caseless_skeleton(&typed) != lookalike::caseless_skeleton(&self.stored);
        std::iter::once(self.stored.clone()).chain(differs.then_some(typed))
    }

    pub(super) fn twins(&self) -> Vec<String> {
        if self.stored.chars().count() > MAX_CHARACTERS_WITH_TWINS {
            return Vec::new();
        }
        let readings: Vec<_> = self.readings().collect();
        let mut seen = HashSet::from([self.stored.clone()]);
        let mut bytes = 0;
        let mut twins = Vec::new();
        for reading in &readings {
            let skeleton = lookalike::caseless_skeleton(reading);
            let found = jidgate_address::internal::twins(reading)
                .take_while(|twin| {
                    bytes += twin.len();
                    bytes <= MAX_TWIN_BYTES
                })
                .filter(|twin| seen.insert(twin.clone()))
                .filter(|twin| Localpart::parse(twin).is_ok())
                .filter(|twin| lookalike::caseless_skeleton(twin) == skeleton);
            twins.extend(found.take(MAX_TWINS / readings.len()));
        }
        twins
    }
}

/// Servers store a name by stringprep, whatever this policy says of it.
pub(super) fn as_stored(name: &str) -> String {
    legacy::nodeprep(name, Unassigned::Allow)
        .map(String::from)
        .or_else(|_| Localpart::parse(name).map(String::from))
        .unwrap_or_else(|_| name.to_owned())
}
