//! The text report. Its table is Markdown too.

use std::collections::HashMap;
use std::io::{self, Write};

use unicode_width::UnicodeWidthStr;

use super::{evidence, finding, label, origin, shown, table};
use crate::probe::run::Record;
use crate::probe::summary::Summary;
use crate::probe::terms::Change;
use crate::probe::{Case, Outcome, Run, Slot};

/// One run in full, or only the roll-up of several.
pub(super) fn write(out: &mut impl Write, runs: &[Run], allow_legacy: bool) -> io::Result<()> {
    let summaries: Vec<_> = runs.iter().map(Summary::of).collect();
    if let ([run], [summary]) = (runs, &summaries[..]) {
        writeln!(out, "{}, {}\n", shown(&run.name), origin(run))?;
        writeln!(out, "{}\n{}\n", summary.headline.illegal, summary.headline.legal)?;
        findings(out, run)?;
    }
    roll_up(out, runs, &summaries)?;
    writeln!(
        out,
        "\nThe first two rows count addresses. The others count results: one address in one slot."
    )?;
    for (run, summary) in runs.iter().zip(&summaries) {
        for address in &run.cleaned {
            writeln!(out, "Removed {}, which an earlier run had left.", shown(address))?;
        }
        for problem in &run.problems {
            writeln!(out, "The run on {} is incomplete: {}", shown(&run.name), shown(problem))?;
        }
        writeln!(out, "{} {}.", shown(&run.name), summary.verdict)?;
    }
    if let [run] = runs {
        let is_fault = |allowing| run.cases.iter().any(|record| record.is_fault(allowing));
        if run.problems.is_empty() && is_fault(allow_legacy) && !is_fault(true) {
            writeln!(
                out,
                "The exit code is 1 for the legacy results alone. With --allow-legacy it is 0."
            )?;
        }
    }
    Ok(())
}

/// The worst last, next to the summary. With a baseline, only what is worse or new.
fn findings(out: &mut impl Write, run: &Run) -> io::Result<()> {
    let is_news =
        |record: &&Record| matches!(record.change, None | Some(Change::Worse | Change::New));
    for outcome in [Outcome::Skipped, Outcome::Legacy, Outcome::Fail] {
        let records = run.cases.iter().filter(is_news).filter(|record| record.outcome == outcome);
        let groups = grouped(records);
        for group in &groups {
            let first = group[0];
            let mut slots: Vec<_> = group.iter().map(|record| record.slot).collect();
            slots.dedup();
            let found = format!("{}: {}", slot_list(&slots), shown(&finding(first)));
            if outcome == Outcome::Skipped && group.len() > 1 {
                writeln!(out, "{} {} results in {found}", label(first), group.len())?;
                continue;
            }
            writeln!(
                out,
                "{} {}  {}\n  {found}",
                label(first),
                shown(&first.id),
                shown(&first.input)
            )?;
            let is_failure = outcome == Outcome::Fail || first.change == Some(Change::Worse);
            for (direction, stanza) in
                group.iter().filter(|_| is_failure).flat_map(|it| evidence(it))
            {
                writeln!(out, "    {direction:<8}  {stanza}")?;
            }
        }
        if !groups.is_empty() {
            writeln!(out)?;
        }
    }
    Ok(())
}

/// Results that would read the same, in the order of their cases.
fn grouped<'a>(records: impl Iterator<Item = &'a Record>) -> Vec<Vec<&'a Record>> {
    let mut groups: Vec<Vec<&Record>> = Vec::new();
    let mut places = HashMap::new();
    for record in records {
        let case = (record.outcome != Outcome::Skipped).then_some((&record.id, &record.input));
        let place = *places.entry((case, record.change, finding(record))).or_insert(groups.len());
        if place == groups.len() {
            groups.push(Vec::new());
        }
        groups[place].push(record);
    }
    groups.sort_by_key(|group| &group[0].id);
    groups
}

fn roll_up(out: &mut impl Write, runs: &[Run], summaries: &[Summary]) -> io::Result<()> {
    let names = runs.iter().map(|run| shown(&run.name).replace('|', "\\|"));
    let mut lines = vec![[String::new()].into_iter().chain(names).collect::<Vec<_>>()];
    for row in table::lead(summaries).into_iter().chain(table::rows(summaries)) {
        lines.push(
            [row.heading].into_iter().chain(row.cells.into_iter().map(|cell| cell.0)).collect(),
        );
    }
    let width = |column: usize| lines.iter().map(|line| line[column].width()).max().unwrap_or(0);
    let widths: Vec<_> = (0..=runs.len()).map(width).collect();
    lines.insert(1, widths.iter().map(|&width| "-".repeat(width)).collect());
    for line in &lines {
        for (cell, width) in line.iter().zip(&widths) {
            write!(out, "| {cell}{} ", " ".repeat(width - cell.width()))?;
        }
        writeln!(out, "|")?;
    }
    Ok(())
}

/// A line for each case, its fields separated by tabs.
pub(crate) fn list(out: &mut impl Write, cases: &[Case]) -> io::Result<()> {
    cases.iter().try_for_each(|case| {
        let feature = case.feature.map_or("-".into(), |feature| feature.to_string());
        let [id, address, note] = [&case.id, &case.address, &case.note].map(|text| shown(text));
        writeln!(
            out,
            "{id}\t{}\t{address}\t{feature}\t{}\t{note}",
            case.expected,
            slot_list(&case.slots)
        )
    })
}

fn slot_list(slots: &[Slot]) -> String {
    slots.iter().map(Slot::to_string).collect::<Vec<_>>().join(", ")
}
