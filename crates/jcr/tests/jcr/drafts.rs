//! The drafts' own examples and rulesets, and real responses.

use std::fs;
use std::path::{Path, PathBuf};

use jidgate_jcr::{Ruleset, Source};

use crate::{compile, report};

const REVISIONS: [&str; 2] = ["jcr/draft-09/figs", "jcr/draft-10-2019/figs"];

/// A path in the folder of public data that `JIDGATE_TEST_DATA` names.
fn shared(path: &str) -> PathBuf {
    let folder = std::env::var_os("JIDGATE_TEST_DATA").expect("JIDGATE_TEST_DATA names the data");
    let path = Path::new(&folder).join(path);
    assert!(path.exists(), "{} is missing", path.display());
    path
}

fn read(path: &Path) -> String {
    fs::read_to_string(path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

fn source(path: &Path) -> Source {
    Source::new(path.display().to_string(), read(path))
}

fn table(text: &str) -> Vec<Vec<&str>> {
    text.lines().skip(1).map(|line| line.split('\t').collect()).collect()
}

#[test]
#[ignore = "needs JIDGATE_TEST_DATA"]
fn every_figure_compiles_unless_it_is_illegal_or_a_fragment() {
    let refused = [
        ("mixed_and_or_bad", "cannot be mixed"),
        ("assignment_example_2", "unknown rule"),
        ("augments_annotation_rulesets", "cannot import"),
        ("format_annotation_usage", "cannot import"),
        ("import_example", "cannot import"),
        ("rule_name_ruleset_id", "cannot import"),
        ("third_example1", "cannot import"),
        ("subordinate_dependents_equiv", "unknown rule"),
    ];
    let mut figures = 0;
    for folder in REVISIONS {
        let folder = shared(folder);
        for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
            if path.extension().unwrap() == "jcr" {
                figures += 1;
                let cause = refused.iter().find(|(name, _)| path.file_stem().unwrap() == *name);
                match (Ruleset::builder(source(&path)).build(), cause) {
                    (Ok(_), None) => {}
                    (Err(error), Some((_, cause))) if error.message().contains(cause) => {}
                    (result, _) => panic!("{}: {:?}", path.display(), result.err()),
                }
            }
        }
    }
    assert!(figures > 140, "{figures}");
}

/// The ruleset with any override, the root, the document and the verdict.
const EXAMPLES: &[(&str, &str, &str, bool)] = &[
    ("first_example", "", "first_example", true),
    ("first_example2", "", "first_example", true),
    ("second_example", "", "second_example", true),
    ("second_example", "", "first_example", false),
    ("second_example2", "", "second_example", true),
    ("second_example2 second_example_override", "", "second_example2", true),
    ("second_example2 second_example_override", "", "second_example", false),
    ("rfc4627_example", "", "rfc4627_example", true),
    ("rfc4627_example2", "", "rfc4627_example", true),
    ("object_example", "", "object_example1", true),
    ("object_example", "", "object_example2", true),
    ("object_order_eval", "o2", "object_order_eval", true),
    ("restrict_objects", "", "restrict_objects1", true),
    ("restrict_objects", "", "restrict_objects2", false),
    ("array_order_eval", "a1", "array_order_eval", false),
    ("array_order_eval", "a2", "array_order_eval", true),
    ("array_order_eval", "a2", "array_order_eval2", false),
    ("unrestricted_arrays", "a3", "array_order_eval2", true),
    ("array_unordered_eval", "a1", "array_order_eval", false),
    ("array_unordered_eval", "a2", "array_order_eval", true),
    ("not_annotation", "not_two", "not_annotation1", true),
    ("not_annotation", "not_two", "not_annotation2", false),
    ("not_annotation", "status", "not_annotation3", true),
    ("not_annotation", "status", "not_annotation4", false),
    ("any_member", "", "any_member1", true),
    ("any_member", "", "any_member2", true),
    ("any_member", "", "any_member_any_type2", false),
    ("any_member_any_type", "", "any_member_any_type2", true),
    ("groups_in_objects_ignored2", "", "groups_in_objects_ignored", false),
    ("groups_in_objects_ignored3", "", "groups_in_objects_ignored", false),
    ("override1 override2", "statuses", "override1", true),
    ("override1 override2", "statuses", "override2", false),
    ("override1 override3", "statuses", "override1", true),
    ("override1 override3", "statuses", "override2", false),
    // Draft -09 has these two the other way; see sections 6.13.1 and 6.13.2 of the revision.
    ("object_order_eval", "o1", "object_order_eval", true),
    ("groups_in_objects_ignored1", "", "groups_in_objects_ignored", false),
];

#[test]
#[ignore = "needs JIDGATE_TEST_DATA"]
fn the_examples_behave_as_the_text_says() {
    for folder in REVISIONS {
        let folder = shared(folder);
        for &(rules, root, json, valid) in EXAMPLES {
            let mut sources =
                rules.split(' ').map(|name| source(&folder.join(format!("{name}.jcr"))));
            let builder = Ruleset::builder(sources.next().unwrap());
            let ruleset =
                sources.fold(builder, |builder, next| builder.with_override(next)).build().unwrap();
            let json = read(&folder.join(format!("{json}.json")));
            assert_eq!(report(&ruleset, root, &json).is_valid(), valid, "{rules} {root} {json}");
        }
    }
}

#[test]
#[ignore = "needs JIDGATE_TEST_DATA"]
fn the_examples_that_the_revision_adds_are_valid() {
    let folder = shared(REVISIONS[1]);
    for name in ["complex_order_array", "ordered_array_with_optional_field"] {
        let ruleset = compile(&read(&folder.join(format!("{name}.jcr"))));
        for json in read(&folder.join(format!("{name}.json"))).lines() {
            assert_eq!(report(&ruleset, "", json).faults, []);
        }
    }
    let importing = Ruleset::builder(source(&folder.join("third_example1.jcr")));
    let ruleset =
        importing.with_import(source(&folder.join("third_example2.jcr"))).build().unwrap();
    assert_eq!(report(&ruleset, "", &read(&folder.join("second_example.json"))).faults, []);
}

#[test]
#[ignore = "needs JIDGATE_TEST_DATA"]
fn the_recorded_cases_agree_with_the_2019_fork_except_where_it_breaks_the_text() {
    let departures = [
        "backtracking",
        "uri",
        "datetime no zone",
        "ipv4 with prefix",
        "float range, integer",
        "fqdn empty label",
    ];
    let path = shared("jcr/semantics-cases.tsv");
    let text = read(&path);
    let rows: Vec<_> = table(&text).into_iter().filter(|row| row[0] == "jcr").collect();
    assert_eq!(rows.len(), 13);
    for row in rows {
        let expected = (row[5] == "valid") != departures.contains(&row[1]);
        assert_eq!(report(&compile(row[2]), "", row[3]).is_valid(), expected, "{}", row[1]);
    }
}

#[test]
#[ignore = "needs JIDGATE_TEST_DATA"]
fn the_rdap_drafts_rulesets_give_every_expected_verdict() {
    let folder = shared("rdap");
    let builder = Ruleset::builder(source(&folder.join("draft-rdap-jcr/jcr/rdap.jcr")));
    let lenient = builder.clone().build().unwrap();
    let strict = builder
        .with_override(source(&folder.join("draft-rdap-jcr/jcr/strict.jcr")))
        .build()
        .unwrap();
    let text = read(&folder.join("expected.tsv"));
    assert_eq!(table(&text).len(), 69);
    for row in table(&text) {
        let json = read(&folder.join(row[0]));
        let verdicts = [&lenient, &strict].map(|ruleset| report(ruleset, row[1], &json).is_valid());
        assert_eq!(verdicts, [row[2] == "valid", row[3] == "valid"], "{}", row[0]);
    }
}
