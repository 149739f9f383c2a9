//! The reports, and the two files that an operator can act on.

mod csv;
mod exemptions;
mod html;
mod json;
mod text;

use std::io::{self, Write};

pub(crate) use csv::{Sheet, write_rename_plan};
pub(crate) use exemptions::write_exemptions;

use super::analysis::{Analysis, Summary};
use super::survey::Source;
use crate::data::Content;
use crate::data::source::groups::GROUPS;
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

pub(crate) fn summary_line(analysis: &Analysis) -> String {
    headline(analysis, &analysis.summary())
}

/// The first sentence of a report. Data that was not all read is never called clean.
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
    let survey = &analysis.survey;
    let has_unknown = survey
        .sources
        .iter()
        .flat_map(|source| source.unread.values())
        .any(|&it| it == Content::Unknown);
    match (survey.faults.count(), summary.findings()) {
        (0, 0) if survey.lacks_accounts => {
            format!("Only the users who have data are known. Of those, {verdict}")
        }
        (0, 0) if has_unknown => {
            format!("Some stores are not known, and were not read. In the rest, {verdict}")
        }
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

/// What a source holds, what it does not, and what of it was not read, with a label for each.
fn contents(source: &Source) -> impl Iterator<Item = (&'static str, String)> {
    let held = source.held().map(|(name, count)| format!("{name} {}", grouped(count)));
    let lacking =
        source.not_held().filter(|_| ![super::CONFIGURATION, GROUPS].contains(&source.format));
    let unread = [Content::Unknown, Content::Archive, Content::Other].map(|content| {
        let (_, why) = reason(content);
        let stores = source.unread.iter().filter(|&(_, &own)| reason(own).1 == why);
        let names = Vec::from_iter(stores.map(|(name, _)| name.as_str())).join(", ");
        ("not read", if names.is_empty() { names } else { format!("{names} ({why})") })
    });
    let lines = [
        ("holds", Vec::from_iter(held).join(", ")),
        ("holds no", Vec::from_iter(lacking).join(", ")),
    ];
    lines.into_iter().chain(unread).filter(|(_, text)| !text.is_empty())
}

/// Why a store was not read: for scripts, and for people.
fn reason(content: Content) -> (&'static str, &'static str) {
    match content {
        Content::Unknown => ("unknown", "not known to jidgate"),
        Content::Archive => ("archive", "add --archives to read messages' addresses"),
        _ => ("no-addresses", "no address that a server acts on"),
    }
}
