//! The cases: read from TOML, filtered, and turned into one trial for each slot that they fit.

mod reach;
mod template;
#[cfg(test)]
mod tests;
mod trial;

use std::collections::HashSet;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

pub(super) use reach::Reach;
pub(super) use trial::{Trial, is_long};

use super::rules::Parts;
use super::{Error, Expected, Feature, Identity, Slot};
use crate::{Jid, Part, Rule, input, text};

const BUILT_IN: [&str; 6] = [
    include_str!("examples.toml"),
    include_str!("localpart.toml"),
    include_str!("domainpart.toml"),
    include_str!("resourcepart.toml"),
    include_str!("lengths.toml"),
    include_str!("senders.toml"),
];
const FORMAT_VERSION: u32 = 1;
const MAX_FILE: u64 = 4 << 20;
const MAX_CASES: usize = 10_000;

/// Which cases to run, and where.
pub(crate) struct Selection {
    pub built_in: bool,
    pub files: Vec<PathBuf>,
    /// Pieces of an id or a feature's name. With none, every case is chosen.
    pub only: Vec<String>,
    pub slots: Vec<Slot>,
}

/// An address, and what the standard makes of it.
#[derive(Debug, Serialize)]
pub(crate) struct Case {
    pub id: String,
    pub address: String,
    pub expected: Expected,
    /// The enforced form, if the address is to be accepted.
    pub form: Option<String>,
    pub feature: Option<Feature>,
    pub slots: Vec<Slot>,
    pub note: String,
}

impl Selection {
    /// The chosen cases, each with the chosen slots that it fits.
    pub(crate) fn cases(&self, identity: &Identity) -> Result<Vec<Case>, Error> {
        let mut cases = Vec::new();
        if self.built_in {
            for source in BUILT_IN {
                cases.extend(parse(source, identity).map_err(|why| Error::Cases(why.to_string()))?);
            }
        }
        for path in &self.files {
            let source = input::read_text(path, MAX_FILE)?;
            cases.extend(parse(&source, identity).map_err(|why| Error::file(path, why))?);
        }
        let mut ids = HashSet::new();
        if let Some(case) = cases.iter().find(|case| !ids.insert(&case.id)) {
            return Err(Error::Cases(format!("two cases have the id {}", case.id)));
        }
        if cases.len() > MAX_CASES {
            return Err(Error::Cases(format!("there are more than {MAX_CASES} cases")));
        }
        if let Some(piece) = self.only.iter().find(|piece| !cases.iter().any(|c| c.has(piece))) {
            return Err(Error::Cases(format!("no case has {piece} in its id or feature")));
        }
        cases.retain_mut(|case| {
            case.slots.retain(|slot| self.slots.contains(slot));
            !case.slots.is_empty()
                && (self.only.is_empty() || self.only.iter().any(|piece| case.has(piece)))
        });
        if cases.is_empty() {
            return Err(Error::Cases("no chosen case fits a chosen slot".into()));
        }
        Ok(cases)
    }
}

impl Case {
    fn has(&self, piece: &str) -> bool {
        self.id.contains(piece) || self.feature.is_some_and(|it| it.to_string().contains(piece))
    }
}

#[derive(Deserialize)]
struct Versioned {
    version: Option<u32>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(rename = "version")]
    _version: Option<u32>,
    case: Vec<Entry>,
}

/// A case as it is written.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Entry {
    id: String,
    address: String,
    expect: Option<Expected>,
    form: Option<String>,
    feature: Option<Feature>,
    slots: Option<Vec<Slot>>,
    #[serde(default)]
    note: String,
}

/// What is wrong with a file of cases.
#[derive(Debug, thiserror::Error)]
enum FileError {
    #[error(transparent)]
    Toml(#[from] toml::de::Error),
    #[error("it is in format {0}, and this jidgate reads {FORMAT_VERSION}")]
    Version(u32),
    #[error("case {0}: {1}")]
    Entry(String, EntryError),
}

/// What is wrong with one case.
#[derive(Debug, thiserror::Error)]
enum EntryError {
    #[error(transparent)]
    Template(#[from] template::Error),
    #[error("XML cannot carry U+{:04X}", u32::from(*.0))]
    NotXml(char),
    #[error("only an address that is accepted has a form")]
    FormOfRefused,
    #[error("a forged sender needs expect = \"refused\"")]
    AcceptedForgery,
    #[error("it does not fit the slot {0}: {1}")]
    Slot(Slot, &'static str),
}

fn parse(source: &str, identity: &Identity) -> Result<Vec<Case>, FileError> {
    let Versioned { version } = toml::from_str(source)?;
    if let Some(version) = version.filter(|&version| version != FORMAT_VERSION) {
        return Err(FileError::Version(version));
    }
    let file: File = toml::from_str(source)?;
    let resolve = |entry: &Entry| {
        entry.resolve(identity).map_err(|why| FileError::Entry(entry.id.clone(), why))
    };
    file.case.iter().map(resolve).collect()
}

impl Entry {
    /// Fills in the placeholders, and from jidgate's own rules whatever the entry leaves out.
    fn resolve(&self, identity: &Identity) -> Result<Case, EntryError> {
        let address = template::expand(&self.address, identity)?;
        if let Some(c) = address.chars().find(|&c| !text::is_xml_char(c)) {
            return Err(EntryError::NotXml(c));
        }
        let enforced = Jid::parse(&address);
        let by_rules = if enforced.is_ok() { Expected::Accepted } else { Expected::Refused };
        let expected = self.expect.unwrap_or(by_rules);
        let form = match (&self.form, expected) {
            (Some(form), Expected::Accepted) => Some(template::expand(form, identity)?),
            (Some(_), _) => return Err(EntryError::FormOfRefused),
            (None, Expected::Accepted) => {
                Some(enforced.as_ref().map_or(address.as_str(), Jid::as_str).to_owned())
            }
            (None, _) => None,
        };
        let is_forgery = self.slots.as_deref() == Some(&[Slot::From]);
        if is_forgery && expected != Expected::Refused {
            return Err(EntryError::AcceptedForgery);
        }
        let feature = self.feature.unwrap_or_else(|| likely_feature(&address, enforced.err()));
        let mut case = Case {
            id: self.id.clone(),
            address,
            expected,
            form,
            feature: (!is_forgery).then_some(feature),
            slots: Vec::new(),
            note: self.note.clone(),
        };
        for &slot in self.slots.as_deref().unwrap_or(Slot::ALL) {
            match Trial::new(&case, slot, identity) {
                Ok(_) if case.slots.contains(&slot) => {}
                Ok(_) => case.slots.push(slot),
                Err(why) if self.slots.is_some() => {
                    return Err(EntryError::Slot(slot, why));
                }
                Err(_) => {}
            }
        }
        Ok(case)
    }
}

/// The feature of the rule that `address` breaks, or else of its most unusual part.
fn likely_feature(address: &str, error: Option<crate::Error>) -> Feature {
    let parts = Parts::of(address);
    let part = match error {
        Some(error) => error.part(),
        None if parts.resource.is_some() => Part::Resourcepart,
        None if parts.local.is_some() && parts.domain.is_ascii() => Part::Localpart,
        None => Part::Domainpart,
    };
    let is_length = matches!(
        error.map(|error| error.rule()),
        Some(Rule::Empty | Rule::Length | Rule::LabelLength | Rule::DomainLength)
    );
    match (part, is_length) {
        (Part::Localpart, true) => Feature::LocalpartLength,
        (Part::Localpart, false) => Feature::LocalpartPrep,
        (Part::Domainpart, true) => Feature::DomainLength,
        (Part::Domainpart, false) => Feature::DomainPrep,
        (_, true) => Feature::ResourceLength,
        (_, false) => Feature::ResourcePrep,
    }
}
