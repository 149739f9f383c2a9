//! From a survey to its findings.

mod advice;
mod collation;
mod finding;
mod lookalikes;
mod references;
mod rename;
mod summary;

use foldhash::HashMap;

pub(super) use finding::{Finding, Kind};
pub(crate) use lookalikes::shape;
pub(super) use summary::Summary;

use super::survey::{Entry, Id, Survey};
use crate::address::{Split, portable::Profile};
use crate::data::Store;
use crate::data::Visitor;
use lookalikes::Shapes;
use references::References;

/// The result of a dry run. Findings are held as numbers, and put into words as they are written.
pub(crate) struct Analysis {
    pub(super) survey: Survey,
    /// In the order of the reports.
    cases: Vec<Case>,
    /// Addresses that collide or look alike.
    groups: Vec<Vec<Id>>,
    /// The first so many groups are names that the database takes for one.
    merged_groups: usize,
    references: HashMap<String, References>,
    new_names: HashMap<Id, String>,
    portable: Option<Profile>,
}

#[derive(Clone, Copy)]
struct Case {
    kind: Kind,
    entry: Entry,
    /// An index into `groups`.
    group: Option<u32>,
}

impl Analysis {
    pub(super) fn new(mut survey: Survey, portable: Option<Profile>) -> Self {
        advice::note_legal_nicknames(&mut survey);
        let merged = collation::merged(&mut survey);
        let suspects = distinct_suspects(&mut survey);
        let mut analysis = Self {
            references: references::count(&survey, &suspects),
            survey,
            cases: Vec::new(),
            groups: Vec::new(),
            merged_groups: merged.len(),
            new_names: HashMap::default(),
            portable,
        };
        merged.iter().for_each(|group| analysis.add_group(Kind::Collision, group));
        analysis.judge_alone(&suspects);
        analysis.find_collisions(suspects);
        let shapes = Shapes::new(&analysis.survey);
        for group in shapes.lookalikes(&analysis.survey) {
            analysis.add_group(Kind::Lookalike, &group);
        }
        analysis.find_unportable();
        analysis.sort();
        analysis.new_names = rename::plan(&analysis, &shapes);
        analysis
    }

    pub(crate) fn has_findings(&self) -> bool {
        !self.cases.is_empty()
    }

    /// The stored addresses that [`Options::collect`](super::Options::collect) asked for.
    pub(crate) fn collected(&self) -> impl Iterator<Item = &str> {
        self.survey.collected.iter().map(String::as_str)
    }

    /// What could not be read, a message each.
    pub(crate) fn faults(&self) -> impl Iterator<Item = String> {
        self.survey.faults.lines()
    }

    /// How the data was read, where that is not obvious.
    pub(crate) fn notes(&self) -> &[String] {
        &self.survey.notes
    }

    pub(super) fn findings(&self) -> impl Iterator<Item = Finding<'_>> {
        // One address may be in thousands of rosters, and is explained once for them all.
        let key = |case: &Case| (case.kind, case.entry.address, case.entry.store, case.group);
        self.cases.chunk_by(move |a, b| key(a) == key(b)).flat_map(|cases| {
            let explained = std::iter::repeat_n(Finding::new(self, &cases[0]), cases.len());
            explained.zip(cases).map(|(finding, case)| finding.at(&self.survey.texts, case.entry))
        })
    }

    /// Each refused address, for each place where it is stored.
    pub(super) fn invalid(&self) -> impl Iterator<Item = (&str, Store)> {
        let invalid = self.cases.iter().filter(|case| case.kind == Kind::Invalid);
        invalid.map(|case| (&self.survey.texts[case.entry.address], case.entry.store))
    }

    pub(super) fn summary(&self) -> Summary {
        Summary::new(self)
    }

    fn is_merged(&self, case: &Case) -> bool {
        case.group.is_some_and(|group| (group as usize) < self.merged_groups)
    }

    fn judge_alone(&mut self, suspects: &[Entry]) {
        let survey = &self.survey;
        for entries in suspects.chunk_by(|a, b| a.address == b.address) {
            let reading = survey.reading(entries[0].address);
            let parted = reading.parted_from(survey.exceptions).is_some();
            let final_sigma = reading.with_final_sigma().is_some();
            // An account's own finding speaks for all the entries that name it.
            let is_ours = survey.find_own(Split::bare(reading.stored)).is_some();
            for &entry in entries {
                let split = parted || final_sigma && (entry.store.is_own_name() || !is_ours);
                // A message has been delivered, and what matters is whether the next would be.
                let is_kept = !entry.store.is_history();
                let kinds = [
                    (Kind::Invalid, reading.enforced.is_err()),
                    (Kind::Changed, is_kept && reading.is_changed()),
                    (Kind::Split, is_kept && split),
                ];
                let found = kinds.into_iter().filter(|&(_, applies)| applies);
                self.cases.extend(found.map(|(kind, _)| Case { kind, entry, group: None }));
            }
        }
    }

    fn find_collisions(&mut self, suspects: Vec<Entry>) {
        let mut members = Vec::new();
        for entries in suspects.chunk_by(|a, b| a.address == b.address) {
            if let Ok(enforced) = self.survey.reading(entries[0].address).enforced {
                let enforced = self.survey.texts.add(enforced.into_owned().as_str());
                let listed = entries.iter().filter(|entry| super::survey::can_collide(entry.store));
                members.extend(listed.map(|&entry| (enforced, entry)));
            }
        }
        drop(suspects);
        // The survey has done the same for the sound entries of lists.
        let wanted: foldhash::HashSet<_> = members.iter().map(|&(enforced, _)| enforced).collect();
        let sound = self.survey.own.iter().filter(|own| !self.survey.is_suspect(own.address));
        members.extend(sound.filter(|own| wanted.contains(&own.address)).map(|&e| (e.address, e)));

        let key = |&(enforced, entry): &(Id, Entry)| {
            let owner = (!entry.store.is_own_name()).then_some(entry.owner);
            (enforced, entry.store, owner, entry.list)
        };
        members.sort_unstable_by_key(|member| (key(member), member.1.address));
        for group in members.chunk_by(|a, b| key(a) == key(b)).filter(|group| group.len() > 1) {
            let entries: Vec<_> = group.iter().map(|&(_, entry)| entry).collect();
            self.add_group(Kind::Collision, &entries);
        }
    }

    fn find_unportable(&mut self) {
        let Some(profile) = self.portable else { return };
        let survey = &self.survey;
        let unportable = survey.accounts().filter(|account| {
            profile.address(&survey.texts[account.address], survey.exceptions).is_err()
                && survey.reading(account.address).enforced.is_ok()
        });
        self.cases.extend(unportable.map(|&entry| Case {
            kind: Kind::Unportable,
            entry,
            group: None,
        }));
    }

    fn add_group(&mut self, kind: Kind, entries: &[Entry]) {
        let group = Some(self.groups.len() as u32);
        let mut addresses: Vec<_> = entries.iter().map(|entry| entry.address).collect();
        addresses.sort_unstable_by_key(|&address| &self.survey.texts[address]);
        if kind == Kind::Lookalike {
            lookalikes::put_distinct_first(&self.survey, &mut addresses);
        }
        self.groups.push(addresses);
        self.cases.extend(entries.iter().map(|&entry| Case { kind, entry, group }));
    }

    /// The gravest kind first, and in it this server's own names. The order of the data plays no part.
    fn sort(&mut self) {
        let survey = &self.survey;
        let texts = &survey.texts;
        self.cases.sort_unstable_by(|a, b| {
            let foreign = |case: &Case| !survey.is_own(case.entry.address);
            let by_text = |a: Id, b: Id| if a == b { a.cmp(&b) } else { texts[a].cmp(&texts[b]) };
            (a.kind, foreign(a))
                .cmp(&(b.kind, foreign(b)))
                .then_with(|| by_text(a.entry.address, b.entry.address))
                .then_with(|| a.entry.store.cmp(&b.entry.store))
                .then_with(|| by_text(a.entry.owner, b.entry.owner))
                .then_with(|| a.entry.list.cmp(&b.entry.list))
        });
    }
}

/// Ordered by address. A bookmark that is stored in two forms, or in two sources, counts once.
fn distinct_suspects(survey: &mut Survey) -> Vec<Entry> {
    survey.close_lists();
    let mut suspects = std::mem::take(&mut survey.suspects);
    let key = |entry: &Entry| (entry.address, entry.store, entry.owner, entry.list);
    suspects.sort_unstable_by_key(|entry| (key(entry), entry.file, entry.line));
    suspects.dedup_by_key(|entry| key(entry));
    suspects
}
