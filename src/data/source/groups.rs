//! Prosody's shared roster groups, which `mod_groups` reads from its `groups_file`.

use std::path::Path;

use super::{Failure, open};
use crate::data::format::{Page, Place, Text};
use crate::data::{List, Store, Walk};
use crate::input::Lines;

pub(crate) const GROUPS: &str = "Prosody's groups file";

pub(crate) fn read(path: &Path, walk: &mut Walk<'_>) {
    if let Err(failure) = read_members(path, walk) {
        walk.visitor.fault(failure.to_string());
    }
    walk.visitor.close_lists();
}

/// A line is `[GROUP]`, or an address with `=NAME` or without.
fn read_members(path: &Path, walk: &mut Walk<'_>) -> Result<(), Failure> {
    let input = open(path, walk)?;
    let file = input.name().to_owned();
    let (mut lines, mut group) = (Lines::new(input), "default".to_owned());
    walk.visitor.begin(&file, GROUPS);
    while let Some(line) = lines.next_line() {
        match line {
            Ok(line) => match line.text.trim_ascii() {
                header if header.starts_with('[') && header.ends_with(']') => {
                    group = header[1..header.len() - 1].trim_start_matches('+').to_owned();
                }
                entry => {
                    let page = Page::new(&[], Place { file: &file, line: line.number });
                    if let Some(address) = address_in(entry) {
                        let list = List::named(Store::SharedRoster, "", &group);
                        walk.address(list, &Text::plain(address), &page);
                    }
                }
            },
            Err(error) => walk.visitor.fault(error.to_string()),
        }
    }
    Ok(())
}

/// Prosody takes the first word before any `=`, and passes over a comment as an invalid address.
fn address_in(entry: &str) -> Option<&str> {
    let word = entry.split('=').next()?.split_ascii_whitespace().next()?;
    (word.contains('@') || !word.starts_with(['#', ';']) && !word.starts_with("--")).then_some(word)
}
