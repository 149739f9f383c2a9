//! Runs as text, JSON, JUnit XML and HTML, and the list of cases.

mod html;
mod junit;
mod overview;
mod table;
mod text;

use std::io::{self, Write};

pub(crate) use text::list;

use super::run::Record;
use super::terms::Change;
use super::{Expected, Observed, Run};

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Format {
    Text,
    Json,
    Junit,
    Html,
}

/// `allow_legacy` keeps `legacy` results from being failures.
pub(crate) fn write(
    out: &mut impl Write,
    format: Format,
    runs: &[Run],
    allow_legacy: bool,
) -> io::Result<()> {
    match format {
        Format::Text => text::write(out, runs, allow_legacy),
        Format::Json => runs.iter().try_for_each(|run| run.write_json(out)),
        Format::Junit => junit::write(out, runs, allow_legacy),
        Format::Html => html::write(out, runs),
    }
}

/// What happened, in words, against what was expected.
fn finding(record: &Record) -> String {
    let with = record.condition.as_ref().map(|it| format!(" with {it}")).unwrap_or_default();
    let happened = match (record.observed, &record.echo) {
        (Observed::Untried, _) => return record.remark.clone().unwrap_or_default(),
        (Observed::Accepted, Some(echo)) if *echo != record.input || record.form.is_some() => {
            format!("accepted as {echo}")
        }
        (Observed::Accepted, _) => "accepted".into(),
        (Observed::WrongCondition, _) if record.expected != Expected::Accepted => {
            return format!("refused{with}, which is the wrong condition");
        }
        (Observed::Refused | Observed::WrongCondition, _) => format!("refused{with}"),
        (Observed::Replaced, _) => "replaced by the server".into(),
        (Observed::Misrouted, _) => return "must reach the probe itself, but did not".into(),
        (Observed::Returned, _) => "returned to its sender, as if it had no address".into(),
        (Observed::Dropped, _) => "dropped without an error".into(),
        (Observed::Declined, _) => format!("declined{with}"),
        (Observed::Error, _) => format!("answered{with}"),
        (Observed::Closed | Observed::Timeout | Observed::Down, _) => {
            record.remark.clone().unwrap_or_default()
        }
    };
    match (record.expected, &record.form, &record.echo) {
        (Expected::Either, ..) => happened,
        (_, Some(form), Some(_)) => format!("expected {form}, {happened}"),
        (Expected::Accepted, ..) => format!("valid, {happened}"),
        (Expected::Refused, ..) => format!("invalid, {happened}"),
    }
}

/// What was sent and what came back, a labelled line each.
fn evidence(record: &Record) -> Vec<(&'static str, String)> {
    let Some(sent) = &record.sent else { return Vec::new() };
    let mut lines = vec![("sent", shown(sent))];
    lines.extend(record.received.iter().map(|stanza| ("received", shown(stanza))));
    if record.received.is_empty() {
        let silence = || "nothing before the answer to a ping".to_owned();
        lines.push(("received", record.remark.as_deref().map_or_else(silence, shown)));
    }
    lines
}

/// The outcome, marked if it is a regression.
fn label(record: &Record) -> String {
    match record.change {
        Some(Change::Worse) => format!("{} (regression)", record.outcome),
        _ => record.outcome.to_string(),
    }
}

/// Where and when a run was made.
fn origin(run: &Run) -> String {
    let role = if run.component { "the component" } else { "a client of" };
    let software = run.software.as_ref().filter(|&it| *it != run.name).map(|it| format!("{it}, "));
    let login = run.login.as_ref().map(|it| format!(" by {it}")).unwrap_or_default();
    shown(&format!(
        "{}as {role} {} at {}{login}, {}",
        software.unwrap_or_default(),
        run.host,
        run.server,
        run.started
    ))
}

/// Text that is safe to print, with long repeats written as a case file would have them.
fn shown(text: &str) -> String {
    const SHORTEST_RUN: usize = 20;
    let characters: Vec<_> = text.chars().collect();
    let piece = |run: &[char]| match run.len() {
        ..SHORTEST_RUN => run.iter().collect(),
        length => format!("{{{}*{length}}}", run[0]),
    };
    let short: String = characters.chunk_by(|a, b| a == b).map(piece).collect();
    crate::text::visible(&short).into_owned()
}

/// The same, for XML and HTML.
fn safe(text: &str) -> String {
    crate::html::escaped(&shown(text))
}
