//! The report for scripts: one object, with a line for each finding.

use std::io::{self, Write};

use serde::Serialize;
use serde_json::{Map, Value, json};

use crate::migrate::analysis::Analysis;
use crate::migrate::survey::Source;
use crate::text::visible_json;

/// It changes only if a field goes, or takes another meaning.
const VERSION: u32 = 1;

pub(super) fn write(analysis: &Analysis, out: &mut dyn Write) -> io::Result<()> {
    let summary = analysis.summary();
    let errors: Vec<_> = analysis.faults().collect();
    let sources: Vec<_> = analysis.survey.sources.iter().map(source).collect();
    let head = [
        ("version", VERSION.to_string()),
        ("accounts", summary.accounts.to_string()),
        ("complete", errors.is_empty().to_string()),
        ("summary", encoded(&summary)?),
        ("sources", encoded(&sources)?),
        ("notes", encoded(&analysis.notes())?),
        ("errors", encoded(&errors)?),
    ];
    writeln!(out, "{{")?;
    for (name, value) in head {
        writeln!(out, "  \"{name}\": {value},")?;
    }
    write!(out, "  \"findings\": [")?;
    for (index, finding) in analysis.findings().enumerate() {
        write!(out, "{}\n    {}", if index == 0 { "" } else { "," }, encoded(&finding)?)?;
    }
    writeln!(out, "{}]\n}}", if analysis.has_findings() { "\n  " } else { "" })
}

pub(super) fn encoded(value: &impl Serialize) -> io::Result<String> {
    Ok(visible_json(&serde_json::to_string(value)?).into_owned())
}

fn source(source: &Source) -> Value {
    let key = |name: &str| name.replace(' ', "_");
    let holds: Map<_, _> = source.held().map(|(name, count)| (key(name), count.into())).collect();
    let lacks: Vec<_> = source.not_held().map(key).collect();
    let unread = source
        .unread
        .iter()
        .map(|(store, &content)| (store.clone(), super::reason(content).0.into()));
    let unread = Map::from_iter(unread);
    json!({ "name": source.name, "format": source.format, "holds": holds, "lacks": lacks, "unread": unread })
}
