//! JUnit XML: a suite for each run and slot, whose failures are those that set the exit code.

use std::io::{self, Write};

use super::{evidence, finding, safe};
use crate::probe::run::Record;
use crate::probe::{Outcome, Run};
use crate::text::markup;

pub(super) fn write(out: &mut impl Write, runs: &[Run], allow_legacy: bool) -> io::Result<()> {
    let all: Vec<_> = runs.iter().flat_map(|run| &run.cases).collect();
    let errors = runs.iter().map(|run| run.problems.len()).sum();
    writeln!(out, r#"<?xml version="1.0" encoding="UTF-8"?>"#)?;
    writeln!(out, r#"<testsuites name="jidgate probe" {}>"#, counts(&all, errors, allow_legacy))?;
    for run in runs {
        let name = safe(&run.name);
        for slot in run.slots() {
            let records: Vec<_> = run.cases.iter().filter(|record| record.slot == slot).collect();
            writeln!(
                out,
                r#"  <testsuite name="{name}: {slot}" {}>"#,
                counts(&records, 0, allow_legacy)
            )?;
            // A case's name has no address and no version, so that CI can follow it across runs.
            for record in records {
                write!(out, r#"    <testcase classname="{slot}" name="{}">"#, safe(&record.id))?;
                verdict(out, record, allow_legacy)?;
                writeln!(out, "</testcase>")?;
            }
            writeln!(out, "  </testsuite>")?;
        }
        for problem in &run.problems {
            writeln!(out, r#"  <testsuite name="{name}: run" {}>"#, counts(&[], 1, allow_legacy))?;
            let error = format!(r#"<error message="{}"/>"#, safe(problem));
            writeln!(out, r#"    <testcase classname="run" name="complete">{error}</testcase>"#)?;
            writeln!(out, "  </testsuite>")?;
        }
    }
    writeln!(out, "</testsuites>")
}

fn counts(records: &[&Record], errors: usize, allow_legacy: bool) -> String {
    let failures = records.iter().filter(|record| record.is_fault(allow_legacy)).count();
    let skipped =
        records.iter().filter(|record| record.outcome != Outcome::Pass).count() - failures;
    let tests = records.len() + errors;
    format!(r#"tests="{tests}" failures="{failures}" errors="{errors}" skipped="{skipped}""#)
}

fn verdict(out: &mut impl Write, record: &Record, allow_legacy: bool) -> io::Result<()> {
    let Record { outcome, input, .. } = record;
    let message = safe(&format!("{input}: {}", finding(record)));
    if record.is_fault(allow_legacy) {
        write!(out, r#"<failure type="{outcome}" message="{message}">"#)?;
        for (direction, stanza) in evidence(record) {
            writeln!(out, "{direction}: {}", markup(&stanza))?;
        }
        write!(out, "</failure>")
    } else if *outcome != Outcome::Pass {
        write!(out, r#"<skipped message="{outcome}: {message}"/>"#)
    } else {
        Ok(())
    }
}
