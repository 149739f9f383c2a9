//! The built-in RDAP ruleset, against the draft's verdicts and IANA's values.

use std::path::Path;

use jidgate::jcr::{Document, Ruleset};
use jidgate::trust::rdap::validate::{Kind, Mode, validate};

use crate::support::shared;

fn read(path: &Path) -> String {
    std::fs::read_to_string(path).unwrap()
}

#[test]
#[ignore = "needs JIDGATE_TEST_DATA"]
fn the_built_in_ruleset_gives_the_same_but_for_what_rfc_9083_adds() {
    let folder = shared("rdap");
    for row in read(&folder.join("expected.tsv")).lines().skip(1) {
        let row: Vec<_> = row.split('\t').collect();
        let json = read(&folder.join(row[0]));
        let kind: Kind = row[1].parse().unwrap();
        let [lenient, strict] = [Mode::Lenient, Mode::Strict]
            .map(|mode| validate(json.as_bytes(), Some(kind), mode).unwrap());
        // The draft refuses these for an unregistered jCard type, which is a warning here.
        let unregistered =
            ["_play_phone", "/entity-ripe-ncc", "/ip-ripe-193.0.0.0", "/ip-ripe-130.59"];
        if unregistered.iter().any(|name| row[0].ends_with(&format!("{name}.json"))) {
            let mut violations = lenient.violations.iter();
            assert!(
                lenient.is_valid() && violations.any(|it| it.message.contains("$registered_type"))
            );
        } else {
            assert_eq!(lenient.is_valid(), row[2] == "valid", "{}", row[0]);
        }
        assert_eq!(
            strict.is_valid(),
            row[3] == "valid" && lenient.violations.is_empty(),
            "{}",
            row[0]
        );
        if !row[0].contains("/bad/") {
            assert_eq!(
                validate(json.as_bytes(), None, Mode::Lenient).unwrap(),
                lenient,
                "{}",
                row[0]
            );
        }
    }
}

#[test]
#[ignore = "needs JIDGATE_TEST_DATA"]
fn the_strict_ruleset_has_each_of_ianas_values() {
    let path = shared("rdap/iana-values/rdap-json-values.xml");
    let strict = Ruleset::parse(include_str!("../../src/trust/rdap/validate/strict.jcr")).unwrap();
    let text = read(&path);
    let records: Vec<_> = text.split("<record").skip(1).collect();
    assert!(records.len() > 70);
    for record in records {
        let field = |tag: &str| {
            record.split(&format!("<{tag}>")).nth(1).unwrap().split('<').next().unwrap()
        };
        let rule = match field("type") {
            "notice and remark type" => "note_type",
            "event action" => "event_action",
            "domain variant relation" => "variant_relation",
            "redacted expression language" => "path_language",
            other => other,
        };
        let value = format!("{:?}", field("value"));
        let report =
            strict.validator_for(rule).unwrap().validate(&Document::parse(&value).unwrap());
        assert_eq!(report.unwrap().faults, []);
    }
}
