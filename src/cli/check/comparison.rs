//! `--compare`.

use std::io::{self, Write};

use serde_json::json;

use super::verdict::Verdict;
use super::{json, text};
use crate::address::legacy::{self, Unassigned};
use crate::address::lookalike::{self, Difference, Likeness};
use crate::cli::output::{self, Status};
use crate::text::visible;

/// The most characters that are named by number on one side of a difference.
const MAX_NUMBERS: usize = 8;

pub(super) fn print(
    out: &mut impl Write,
    verdicts: &[Verdict<'_>; 2],
    as_json: bool,
) -> io::Result<Status> {
    let addresses = verdicts[0].address().zip(verdicts[1].address());
    let likeness = addresses.as_ref().map(|(first, second)| lookalike::compare(first, second));
    let (result, differences, status) = match &likeness {
        Some(Likeness::Same) => ("same", &[][..], Status::Fine),
        Some(Likeness::Different(parts)) => ("different", &parts[..], Status::Fine),
        Some(Likeness::Confusable(places)) => ("confusable", &places[..], Status::FoundFaults),
        _ => ("invalid", &[][..], Status::FoundFaults),
    };
    let stored = verdicts.each_ref().map(|v| legacy::address(v.input, Unassigned::Allow).ok());
    let same_by_stringprep = stored[0].is_some() && stored[0] == stored[1];

    if as_json {
        let differences = differences.iter().map(|Difference { part, first, second, .. }| {
            json!({ "part": part.name(), "first": first, "second": second })
        });
        let line = json!({
            "result": result,
            "differences": differences.collect::<Vec<_>>(),
            "same_by_stringprep": same_by_stringprep,
            "addresses": verdicts.each_ref().map(json::Verdict::from),
        });
        return output::json_line(out, &line).map(|()| status);
    }
    let Some((first, second)) = &addresses else {
        let mut invalid = verdicts.iter().filter(|verdict| verdict.reading.is_err());
        return invalid.try_for_each(|verdict| text::verdict(out, verdict, None)).map(|()| status);
    };
    let (first, second) = (text::address(first.as_str()), text::address(second.as_str()));
    match likeness {
        Some(Likeness::Same) => writeln!(out, "same: both enforce to {first}")?,
        Some(Likeness::Confusable(_)) => {
            writeln!(out, "different but confusable: {first} and {second}")?;
            differences.iter().try_for_each(|place| writeln!(out, "  {}", resemblance(place)))?;
        }
        _ => {
            writeln!(out, "different: {first} and {second}")?;
            differences
                .iter()
                .try_for_each(|whole| writeln!(out, "  the {}s differ", whole.part))?;
        }
    }
    if same_by_stringprep != (result == "same") && stored.iter().all(Option::is_some) {
        let count = if same_by_stringprep { "one address" } else { "two addresses" };
        writeln!(out, "  note: to a server that applies stringprep they are {count}")?;
    }
    Ok(status)
}

fn resemblance(Difference { part, first, second, .. }: &Difference) -> String {
    let as_stored = lookalike::skeleton(first) == lookalike::skeleton(second);
    let has_case = |text: &str| text.contains(char::is_lowercase);
    let when =
        if !as_stored && has_case(first) | has_case(second) { ", with capitals" } else { "" };
    format!("{part}: {} looks like {}{when}", spelt(first), spelt(second))
}

fn spelt(text: &str) -> String {
    if text.is_empty() {
        return "nothing".to_owned();
    }
    let numbers = text.chars().take(MAX_NUMBERS).map(|c| format!("U+{:04X}", u32::from(c)));
    let more = if text.chars().count() > MAX_NUMBERS { " ..." } else { "" };
    format!("{} ({}{more})", visible(text), numbers.collect::<Vec<_>>().join(" "))
}
