//! The address core, through its public interface.
#![cfg(feature = "cli")]

mod allocation;
mod conformance;
mod errors;
mod escaping;
mod legacy;
mod lookalike;
mod nickname;
mod portable;
mod properties;
mod rulings;
#[path = "../support/mod.rs"]
mod support;
mod types;
mod unicode;
mod uri;

/// The text of a public data file, unless the folder of those is absent.
fn public_data(path: &str) -> Option<String> {
    Some(std::fs::read_to_string(support::shared(&format!("jid/{path}"))?).unwrap())
}

/// The fields of each line of a file in the format of the Unicode Character Database.
fn fields(file: &str) -> impl Iterator<Item = Vec<&str>> {
    file.lines()
        .map(|line| line.split('#').next().unwrap().trim_start_matches('\u{FEFF}'))
        .filter(|line| !line.trim().is_empty())
        .map(|line| line.split(';').map(|field| field.trim_matches([' ', '\t'])).collect())
}

fn from_hex(number: &str) -> u32 {
    u32::from_str_radix(number, 16).unwrap()
}
