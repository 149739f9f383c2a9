//! `jidgate inspect`.

use std::io::{self, BufRead, BufWriter, Write};
use std::path::PathBuf;

use serde::Serialize;

use super::output::{self, JsonError, Outcome, Status};
use crate::stanza::log::{self, LogInspector};
use crate::stanza::{Finding, Inspection, Options, StreamInspector, XmlError};
use crate::{Exception, input, text};

/// Check every address slot in a file of stanzas, a captured stream or a debug log
///
/// Prints each bad address and the bounce that a server should send. Exits 1 if there is a bad
/// address, and 2 if some of the XML could not be read; the rest is still checked.
#[derive(clap::Args)]
pub(super) struct Args {
    /// The file; standard input if there is none
    #[arg(default_value = "-", hide_default_value = true)]
    file: PathBuf,
    /// Print one line of JSON for each stanza
    #[arg(long)]
    json: bool,
    /// Switch on an exception: emoji-sequences, underscore-in-domain, leading-space or percent-in-domain
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    allow: Vec<Exception>,
    /// The file's encoding, if it is not UTF-8 or UTF-16
    #[arg(long)]
    encoding: Option<input::Encoding>,
}

pub(super) fn run(args: Args) -> Outcome {
    let name = input::name(&args.file).to_string();
    let mut source = input::Decoded::open(&args.file, args.encoding)?;
    let options = Options::default().with_exceptions(args.allow.into_iter().collect());
    let mut stream = StreamInspector::new(options.clone());
    let (mut log, mut is_log) = (LogInspector::new(options), None);
    let out = BufWriter::new(io::stdout().lock());
    let mut printer = Printer { out, name: &name, json: args.json, totals: Totals::default() };
    loop {
        let bytes = source.fill_buf().map_err(|error| format!("{name}: {error}"))?;
        let length = bytes.len();
        if length == 0 {
            break;
        }
        let start = Some(bytes.trim_ascii_start()).filter(|start| !start.is_empty());
        is_log = is_log.or_else(|| start.map(log::is_log));
        // Until that is known there is only white space, whose lines both must count.
        if is_log != Some(false) {
            log.feed(bytes).into_iter().try_for_each(|(line, found)| printer.print(line, found))?;
        }
        if is_log != Some(true) {
            stream.feed(bytes);
        }
        source.consume(length);
        while let Some(result) = stream.next_inspection() {
            printer.print(stream.line(), result)?;
        }
        printer.out.flush()?;
    }
    if let Err(error) = stream.finish() {
        printer.print(stream.line(), Err(error))?;
    }
    log.finish().into_iter().try_for_each(|(line, found)| printer.print(line, found))?;
    printer.finish(log.start_tags())
}

struct Printer<'a, W> {
    out: W,
    name: &'a str,
    json: bool,
    totals: Totals,
}

#[derive(Default)]
struct Totals {
    read: u64,
    with_findings: u64,
    refused: u64,
    unreadable: u64,
}

impl<W: Write> Printer<'_, W> {
    fn print(&mut self, line: u64, result: Result<Inspection, XmlError>) -> io::Result<()> {
        let inspection = match result {
            Ok(inspection) => inspection,
            Err(error) => return self.unreadable(line, &error),
        };
        self.totals.read += 1;
        self.totals.with_findings += u64::from(!inspection.findings.is_empty());
        self.totals.refused += u64::from(inspection.is_refused());
        if self.json {
            let findings = inspection.findings.iter().map(JsonFinding::from).collect();
            let (refused, bounce) = (inspection.is_refused(), inspection.bounce.as_deref());
            return output::json_line(
                &mut self.out,
                &JsonStanza { line, refused, findings, bounce },
            );
        }
        for Finding { slot, address, error, action, .. } in &inspection.findings {
            let place = text::visible(self.name);
            writeln!(self.out, "{place}:{line}: {action} ({slot}): {error}")?;
            writeln!(self.out, "  {}", text::excerpt(address, 200))?;
            writeln!(self.out, "  rule: {}", error.rule().reference())?;
            if let Some(exception) = error.exception() {
                writeln!(self.out, "  help: --allow {exception} lets it through")?;
            }
        }
        match &inspection.bounce {
            Some(bounce) => writeln!(self.out, "  answer: {}\n", text::visible(bounce)),
            None if inspection.is_refused() => {
                writeln!(self.out, "  answer: none, it is dropped\n")
            }
            None if inspection.findings.is_empty() => Ok(()),
            None => writeln!(self.out),
        }
    }

    fn unreadable(&mut self, line: u64, error: &XmlError) -> io::Result<()> {
        self.totals.unreadable += 1;
        if self.json {
            let fault = serde_json::json!({ "line": line, "unreadable": error.to_string() });
            output::json_line(&mut self.out, &fault)?;
        }
        self.out.flush()?;
        let hint =
            if *error == XmlError::Encoding { "; name the file's own with --encoding" } else { "" };
        output::complain(&format!("{}, line {line}: {error}{hint}", self.name));
        Ok(())
    }

    fn finish(mut self, start_tags: u64) -> Outcome {
        let Totals { read, with_findings, refused, unreadable } = self.totals;
        if read + unreadable == 0 {
            return Err(format!("{} holds no stanza", self.name).into());
        }
        if !self.json {
            write!(
                self.out,
                "{read} checked, {with_findings} with a bad address, {refused} refused"
            )?;
            if unreadable > 0 {
                write!(self.out, ", {unreadable} unreadable")?;
            }
            writeln!(self.out)?;
            if start_tags > 0 {
                let count = text::counted(start_tags, "stanza");
                writeln!(
                    self.out,
                    "note: the log has only the start tag of {count}; payloads were not checked"
                )?;
                writeln!(self.out, "help: Prosody logs whole stanzas with mod_stanza_debug")?;
            }
        }
        self.out.flush()?;
        Ok(match (unreadable, with_findings) {
            (0, 0) => Status::Fine,
            (0, _) => Status::FoundFaults,
            _ => Status::Incomplete,
        })
    }
}

#[derive(Serialize)]
struct JsonStanza<'a> {
    line: u64,
    refused: bool,
    findings: Vec<JsonFinding<'a>>,
    bounce: Option<&'a str>,
}

#[derive(Serialize)]
struct JsonFinding<'a> {
    slot: &'static str,
    address: &'a str,
    action: &'static str,
    error: JsonError<'a>,
}

impl<'a> From<&'a Finding> for JsonFinding<'a> {
    fn from(finding: &'a Finding) -> Self {
        let Finding { slot, address, error, action, .. } = finding;
        Self { slot: slot.name(), address, action: action.name(), error: JsonError::from(error) }
    }
}
