//! How many honest names the default registration policy refuses. docs/registration.md has the rates.

use std::collections::{BTreeMap, HashMap};

use jidgate::address::lookalike::caseless_skeleton;

/// Each name with its script.
fn names() -> Vec<(&'static str, &'static str)> {
    let rows = include_str!("given-names.txt").lines().filter_map(|line| line.split_once(": "));
    rows.flat_map(|(script, names)| names.split(' ').map(move |name| (script, name))).collect()
}

#[test]
fn no_lookalike_check_refuses_an_honest_name() {
    let names = names();
    let input: String = names.iter().map(|(_, name)| format!("{name}@example.com\n")).collect();
    let verdicts = crate::check_input(&["--json", "--registration"], input.as_bytes()).json();
    assert_eq!(verdicts.len(), names.len());
    let mut refused = BTreeMap::new();
    for ((script, _), verdict) in names.iter().zip(verdicts) {
        // The legacy check is the last, so every other has passed a name that it refuses.
        let rule = verdict["error"]["rule"].as_str().or(verdict["registration"]["rule"].as_str());
        if let Some(rule) = rule {
            *refused.entry(format!("{rule}: {script}")).or_insert(0) += 1;
        }
    }
    let expected = [
        ("compatibility: Armenian", 1),
        ("compatibility: Thai", 1),
        ("legacy: Arabic", 1),
        ("legacy: Bengali", 1),
        ("legacy: Greek", 8),
        ("legacy: Malayalam", 2),
        ("legacy: Myanmar", 7),
        ("legacy: Sinhala", 1),
        ("legacy: Tifinagh", 5),
    ];
    let expected = expected.map(|(cause, count)| (cause.to_owned(), count));
    assert_eq!((names.len(), refused), (365, expected.into()));
}

#[test]
fn no_two_honest_names_are_confusable() {
    let mut taken = HashMap::new();
    for (_, name) in names() {
        let skeleton = caseless_skeleton(&name.to_lowercase());
        assert_eq!(taken.insert(skeleton, name), None, "{name}");
    }
}
