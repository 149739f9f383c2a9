//! Verdicts for people. A refusal reads as a compiler's does.

use std::borrow::Cow;
use std::io::{self, Write};

use unicode_width::UnicodeWidthStr;

use super::Place;
use super::verdict::{Fault, Reading, Verdict};
use crate::text::visible;
use crate::{Error, Exceptions, Jid};

/// The characters of a long address that are shown on each side of the fault.
const CONTEXT: usize = 48;

pub(super) fn verdict(
    out: &mut impl Write,
    verdict: &Verdict<'_>,
    place: Option<Place<'_>>,
) -> io::Result<()> {
    match (&verdict.reading, &verdict.legacy) {
        (reading, Some(legacy)) => {
            writeln!(out, "{}", excerpt(verdict.input, 0).0)?;
            writeln!(out, "  rfc7622:    {}", one_line(reading))?;
            writeln!(out, "  stringprep: {}", one_line(legacy))?;
            if verdict.readings_agree() == Some(false) {
                writeln!(out, "  warning: the two readings differ")?;
            }
        }
        (Ok(enforced), None) => writeln!(out, "{}", address(enforced))?,
        (Err(fault), None) => refusal(out, verdict.input, fault)?,
    }
    if let Some(appearance) = &verdict.appearance {
        writeln!(out, "  level: {}", appearance.restriction_level)?;
        writeln!(out, "  skeleton: {}", visible(&appearance.skeleton))?;
        for warning in &appearance.warnings {
            writeln!(out, "  warning: {warning}")?;
        }
    }
    if let Some(Some(refusal)) = &verdict.refusal {
        let action = if refusal.report_only { "reported" } else { "refused" };
        writeln!(out, "  {action} as a new name ({}): {}", refusal.rule, visible(&refusal.text))?;
    }
    match place.filter(|_| verdict.is_at_fault()) {
        Some(place) => writeln!(out, "  at: {}", visible(&place.to_string())),
        None => Ok(()),
    }
}

/// An enforced address, exactly if RFC 7622 vouches for its every character.
pub(super) fn address(enforced: &str) -> Cow<'_, str> {
    match Jid::parse_with(enforced, Exceptions::all()) {
        Ok(jid) if jid == enforced => Cow::Borrowed(enforced),
        _ => visible(enforced),
    }
}

fn one_line<'a>(reading: &'a Reading<'_>) -> Cow<'a, str> {
    match reading {
        Ok(enforced) => address(enforced),
        Err(fault) => format!("refused: {}", fault.error).into(),
    }
}

fn refusal(out: &mut impl Write, input: &str, fault: &Fault) -> io::Result<()> {
    let Fault { error, suggestion, allow } = fault;
    let (shown, lead) = excerpt(input, error.offset());
    writeln!(out, "error: {error}\n  {shown}\n  {}", mark(input, error, &shown[..lead]))?;
    writeln!(out, "  rule: {}", error.rule().reference())?;
    if let Some(suggestion) = suggestion {
        writeln!(out, "  help: {} is valid", address(suggestion))?;
    }
    match allow {
        Some(name) if name.len() == 1 => writeln!(out, "  help: --allow '{name}' lets it through"),
        Some(name) => writeln!(out, "  help: --allow {name} lets it through"),
        None => Ok(()),
    }
}

/// The input around `offset`, safe to print, and how many of its bytes come before the offset.
fn excerpt(input: &str, offset: usize) -> (String, usize) {
    let (before, after) = input.split_at(offset);
    let start = before.char_indices().nth_back(CONTEXT - 1).map_or(0, |(index, _)| index);
    let end = after.char_indices().nth(2 * CONTEXT).map_or(after.len(), |(index, _)| index);
    let ellipsis = |cut: bool| if cut { "..." } else { "" };
    let lead = format!("{}{}", ellipsis(start > 0), visible(&before[start..]));
    (format!("{lead}{}{}", visible(&after[..end]), ellipsis(end < after.len())), lead.len())
}

/// Carets under the columns of the character at fault. A combining mark is in its base's column.
fn mark(input: &str, error: &Error, lead: &str) -> String {
    let culprit = input[error.offset()..].chars().next().filter(|_| error.code_point().is_some());
    let width = culprit.map_or(1, |c| visible(c.encode_utf8(&mut [0; 4])).width());
    let column = lead.width().saturating_sub(usize::from(width == 0));
    " ".repeat(column) + &"^".repeat(width.max(1))
}
