//! Public test data, with each departure tied to a ruling.

use std::collections::{BTreeMap, HashSet};

use jidgate_address::nickname;
use jidgate_address::{Domainpart, Exception, Jid, Localpart, Resourcepart, Rule};
use serde_json::Value;

use crate::{fields, from_hex, public_data, unicode};

#[test]
#[ignore = "needs JIDGATE_TEST_DATA"]
fn vectors() {
    let file = public_data("vectors.jsonl");
    for line in file.lines() {
        let row: Value = serde_json::from_str(line).unwrap();
        let jid = Jid::parse(row["input"].as_str().unwrap()).ok();
        assert_eq!(jid.as_ref().map(Jid::as_str), row["jid"].as_str(), "{line}");
    }
    assert_eq!(file.lines().count(), 79);
}

#[test]
#[ignore = "needs JIDGATE_TEST_DATA"]
fn jxmpp_valid() {
    let file = public_data("public/jxmpp/valid.txt");
    let (mut agreed, mut departures) = (0, Vec::new());
    for entry in file.split("\njid:\n").skip(1) {
        let mut records = entry.split("\u{1E}\n");
        let (input, expected) = (records.next().unwrap(), records.next().unwrap());
        let parts = Jid::parse(input).map(|jid| {
            let local = jid.localpart().map(String::from).unwrap_or_default();
            let resource = jid.resourcepart().map(String::from).unwrap_or_default();
            format!("{local}\u{1F}{}\u{1F}{resource}", jid.domainpart())
        });
        match parts {
            Ok(parts) if parts == expected => agreed += 1,
            Ok(parts) => departures.push(Ok(parts.chars().next().unwrap())),
            Err(error) => departures.push(Err(error.rule())),
        }
    }
    // The rulings on case, on IP addresses and on length.
    assert_eq!(departures, [Ok('ς'), Err(Rule::IpLiteral), Err(Rule::LabelLength)]);
    assert_eq!(agreed, 19);
}

#[test]
#[ignore = "needs JIDGATE_TEST_DATA"]
fn jxmpp_invalid() {
    let file = public_data("public/jxmpp/invalid.txt");
    let entries = file.split("\ninvalid jid:\n").skip(1);
    let inputs: Vec<_> = entries.map(|entry| entry.split('\u{1E}').next().unwrap()).collect();
    assert!(inputs.len() > 20);
    for input in inputs {
        assert!(Jid::parse(input).is_err(), "{input:?}");
    }
}

#[test]
#[ignore = "needs JIDGATE_TEST_DATA"]
fn precis_golden_rows() {
    let file = public_data("public/precis_i18n/golden.json");
    let rows: Vec<&serde_json::value::RawValue> = serde_json::from_str(&file).unwrap();
    let mut tally = BTreeMap::new();
    // A row with a lone surrogate does not parse, and no `&str` can hold one.
    for row in rows.iter().filter_map(|row| serde_json::from_str::<Value>(row.get()).ok()) {
        let (input, expected) = (row["input"].as_str().unwrap(), row["output"].as_str());
        let ours = match row["profile"].as_str().unwrap().trim_end_matches(":ToLower") {
            "UsernameCaseMapped" => Localpart::parse(input).map(String::from),
            "OpaqueString" => {
                Resourcepart::parse_with(input, Exception::LeadingSpace.into()).map(String::from)
            }
            "NicknameCasePreserved" => nickname::enforce(input).map(String::from),
            "NicknameCaseMapped" => nickname::comparison_form(input).map(String::from),
            "FreeFormClass" if !input.is_empty() => Resourcepart::prepare(input).map(String::from),
            _ => continue,
        };
        let outcome = match ours {
            _ if ours.as_deref().ok() == expected => "agreed",
            Err(error) if error.rule() == Rule::Excluded => "excluded by XMPP",
            _ => panic!("{row}: {ours:?}"),
        };
        *tally.entry(outcome).or_insert(0) += 1;
    }
    assert_eq!(tally, [("agreed", 2250), ("excluded by XMPP", 10)].into());
}

#[test]
#[ignore = "needs JIDGATE_TEST_DATA"]
fn idna_test_rows() {
    let file = public_data("public/unicode-18/IdnaTestV2.txt");
    let table = unicode::idna_table();
    let disallowed: HashSet<_> =
        table.iter().filter(|(_, value)| value == "DISALLOWED").map(|(c, _)| *c).collect();
    let mut tally = BTreeMap::new();
    for row in fields(&file) {
        let or = |column: usize, blank| if row[column].is_empty() { blank } else { row[column] };
        let (Some(source), Some(unicode)) = (unescape(row[0]), unescape(or(1, row[0]))) else {
            continue;
        };
        let status = format!("{}{}", row[2], or(4, row[2])).replace(['[', ']', ',', ' '], "");
        let name = unicode.strip_suffix('.').unwrap_or(&unicode);
        let outcome = match (Domainpart::parse(&source), status.as_str()) {
            (Err(_), status) if !status.is_empty() => "both refuse",
            (Ok(ours), "") => {
                assert_eq!(ours, name, "{row:?}");
                assert_eq!(ours.to_ascii(), unescape(or(3, or(1, row[0]))).unwrap(), "{row:?}");
                "both accept"
            }
            (Ok(ours), "A4_2" | "A4_1A4_2") if name != unicode && ours == name => "trailing dot",
            (Err(_), "") if name.contains(|c| c != '.' && disallowed.contains(&c)) => {
                "valid only in UTS 46"
            }
            (Err(error), "")
                if Domainpart::parse(name).is_ok()
                    && error.code_point().is_some_and(|c| !name.contains(c)) =>
            {
                "needs a mapping of UTS 46"
            }
            (ours, _) => panic!("{row:?}: {ours:?}"),
        };
        *tally.entry(outcome).or_insert(0) += 1;
    }
    let expected = [
        ("both accept", 367),
        ("both refuse", 5789),
        ("needs a mapping of UTS 46", 31),
        ("trailing dot", 47),
        ("valid only in UTS 46", 160),
    ];
    assert_eq!(tally, expected.into());
}

/// None for a lone surrogate.
fn unescape(field: &str) -> Option<String> {
    let mut pieces = field.trim_matches('"').split('\\');
    let mut text = pieces.next()?.to_owned();
    for piece in pieces {
        let (number, rest) = match piece.strip_prefix("x{") {
            Some(braced) => braced.split_once('}').unwrap(),
            None => piece.strip_prefix('u').unwrap().split_at(4),
        };
        text.push(char::from_u32(from_hex(number))?);
        text.push_str(rest);
    }
    Some(text)
}
