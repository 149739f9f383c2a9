//! The accounts in an LDAP directory's LDIF.

use super::{Failure, list};
use crate::data::Walk;
use crate::data::format::ldif::{self, Event};
use crate::data::format::{Page, Place};
use crate::input::{Decoded, layout};
use crate::text::counted;

/// Where the servers look for the username unless told otherwise, and where Active Directory has it.
const USUAL: [&str; 2] = ["uid", "samaccountname"];
const PEOPLE: [&str; 7] = [
    "person",
    "inetorgperson",
    "organizationalperson",
    "posixaccount",
    "shadowaccount",
    "account",
    "user",
];

#[derive(Default)]
struct Entry {
    line: u64,
    is_person: bool,
    has_name: bool,
}

pub(super) fn read(input: Decoded<'_>, walk: &mut Walk<'_>) -> Result<(), Failure> {
    let file = input.name().to_owned();
    let asked = walk.options.column.as_deref().map(str::to_ascii_lowercase);
    if asked.as_deref().is_some_and(layout::is_secret) {
        return Err(format!("{file}: that attribute holds passwords").into());
    }
    let wanted = asked.as_deref().map_or(USUAL.to_vec(), |name| vec![name]);
    let (mut entry, mut used, mut others) = (Entry::default(), Vec::new(), 0);
    walk.visitor.begin(&file, "LDIF");
    ldif::read(input, |event| {
        match event {
        Event::Attribute { name, value, line } => {
            let place = Place { file: &file, line };
            match (name, value) {
                ("dn", _) => entry.line = line,
                ("objectclass", Some(class)) => entry.is_person |= PEOPLE.contains(&&*class.to_ascii_lowercase()),
                ("userpassword" | "unicodepwd", _) => entry.is_person = true,
                ("result", Some(result)) if entry.line == 0 && !result.starts_with('0') => {
                    walk.fault(place, "the search did not succeed, so entries are missing");
                }
                ("changetype", Some(kind)) if kind != "add" => walk.fault(place, "this is a change, and no entry"),
                _ => {}
            }
            if let Some(attribute) = wanted.iter().find(|wanted| **wanted == name) {
                entry.has_name = true;
                used.extend((!used.contains(attribute)).then_some(*attribute));
                match value {
                    Some(name) => list::account(name, None, &Page::new(&[], place), walk),
                    None => walk.fault(place, "the name is not UTF-8 text"),
                }
            }
        }
        Event::EndOfEntry => match std::mem::take(&mut entry) {
            Entry { has_name: true, .. } | Entry { line: 0, .. } => {}
            Entry { is_person: false, .. } => others += 1,
            Entry { line, .. } => walk.fault(
                Place { file: &file, line },
                format_args!("this person has no {}: name the attribute that holds the username with --column", wanted[0]),
            ),
        },
        Event::Fault(message) => walk.visitor.fault(message),
    }
    });
    if used.is_empty() {
        return Err(format!(
            "{file}: no entry has {}: name the attribute that holds the username with --column",
            wanted[0]
        )
        .into());
    }
    let rest = if others > 0 {
        format!(", which {} without a person lack", counted(others, "record"))
    } else {
        String::new()
    };
    walk.visitor.note(format!(
        "{file}: the accounts were read from {}{rest} (--column names another attribute)",
        used.join(" and ")
    ));
    Ok(())
}
