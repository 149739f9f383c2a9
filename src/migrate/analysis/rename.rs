//! New names for the accounts and rooms that cannot keep theirs.
//!
//! A new name is valid under both sets of rules, so that today's server can create it, and neither
//! equals nor looks like any other name, old or new.

use foldhash::HashMap;

use super::lookalikes::{Shapes, shape};
use super::{Analysis, Case, Kind};
use crate::address::legacy::{self, Unassigned};
use crate::address::portable::Profile;
use crate::address::{Domainpart, Exceptions, Jid, Localpart, Split};
use crate::migrate::reading::today;
use crate::migrate::survey::{Id, Survey};

/// The most characters of an old name that are spelt out in a new one.
const MAX_SPELT: usize = 32;

pub(super) fn plan(analysis: &Analysis, shapes: &Shapes) -> HashMap<Id, String> {
    let survey = &analysis.survey;
    let mut planner = Planner {
        survey,
        shapes,
        portable: analysis.portable,
        taken: HashMap::default(),
        numbers: HashMap::default(),
    };
    for own in survey.own.iter().filter(|own| survey.is_suspect(own.address)) {
        if let Some(reached) = today(&survey.texts[own.address]) {
            planner.taken.entry(shape(&reached)).or_default().push(own.address);
        }
    }
    let mut new_names = HashMap::default();
    for case in analysis.cases.iter().filter(|case| needs_new_name(analysis, case)) {
        let old = case.entry.address;
        if !new_names.contains_key(&old)
            && let Some(new) = planner.rename(old)
        {
            new_names.insert(old, new);
        }
    }
    new_names
}

fn needs_new_name(analysis: &Analysis, case: &Case) -> bool {
    let (survey, address) = (&analysis.survey, case.entry.address);
    if !case.entry.store.is_own_name() || analysis.is_merged(case) {
        return false;
    }
    match case.kind {
        Kind::Invalid | Kind::Unportable => true,
        // The one that is in enforced form stays, or else the first.
        Kind::Collision => case.group.is_some_and(|group| {
            let group = &analysis.groups[group as usize];
            let reading = survey.reading(address);
            let enforced =
                reading.enforced.as_ref().ok().and_then(|jid| survey.find_own(jid.as_str()));
            enforced.unwrap_or(group[0]) != address
        }),
        // Unless today's server leads from the enforced name to this account as well.
        Kind::Changed => survey.reading(address).enforced.is_ok_and(|jid| {
            let stored = |name| legacy::nodeprep(name, Unassigned::Allow).ok();
            Split::new(jid.as_str()).local.map(stored) != survey.parts(address).local.map(stored)
        }),
        Kind::Split | Kind::Lookalike => false,
    }
}

struct Planner<'a> {
    survey: &'a Survey,
    shapes: &'a Shapes,
    portable: Option<Profile>,
    /// The shapes of new names, and of the names that old ones have today, with whose they are.
    taken: HashMap<u64, Vec<Id>>,
    /// The last number that was put after a name of each shape.
    numbers: HashMap<u64, u64>,
}

impl Planner<'_> {
    /// None if there is no name to change, or the host is past mending.
    fn rename(&mut self, old: Id) -> Option<String> {
        let Split { local: Some(name), domain, resource: None } = self.survey.parts(old) else {
            return None;
        };
        let host = new_host(domain, self.survey.exceptions)?;
        let suggested = Localpart::parse(name).ok().or_else(|| Localpart::suggest(name));
        let suggested = suggested.map(|local| local.as_str().to_owned());
        let stems = [
            // An escape, as in `d\27artagnan`, is valid, but no name for a person to type.
            suggested.filter(|local| !local.contains('\\') || name.contains('\\')),
            Some(spelt(name, |c| Localpart::parse(&format!("a{c}")).is_ok())),
            Some(spelt(name, |c| c.is_ascii_alphanumeric())),
            Some("user".to_owned()),
        ];
        let new =
            stems.into_iter().flatten().find_map(|stem| self.first_free(old, &stem, &host))?;
        self.taken.entry(shape(&new)).or_default().push(old);
        Some(new)
    }

    fn first_free(&mut self, old: Id, stem: &str, host: &str) -> Option<String> {
        let mut candidate = self.valid(stem, host)?;
        let plain = shape(&candidate);
        while !self.is_free(old, &candidate) {
            let number = *self.numbers.entry(plain).and_modify(|n| *n += 1).or_insert(2);
            candidate = self.valid(&format!("{stem}-{number}"), host)?;
        }
        Some(candidate)
    }

    fn valid(&self, name: &str, host: &str) -> Option<String> {
        let name = Localpart::parse(name).ok()?;
        let name = legacy::nodeprep(name.as_str(), Unassigned::Refuse).ok()?;
        let address = format!("{name}@{host}");
        let enforced = match self.portable {
            Some(profile) => profile.address(&address, self.survey.exceptions),
            None => Jid::parse_with(&address, self.survey.exceptions),
        };
        (enforced.ok()?.as_str() == address && !name.ends_with('σ')).then_some(address)
    }

    fn is_free(&self, old: Id, address: &str) -> bool {
        let shape = shape(address);
        let planned = self.taken.get(&shape).into_iter().flatten().copied();
        self.shapes.holders(self.survey, shape).chain(planned).all(|holder| holder == old)
    }
}

fn new_host(host: &str, exceptions: Exceptions) -> Option<String> {
    let hyphenated = host.replace('_', "-");
    let valid = Domainpart::parse_with(host, exceptions).or(Domainpart::parse(&hyphenated)).ok();
    valid.or_else(|| Domainpart::suggest(&hyphenated)).map(|host| host.as_str().to_owned())
}

/// `name` with `-` for each gap or ASCII sign that is not kept, and as in `u265a` for any other.
fn spelt(name: &str, keep: impl Fn(char) -> bool) -> String {
    let mut spelt = String::new();
    for c in name.chars().take(MAX_SPELT) {
        match c {
            _ if keep(c) => spelt.push(c),
            _ if c.is_ascii() || c.is_whitespace() => spelt.push('-'),
            _ => spelt.push_str(&format!("-u{:04x}-", u32::from(c))),
        }
    }
    spelt.split('-').filter(|word| !word.is_empty()).collect::<Vec<_>>().join("-")
}
