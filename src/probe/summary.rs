//! The roll-up: by conformance feature, by slot, and in one line.

use std::collections::BTreeMap;

use serde::Serialize;

use super::effect::Headline;
use super::run::Record;
use super::terms::{Change, Follows};
use super::{Expected, Feature, Observed, Outcome, Run, Slot};
use crate::text::counted;

#[derive(Serialize)]
pub(super) struct Summary {
    #[serde(flatten)]
    pub headline: Headline,
    pub follows: Follows,
    /// It follows neither set of rules only by refusing or changing legal addresses, as a gated
    /// server does that keeps its stringprep.
    #[serde(skip)]
    pub is_stricter: bool,
    /// The one line, which goes after "The server".
    pub verdict: String,
    /// Results in which an address that must be refused was accepted.
    pub wrongly_accepted: usize,
    pub wrong_conditions: usize,
    /// Only with a baseline.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub changes: BTreeMap<Change, usize>,
    pub total: Tally,
    pub features: BTreeMap<Feature, Tally>,
    pub slots: BTreeMap<Slot, Tally>,
}

#[derive(Clone, Copy, Serialize)]
pub(super) struct Tally {
    /// The worst one.
    pub outcome: Outcome,
    pub pass: usize,
    pub legacy: usize,
    pub fail: usize,
    pub skipped: usize,
}

impl Summary {
    pub(super) fn of(run: &Run) -> Self {
        let count = |wanted: fn(&Record) -> bool| run.cases.iter().filter(|it| wanted(it)).count();
        let tally =
            |wanted: &dyn Fn(&Record) -> bool| Tally::of(run.cases.iter().filter(|it| wanted(it)));
        let wrongly_accepted =
            count(|it| it.expected == Expected::Refused && it.observed == Observed::Accepted);
        let wrong_conditions = count(Record::is_only_wrong_condition);
        let mut changes = BTreeMap::new();
        for change in run.cases.iter().filter_map(|record| record.change) {
            *changes.entry(change).or_default() += 1;
        }
        let (follows, mut verdict) = verdict(run, wrongly_accepted);
        let headline = Headline::of(run);
        let harmed = headline.legal.refused + headline.legal.changed;
        let is_stricter = follows == Follows::Neither
            && wrongly_accepted == 0
            && headline.illegal.tried > 0
            && harmed > 0;
        if is_stricter {
            let legal = counted(harmed as u64, "legal one");
            verdict = format!("lets no illegal address in, but refuses or changes {legal}");
        }
        if wrong_conditions > 0 {
            verdict += &format!(
                "; {} the wrong condition",
                if wrong_conditions == 1 {
                    "1 refusal has".to_owned()
                } else {
                    format!("{wrong_conditions} refusals have")
                }
            );
        }
        if run.cases.iter().any(|it| it.slot == Slot::From && it.observed == Observed::Accepted) {
            verdict += "; it delivers a forged sender";
        }
        Self {
            headline,
            follows,
            is_stricter,
            verdict,
            wrongly_accepted,
            wrong_conditions,
            changes,
            total: tally(&|_| true),
            features: Feature::ALL
                .iter()
                .map(|&f| (f, tally(&|it| it.feature == Some(f))))
                .collect(),
            slots: run.slots().map(|slot| (slot, tally(&|it| it.slot == slot))).collect(),
        }
    }
}

/// A server still follows stringprep if up to this share of its results are quirks of its own.
const QUIRKS_PERCENT: usize = 10;

/// Goes by which addresses pass and in what form, whatever the conditions.
fn verdict(run: &Run, wrongly_accepted: usize) -> (Follows, String) {
    let is_decisive = |record: &&Record| {
        record.feature.is_some()
            && record.expected != Expected::Either
            && record.outcome != Outcome::Skipped
    };
    let is_kept_out =
        |it: &Record| it.expected == Expected::Refused && it.observed == Observed::Returned;
    let (mut both, mut standard, mut stringprep, mut neither) = (0, 0, 0, 0);
    for record in run.cases.iter().filter(is_decisive) {
        match (
            record.outcome == Outcome::Pass
                || record.is_only_wrong_condition()
                || is_kept_out(record),
            record.stringprep,
        ) {
            (true, true) => both += 1,
            (true, false) => standard += 1,
            (false, true) => stringprep += 1,
            (false, false) => neither += 1,
        }
    }
    let quirks = standard + neither;
    match (standard, stringprep + neither) {
        (0, 0) => (Follows::Undecided, "showed nothing that tells RFC 7622 from stringprep".into()),
        (_, 0) => (Follows::Rfc7622, "follows RFC 7622".into()),
        _ if quirks == 0 => (Follows::Stringprep, "follows stringprep, not RFC 7622".into()),
        _ if quirks < stringprep
            && quirks * 100 <= (both + stringprep + quirks) * QUIRKS_PERCENT =>
        {
            let but = counted(quirks as u64, "result");
            (Follows::Stringprep, format!("follows stringprep, not RFC 7622, but for {but}"))
        }
        _ => {
            let accepts = match wrongly_accepted {
                0 => "no address that must be refused".to_owned(),
                n => format!("an address that must be refused in {}", counted(n as u64, "result")),
            };
            (
                Follows::Neither,
                format!("follows neither RFC 7622 nor stringprep, and accepts {accepts}"),
            )
        }
    }
}

impl Tally {
    fn of<'a>(records: impl Iterator<Item = &'a Record>) -> Self {
        let mut tally = Self { outcome: Outcome::Skipped, pass: 0, legacy: 0, fail: 0, skipped: 0 };
        for record in records {
            tally.outcome = tally.outcome.max(record.outcome);
            *match record.outcome {
                Outcome::Pass => &mut tally.pass,
                Outcome::Legacy => &mut tally.legacy,
                Outcome::Fail => &mut tally.fail,
                Outcome::Skipped => &mut tally.skipped,
            } += 1;
        }
        tally
    }

    /// Such as `3 fail, 9 legacy of 52`.
    pub(super) fn brief(&self) -> String {
        let measured = self.pass + self.legacy + self.fail;
        match (self.fail, self.legacy) {
            _ if measured == 0 => self.outcome.to_string(),
            (0, 0) => format!("all {measured} pass"),
            (0, legacy) => format!("{legacy} legacy of {measured}"),
            (fail, 0) => format!("{fail} fail of {measured}"),
            (fail, legacy) => format!("{fail} fail, {legacy} legacy of {measured}"),
        }
    }
}
