//! The address core, through its public interface.

mod allocation;
mod conformance;
mod conversions;
mod errors;
mod escaping;
mod legacy;
mod lookalike;
mod nickname;
mod portable;
mod properties;
mod rulings;
mod types;
mod unicode;
mod uri;

/// The text of a file in the folder of public data that `JIDGATE_TEST_DATA` names.
fn public_data(path: &str) -> String {
    let folder = std::env::var("JIDGATE_TEST_DATA").expect("JIDGATE_TEST_DATA names the data");
    let path = format!("{folder}/jid/{path}");
    std::fs::read_to_string(&path).unwrap_or_else(|error| panic!("{path}: {error}"))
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
