//! Comparing a run with an earlier one, so that a server's CI fails on regressions only.

use std::collections::HashMap;

use super::cases::is_long;
use super::observation::WOULD_BROADCAST;
use super::run::Record;
use super::terms::Change;
use super::{Error, Observed, Outcome, Run};

impl Run {
    /// Notes in each result how it has changed.
    pub(crate) fn compare_with(&mut self, baseline: &Self) -> Result<(), Error> {
        let before: HashMap<_, _> = baseline.cases.iter().map(|old| (old.key(), old)).collect();
        if !self.cases.iter().any(|record| before.contains_key(&record.key())) {
            return Err(Error::Cases("the baseline has no result in common with the run".into()));
        }
        for record in &mut self.cases {
            let change = change(before.get(&record.key()).copied(), record);
            record.change = Some(change);
        }
        Ok(())
    }

    /// Whether this run shows that the server of `run` survives the longest addresses.
    pub(super) fn vouches_for(&self, run: &Self) -> bool {
        (&self.host, &self.software) == (&run.host, &run.software)
            && self.problems.is_empty()
            && self.cases.iter().any(|it| is_long(&it.input) && it.observed != Observed::Untried)
    }
}

fn change(old: Option<&Record>, new: &Record) -> Change {
    match (old.map(|old| (old, old.outcome)), new.outcome) {
        (Some((_, Outcome::Skipped)), Outcome::Skipped) => Change::Same,
        (Some((old, _)), _) if was_taken_for_accepted(old, new) => Change::Same,
        (None | Some((_, Outcome::Skipped)), _) => Change::New,
        // A feature that has gone hides whatever is wrong with it.
        (_, Outcome::Skipped) => Change::Worse,
        (Some((old, _)), _) => match severity(new).cmp(&severity(old)) {
            std::cmp::Ordering::Greater => Change::Worse,
            std::cmp::Ordering::Equal => Change::Same,
            std::cmp::Ordering::Less => Change::Better,
        },
    }
}

/// A run from before there was `returned` has `accepted` for the same behaviour.
fn was_taken_for_accepted(old: &Record, new: &Record) -> bool {
    let is_same = match new.observed {
        Observed::Returned => !old.received.is_empty(),
        Observed::Untried => {
            old.received.is_empty() && new.remark.as_deref() == Some(WOULD_BROADCAST)
        }
        _ => false,
    };
    is_same && old.observed == Observed::Accepted && old.condition.is_none()
}

/// To start accepting an address is a regression even from refusing it with the wrong condition.
fn severity(record: &Record) -> u8 {
    match record.outcome {
        Outcome::Skipped | Outcome::Pass => 0,
        Outcome::Fail if record.is_only_wrong_condition() => 1,
        Outcome::Legacy => 2,
        Outcome::Fail => 3,
    }
}
