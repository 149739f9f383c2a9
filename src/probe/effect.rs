//! What results mean to an operator: illegal addresses that get in, and legal ones that do not work.

use std::collections::HashMap;
use std::fmt;

use serde::Serialize;

use super::run::Record;
use super::{Expected, Observed, Outcome, Run};

/// From best to worst, so that `max` gives an address its effect over all slots.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Effect {
    Unmeasured,
    Right,
    /// An address that may be refused is kept out, but not with the error that the slot calls for.
    Improper,
    /// A legal address is taken for another.
    Changed,
    /// A legal address does not get through.
    Refused,
    GetsIn,
}

/// Counts of addresses, each once however many slots it was tried in.
#[derive(Serialize)]
pub(super) struct Headline {
    pub illegal: Illegal,
    pub legal: Legal,
}

#[derive(Serialize)]
pub(super) struct Illegal {
    pub tried: usize,
    pub accepted: usize,
}

#[derive(Serialize)]
pub(super) struct Legal {
    pub tried: usize,
    pub refused: usize,
    pub changed: usize,
}

impl Effect {
    pub(super) fn of(record: &Record) -> Self {
        use Observed::{Accepted, Misrouted, Replaced};
        match (record.outcome, record.expected, record.observed) {
            (Outcome::Skipped, ..) => Self::Unmeasured,
            (Outcome::Pass, ..) => Self::Right,
            (_, Expected::Refused, Accepted) => Self::GetsIn,
            (_, Expected::Accepted, Accepted | Misrouted | Replaced) => Self::Changed,
            (_, Expected::Accepted, _) => Self::Refused,
            _ => Self::Improper,
        }
    }

    /// Its class in the style sheet.
    pub(super) fn class(self) -> &'static str {
        match self {
            Self::Unmeasured => "skipped",
            Self::Right => "right",
            Self::Improper => "improper",
            Self::Changed => "changed",
            Self::Refused => "refused",
            Self::GetsIn => "gets-in",
        }
    }
}

/// The measured addresses that have this expectation: the worst result of each, worst first.
pub(super) fn addresses(run: &Run, expected: Expected) -> Vec<(Effect, &Record)> {
    let mut worst = HashMap::new();
    // A forged sender has no feature, and its address is legal.
    for record in run.cases.iter().filter(|it| it.expected == expected && it.feature.is_some()) {
        let this = (Effect::of(record), record);
        let known = worst.entry(&record.id).or_insert(this);
        if this.0 > known.0 {
            *known = this;
        }
    }
    let mut all: Vec<_> = worst.into_values().filter(|it| it.0 != Effect::Unmeasured).collect();
    all.sort_by_key(|&(effect, record)| (std::cmp::Reverse(effect), &record.id));
    all
}

impl Headline {
    pub(super) fn of(run: &Run) -> Self {
        let [illegal, legal] = [Expected::Refused, Expected::Accepted].map(|it| addresses(run, it));
        let count =
            |all: &[(Effect, &Record)], effect| all.iter().filter(|it| it.0 == effect).count();
        Self {
            illegal: Illegal { tried: illegal.len(), accepted: count(&illegal, Effect::GetsIn) },
            legal: Legal {
                tried: legal.len(),
                refused: count(&legal, Effect::Refused),
                changed: count(&legal, Effect::Changed),
            },
        }
    }
}

impl Illegal {
    pub(super) fn brief(&self) -> String {
        format!("{} of {}", self.accepted, self.tried)
    }
}

impl Legal {
    pub(super) fn brief(&self) -> String {
        format!("{} of {}", self.refused + self.changed, self.tried)
    }
}

impl fmt::Display for Illegal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Illegal addresses that get in: {}", self.brief())
    }
}

impl fmt::Display for Legal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { refused, changed, .. } = self;
        write!(f, "Legal ones refused or changed: {}", self.brief())?;
        if refused + changed > 0 {
            write!(f, " ({refused} refused, {changed} changed)")?;
        }
        Ok(())
    }
}

impl fmt::Display for Effect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Unmeasured => "skipped",
            Self::Right => "right",
            Self::Improper => "no proper error",
            Self::Changed => "changed",
            Self::Refused => "refused",
            Self::GetsIn => "gets in",
        })
    }
}
