//! JSON Content Rules, through the public interface.

mod drafts;
mod faults;
mod language;
mod oracles;
mod rulesets;

use jidgate_jcr::{Document, Report, Ruleset};

#[track_caller]
fn compile(rules: &str) -> Ruleset {
    Ruleset::parse(rules).unwrap_or_else(|error| panic!("{error}"))
}

/// The report on `json` by the rule `root`, or by the root rules if that is empty.
#[track_caller]
fn report(ruleset: &Ruleset, root: &str, json: &str) -> Report {
    let validator = if root.is_empty() { ruleset.validator() } else { ruleset.validator_for(root) };
    let document = Document::parse(json).unwrap_or_else(|error| panic!("{json}: {error}"));
    validator.unwrap().validate(&document).unwrap()
}

/// Asserts that `rules` accept each document of `valid` and none of `invalid`.
#[track_caller]
fn check(rules: &str, valid: &[&str], invalid: &[&str]) {
    let ruleset = compile(rules);
    for json in valid {
        assert_eq!(report(&ruleset, "", json).faults, [], "{rules} refuses {json}");
    }
    for json in invalid {
        assert!(!report(&ruleset, "", json).is_valid(), "{rules} accepts {json}");
    }
}
