//! Comparing a run with an earlier one, so that a server's CI fails on regressions only.

use std::collections::HashMap;

use super::run::Record;
use super::terms::Change;
use super::{Error, Outcome, Run};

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
}

fn change(old: Option<&Record>, new: &Record) -> Change {
    match (old.map(|old| (old, old.outcome)), new.outcome) {
        (Some((_, Outcome::Skipped)), Outcome::Skipped) => Change::Same,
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

/// To start accepting an address is a regression even from refusing it with the wrong condition.
fn severity(record: &Record) -> u8 {
    match record.outcome {
        Outcome::Skipped | Outcome::Pass => 0,
        Outcome::Fail if record.is_only_wrong_condition() => 1,
        Outcome::Legacy => 2,
        Outcome::Fail => 3,
    }
}
