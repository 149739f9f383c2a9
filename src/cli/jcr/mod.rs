//! `jidgate jcr`, and the reading and printing that `jidgate rdap validate` shares with it.

mod folder;

use std::fmt::Display;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::{Outcome, Status, output};
use crate::jcr::{Document, DocumentError, Report, Ruleset, Source};
use crate::{input, text};

/// Validate JSON documents against JSON Content Rules
#[derive(clap::Args)]
pub(super) struct Args {
    /// The ruleset
    #[arg(long, value_name = "FILE")]
    rules: PathBuf,
    /// A ruleset whose rules replace those of the same name; of several, the last wins
    #[arg(long = "override", value_name = "FILE")]
    overrides: Vec<PathBuf>,
    /// A ruleset for `#import` to find, other than the .jcr files beside the ruleset
    #[arg(long = "import", value_name = "FILE")]
    imports: Vec<PathBuf>,
    /// The rule that each document must match [default: any root rule]
    #[arg(long, value_name = "NAME")]
    root: Option<String>,
    /// Check only the ruleset
    #[arg(long, conflicts_with_all = ["files", "json"])]
    check: bool,
    #[command(flatten)]
    options: Options,
    /// The documents; `-` is standard input
    #[arg(value_name = "FILE", required_unless_present = "check")]
    files: Vec<PathBuf>,
}

#[derive(clap::Args)]
pub(super) struct Options {
    /// Print one line of JSON for each file
    #[arg(long)]
    json: bool,
    /// The encoding of files that are neither UTF-8 nor UTF-16, such as windows-1252
    #[arg(long, value_name = "NAME")]
    encoding: Option<input::Encoding>,
}

pub(super) fn run(args: Args) -> Outcome {
    let ruleset = load(&args)?;
    for warning in ruleset.warnings() {
        writeln!(io::stderr(), "warning: {warning}")?;
    }
    let validator = match &args.root {
        Some(name) => ruleset.validator_for(name),
        None if args.check => return Ok(Status::Fine),
        None => ruleset.validator(),
    }?;
    validate_each(&args.files, &args.options, |json| validator.validate(&Document::parse(json)?))
}

fn load(args: &Args) -> Result<Ruleset, Box<dyn std::error::Error>> {
    let read = |path: &Path| {
        let text = input::read_text_as(path, Source::MAX_BYTES as u64, args.options.encoding);
        text.map(|text| Source::new(input::name(path), text))
    };
    let mut builder = Ruleset::builder(read(&args.rules)?);
    for path in &args.overrides {
        builder = builder.with_override(read(path)?);
    }
    for path in &args.imports {
        builder = builder.with_import(read(path)?);
    }
    Ok(folder::build(builder, &args.rules, read)?)
}

/// A validator's report on one file.
pub(super) trait Verdict: Serialize {
    fn is_valid(&self) -> bool;
    /// What the file was validated as, if that was not plain from the start.
    fn kind(&self) -> Option<&str>;
    fn findings(&self) -> &[impl Display];
    fn is_truncated(&self) -> bool;
}

impl Verdict for Report {
    fn is_valid(&self) -> bool {
        Report::is_valid(self)
    }

    fn kind(&self) -> Option<&str> {
        None
    }

    fn findings(&self) -> &[impl Display] {
        &self.faults
    }

    fn is_truncated(&self) -> bool {
        self.truncated
    }
}

/// What `--json` prints for one file.
#[derive(Serialize)]
struct Row<V> {
    file: String,
    /// None where there is no verdict.
    valid: Option<bool>,
    #[serde(flatten)]
    report: Option<V>,
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<String>,
}

/// Prints the verdict on each file. One that cannot be read does not end the run.
pub(super) fn validate_each<V: Verdict>(
    files: &[PathBuf],
    options: &Options,
    validate: impl Fn(&str) -> Result<V, DocumentError>,
) -> Outcome {
    let mut out = BufWriter::new(io::stdout().lock());
    let mut status = Status::Fine;
    for path in files {
        let file = input::name(path);
        let text = input::read_text_as(path, Document::MAX_BYTES as u64, options.encoding);
        let (valid, report, error) = match text.map(|text| validate(&text)) {
            Ok(Ok(report)) => (Some(report.is_valid()), Some(report), None),
            Ok(Err(error @ DocumentError::NotJson(_))) => {
                (Some(false), None, Some(error.to_string()))
            }
            Ok(Err(error)) => (None, None, Some(format!("{file}: {error}"))),
            Err(error) => (None, None, Some(error.to_string())),
        };
        let row = Row { file, valid, report, error };
        if options.json {
            output::json_line(&mut out, &row)?;
        } else {
            print(&mut out, &row)?;
        }
        out.flush()?;
        status = status.max(match valid {
            Some(true) => Status::Fine,
            Some(false) => Status::FoundFaults,
            None => {
                row.error.iter().for_each(|error| output::complain(error));
                Status::Incomplete
            }
        });
    }
    Ok(status)
}

fn print(out: &mut impl Write, row: &Row<impl Verdict>) -> io::Result<()> {
    let Some(valid) = row.valid else { return Ok(()) };
    write!(out, "{}: {}", text::visible(&row.file), if valid { "valid" } else { "invalid" })?;
    match row.report.as_ref().and_then(Verdict::kind) {
        Some(kind) => writeln!(out, " {kind}")?,
        None => writeln!(out)?,
    }
    row.error.iter().try_for_each(|error| writeln!(out, "  {error}"))?;
    let Some(report) = &row.report else { return Ok(()) };
    report.findings().iter().try_for_each(|finding| writeln!(out, "  {finding}"))?;
    if report.is_truncated() {
        writeln!(out, "  and more: the list stops at {}", Report::MAX_FAULTS)?;
    }
    Ok(())
}
