//! What was bounced, or would have been, by which rule and how often.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::fmt;

use crate::policy::Disposition;
use crate::text::excerpt;

const EXAMPLES: usize = 5;
const EXAMPLE_CHARACTERS: usize = 80;

/// Bounded by the number of slots and rules.
#[derive(Default)]
pub(super) struct Report(BTreeMap<(Disposition, &'static str, &'static str), Entry>);

#[derive(Default)]
struct Entry {
    count: u64,
    examples: Vec<String>,
}

impl Report {
    pub(super) fn add(
        &mut self,
        action: Disposition,
        [slot, rule]: [&'static str; 2],
        count: u64,
        example: Option<&str>,
    ) {
        let entry = self.0.entry((action, slot, rule)).or_default();
        entry.count += count;
        let example = example.filter(|_| entry.examples.len() < EXAMPLES);
        let example = example.map(|address| excerpt(address, EXAMPLE_CHARACTERS));
        entry.examples.extend(example.filter(|example| !entry.examples.contains(example)));
    }

    /// The gravest action first, and within it the most frequent rule.
    pub(super) fn rows(&self) -> Vec<Row<'_>> {
        let rows = self.0.iter().map(|(&(action, slot, rule), Entry { count, examples })| Row {
            action,
            slot,
            rule,
            count: *count,
            examples,
        });
        let mut rows: Vec<_> = rows.collect();
        rows.sort_by_key(|row| (row.action, Reverse(row.count)));
        rows
    }
}

pub(super) struct Row<'a> {
    pub(super) action: Disposition,
    pub(super) slot: &'static str,
    pub(super) rule: &'static str,
    pub(super) count: u64,
    examples: &'a [String],
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rows = self.rows();
        if rows.is_empty() {
            return writeln!(f, "No address has broken a rule since jidgate started.");
        }
        for group in rows.chunk_by(|a, b| a.action == b.action) {
            let total: u64 = group.iter().map(|row| row.count).sum();
            writeln!(f, "{}: {total}", heading(group[0].action))?;
            writeln!(f, "{:>10}  {:<10} {:<22} examples", "count", "slot", "rule")?;
            for Row { count, slot, rule, examples, .. } in group {
                writeln!(f, "{count:>10}  {slot:<10} {rule:<22} {}", examples.join(", "))?;
            }
            writeln!(f)?;
        }
        Ok(())
    }
}

pub(super) fn heading(action: Disposition) -> &'static str {
    match action {
        Disposition::Bounce => "bounced",
        Disposition::Observe => "would have been bounced",
        Disposition::Report => "reported and let through",
        Disposition::Exempt => "exempt",
        Disposition::Pass => "passed",
    }
}
