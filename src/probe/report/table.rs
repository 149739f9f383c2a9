//! The roll-up of several runs side by side, as rows that text and HTML both print.

use crate::probe::summary::{Summary, Tally};
use crate::probe::terms::{Change, Follows};
use crate::probe::{Feature, Outcome, Slot};

pub(super) struct Row {
    pub heading: String,
    /// For each run, the text and the outcome that colours it.
    pub cells: Vec<(String, Option<Outcome>)>,
}

/// The two things that an operator asks.
pub(super) fn lead(summaries: &[Summary]) -> [Row; 2] {
    let row = |heading: &str, cell: fn(&Summary) -> String| Row {
        heading: heading.into(),
        cells: summaries.iter().map(|summary| (cell(summary), None)).collect(),
    };
    [
        row("illegal addresses that get in", |it| it.headline.illegal.brief()),
        row("legal ones refused or changed", |it| it.headline.legal.brief()),
    ]
}

pub(super) fn rows(summaries: &[Summary]) -> Vec<Row> {
    let plain = |heading: &str, cell: &dyn Fn(&Summary) -> String| Row {
        heading: heading.into(),
        cells: summaries.iter().map(|summary| (cell(summary), None)).collect(),
    };
    let tallies = |heading: String, tally: &dyn Fn(&Summary) -> Option<Tally>| {
        let cell =
            |it: Option<Tally>| it.map_or(("-".into(), None), |it| (it.brief(), Some(it.outcome)));
        Row { heading, cells: summaries.iter().map(tally).map(cell).collect() }
    };
    let mut rows = Vec::new();
    for feature in Feature::ALL {
        rows.push(tallies(feature.to_string(), &|it| it.features.get(feature).copied()));
    }
    for slot in
        Slot::ALL.iter().filter(|slot| summaries.iter().any(|it| it.slots.contains_key(slot)))
    {
        rows.push(tallies(format!("slot {slot}"), &|it| it.slots.get(slot).copied()));
    }
    rows.extend([
        plain("pass", &|it| it.total.pass.to_string()),
        plain("legacy", &|it| it.total.legacy.to_string()),
        plain("fail", &|it| it.total.fail.to_string()),
        plain("fail by condition alone", &|it| it.wrong_conditions.to_string()),
        plain("skipped", &|it| it.total.skipped.to_string()),
        plain("invalid but accepted", &|it| it.wrongly_accepted.to_string()),
    ]);
    if summaries.iter().any(|it| !it.changes.is_empty()) {
        for (heading, change) in [
            ("regressions", Change::Worse),
            ("improvements", Change::Better),
            ("not in the baseline", Change::New),
        ] {
            rows.push(plain(heading, &|it| it.changes.get(&change).unwrap_or(&0).to_string()));
        }
    }
    rows.push(plain("follows", &|it| match it.follows {
        Follows::Rfc7622 => "RFC 7622".into(),
        _ if it.is_stricter => "stricter rules".into(),
        other => other.to_string(),
    }));
    rows
}
