//! The JCR parser and matcher. The input is a ruleset, then a NUL and a document.
#![no_main]

use jidgate_jcr::{Document, Ruleset};

libfuzzer_sys::fuzz_target!(|input: &str| {
    let (rules, json) = input.split_once('\0').unwrap_or((input, r#"{"a":[1,"b",null]}"#));
    let ruleset = match Ruleset::parse(rules) {
        Ok(ruleset) => ruleset,
        Err(error) => return assert!(!error.to_string().is_empty()),
    };
    if let (Ok(validator), Ok(document)) = (ruleset.validator(), Document::parse(json))
        && let Ok(report) = validator.validate(&document)
    {
        assert!(report.faults.iter().all(|fault| !fault.to_string().is_empty()));
    }
});
