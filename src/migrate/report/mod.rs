//! The reports, and the two files that an operator can act on.

mod csv;
mod exemptions;
mod html;
mod json;
mod text;

use std::io::{self, Write};

pub(crate) use csv::write_rename_plan;
pub(crate) use exemptions::write_exemptions;

use super::analysis::{Analysis, Summary};
use super::survey::Source;
use crate::text::{counted, grouped};

/// The form of a report.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Format {
    Text,
    Json,
    Csv,
    Html,
}

impl Format {
    pub(crate) fn write(self, analysis: &Analysis, out: &mut dyn Write) -> io::Result<()> {
        match self {
            Self::Text => text::write(analysis, out),
            Self::Json => json::write(analysis, out),
            Self::Csv => csv::write(analysis, out),
            Self::Html => html::write(analysis, out),
        }
    }

    /// Whether the report itself carries the notes on how the data was read.
    pub(crate) fn has_notes(self) -> bool {
        self != Self::Csv
    }
}

/// The first sentence of a report. Data that was not all read is never called clean.
/// The first line of a report.
pub(crate) fn summary_line(analysis: &Analysis) -> String {
    headline(analysis, &analysis.summary())
}

fn headline(analysis: &Analysis, summary: &Summary) -> String {
    let accounts = counted(summary.accounts, "account");
    let (fine, affected) = (grouped(summary.fine), grouped(summary.affected));
    let verdict = match summary.findings() {
        0 => format!("{accounts}, no findings."),
        findings => {
            format!(
                "{accounts}: {fine} fine, {affected} affected. {}.",
                counted(findings, "finding")
            )
        }
    };
    match (analysis.survey.faults.count(), summary.findings()) {
        (0, 0) => format!("Nothing breaks: {verdict}"),
        (0, _) => verdict,
        _ => format!("Incomplete, as some of the data could not be read. In the rest, {verdict}"),
    }
}

/// The accounts by how they are affected, gravest first: a name for styles, a count and its meaning.
fn harms(summary: &Summary) -> [(&'static str, u64, &'static str); 3] {
    [
        ("refused", summary.refused, "with an address that is refused"),
        ("flagged", summary.flagged, "with another finding on their own address"),
        ("lists", summary.in_lists, "with findings only in their rosters, lists or bookmarks"),
    ]
}

fn fixes(summary: &Summary) -> impl Iterator<Item = String> {
    summary.exceptions.iter().map(|fix| {
        format!(
            "The exception {} would fix {}, and {} of the affected accounts.",
            fix.name,
            counted(fix.findings, "finding"),
            grouped(fix.accounts)
        )
    })
}

/// What a source holds, and what it does not.
fn contents(source: &Source) -> [String; 2] {
    let held: Vec<_> =
        source.held().map(|(name, count)| format!("{name} {}", grouped(count))).collect();
    [held.join(", "), source.not_held().collect::<Vec<_>>().join(", ")]
}
