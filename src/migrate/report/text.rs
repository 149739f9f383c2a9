//! The report for a terminal. Findings that differ only in their place are shown as one.

use std::io::{self, Write};

use super::{contents, counted, fixes, grouped, harms, headline};
use crate::migrate::analysis::{Analysis, Finding, Summary};
use crate::text::visible;

/// The most places that are listed for one address.
const MAX_PLACES: u64 = 10;

pub(super) fn write(analysis: &Analysis, out: &mut dyn Write) -> io::Result<()> {
    let summary = analysis.summary();
    writeln!(out, "{}", headline(analysis, &summary))?;
    if analysis.has_findings() {
        write_summary(&summary, out)?;
    }
    writeln!(out)?;
    for source in &analysis.survey.sources {
        writeln!(out, "Read {} ({})", visible(&source.name), source.format)?;
        for (label, text) in contents(source) {
            writeln!(out, "  {:<9} {}", format!("{label}:"), visible(&text))?;
        }
    }
    for note in analysis.notes() {
        writeln!(out, "note: {}", visible(note))?;
    }
    let mut findings = analysis.findings().peekable();
    while let Some(first) = findings.next() {
        write_finding(&first, out)?;
        let mut places = 1;
        while let Some(next) = findings.next_if(|next| is_same_but_for_place(&first, next)) {
            places += 1;
            if places <= MAX_PLACES {
                writeln!(out, "            {}", visible(&next.place))?;
            }
        }
        if places > MAX_PLACES {
            let more = counted(places - MAX_PLACES, "more place");
            writeln!(out, "            and {more}, which the other formats list")?;
        }
    }
    Ok(())
}

fn write_summary(summary: &Summary, out: &mut dyn Write) -> io::Result<()> {
    let width = grouped(summary.findings().max(summary.affected)).len();
    if summary.affected > 0 {
        writeln!(out, "\nAffected accounts")?;
    }
    for (_, count, meaning) in harms(summary).into_iter().filter(|&(_, count, _)| count > 0) {
        writeln!(out, "  {:>width$} {meaning}", grouped(count))?;
    }
    writeln!(out, "\nFindings")?;
    for &(kind, count) in summary.kinds.iter().filter(|&&(_, count)| count > 0) {
        writeln!(out, "  {:>width$} {:<10}  {}", grouped(count), kind.name(), kind.meaning())?;
    }
    writeln!(out)?;
    if summary.exceptions.is_empty() {
        writeln!(out, "No exception would fix any of them.")?;
    }
    fixes(summary).try_for_each(|fix| writeln!(out, "{fix}"))
}

fn write_finding(finding: &Finding<'_>, out: &mut dyn Write) -> io::Result<()> {
    let [today, enforced] = finding.readings();
    writeln!(out, "\n{}: {}", finding.kind.name(), visible(finding.address))?;
    writeln!(out, "  {}", visible(&finding.message))?;
    let lines = [
        ("today:", today),
        ("RFC 7622:", enforced),
        ("rule:", finding.reference),
        ("help:", &finding.advice),
        ("where:", &finding.place),
    ];
    lines.iter().try_for_each(|(label, text)| writeln!(out, "  {label:<9} {}", visible(text)))
}

fn is_same_but_for_place(a: &Finding<'_>, b: &Finding<'_>) -> bool {
    (a.kind, a.address, a.rule, &a.related) == (b.kind, b.address, b.rule, &b.related)
}
