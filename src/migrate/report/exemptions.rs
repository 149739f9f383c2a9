//! The exemptions file that keeps every stored address working.

use std::collections::BTreeMap;
use std::io::{self, Write};

use crate::data::Store;
use crate::migrate::analysis::Analysis;
use crate::policy::exemptions::{HEADER, line};

const SECTIONS: [&str; 5] = [
    "Accounts",
    "Rooms",
    "Contacts, bookmarks and affiliations",
    "Only in block and privacy lists. Without an exemption, a privacy list that has one cannot be saved",
    "Only senders of stored messages",
];

/// Each invalid address once, under the heading of its most important use.
pub(crate) fn write_exemptions(analysis: &Analysis, out: &mut dyn Write) -> io::Result<()> {
    let mut sections = BTreeMap::new();
    for (address, store) in analysis.invalid() {
        let section = match store {
            Store::Account => 0,
            Store::Room => 1,
            Store::Blocklist | Store::Privacy => 3,
            Store::Offline | Store::Archive => 4,
            _ => 2,
        };
        let known = sections.entry(address).or_insert(section);
        *known = section.min(*known);
    }
    writeln!(
        out,
        "{HEADER}\n# Stored addresses that RFC 7622 refuses. Those listed here keep working."
    )?;
    if analysis.survey.faults.count() > 0 {
        writeln!(out, "# Incomplete: some of the data could not be read.")?;
    }
    for (section, heading) in SECTIONS.iter().enumerate() {
        let mut addresses = sections.iter().filter(|&(_, &found)| found == section).peekable();
        if addresses.peek().is_some() {
            writeln!(out, "\n# {heading}")?;
        }
        addresses.try_for_each(|(address, _)| writeln!(out, "{}", line(address)))?;
    }
    Ok(())
}
