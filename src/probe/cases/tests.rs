use super::*;
use crate::probe::rules;

fn built_in(identity: &Identity) -> Vec<Case> {
    let all = Selection { built_in: true, files: vec![], only: vec![], slots: Slot::ALL.to_vec() };
    all.cases(identity).unwrap()
}

fn one(entry: &str) -> Result<Case, FileError> {
    let identity = Identity::account("ada@chat.example").unwrap();
    parse(&format!("case = [{{ id = 'x', {entry} }}]"), &identity).map(|mut all| all.remove(0))
}

/// The expectations are written out, not computed, so the two can check each other.
#[test]
fn every_trial_agrees_with_the_address_rules() {
    for account in ["ada@example.com", "ada@bücher.example", "ada@xn--bcher-kva.example"] {
        let identity = Identity::account(account).unwrap();
        for case in built_in(&identity).iter().filter(|case| case.expected != Expected::Either) {
            for &slot in case.slots.iter().filter(|&&slot| slot != Slot::From) {
                let Trial { input, form, .. } = Trial::new(case, slot, &identity).unwrap();
                let form = form.map(|form| match slot {
                    Slot::ComponentFrom => form.replace(&identity.host, &identity.host_unicode),
                    _ => form,
                });
                assert_eq!(rules::standard(&input, slot), form, "{} in {slot}", case.id);
            }
        }
    }
}

#[test]
fn built_in_cases_leave_no_form_to_the_rules() {
    let identity = Identity::account("ada@chat.example").unwrap();
    for entry in BUILT_IN.iter().flat_map(|source| toml::from_str::<File>(source).unwrap().case) {
        if entry.expect == Some(Expected::Accepted) && entry.form.is_none() {
            let case = entry.resolve(&identity).unwrap();
            assert_eq!(case.form, Some(case.address), "{}", case.id);
        }
    }
}

#[test]
fn a_refusal_counts_towards_the_feature_that_it_breaks() {
    for case in built_in(&Identity::account("ada@chat.example").unwrap()) {
        if let (Expected::Refused, Some(feature)) = (case.expected, case.feature) {
            let error = Jid::parse(&case.address).err();
            assert_eq!(likely_feature(&case.address, error), feature, "{}", case.id);
        }
    }
}

#[test]
fn every_feature_is_tried_from_both_sides() {
    let cases = built_in(&Identity::account("ada@chat.example").unwrap());
    assert!(cases.len() >= 150);
    assert_eq!(cases.iter().filter(|case| case.id.starts_with("example-")).count(), 23);
    for &feature in Feature::ALL {
        for side in [Expected::Accepted, Expected::Refused] {
            assert!(cases.iter().any(|c| c.feature == Some(feature) && c.expected == side));
        }
    }
}

#[test]
fn only_ip_addresses_are_kept_out_of_stanzas() {
    for account in ["ada@example.com", "ada@chat.example.com", "ada@localhost", "ada@example"] {
        for case in built_in(&Identity::account(account).unwrap()) {
            let is_routed = case.slots.contains(&Slot::Message) || case.id == "forged-from";
            assert_eq!(is_routed, !case.id.starts_with("domain-ip"), "{} for {account}", case.id);
        }
    }
}

#[test]
fn what_an_entry_leaves_out_comes_from_the_rules() {
    let case = one("address = 'Straße@x.invalid'").unwrap();
    assert_eq!(case.form.as_deref(), Some("straße@x.invalid"));
    assert_eq!((case.expected, case.feature), (Expected::Accepted, Some(Feature::LocalpartPrep)));

    let case = one("address = 'bob@chat.example/{r*1024}'").unwrap();
    assert_eq!((case.expected, case.feature), (Expected::Refused, Some(Feature::ResourceLength)));
    assert_eq!(case.slots, [Slot::Bind, Slot::Nickname, Slot::Blocking, Slot::ComponentFrom]);
}

#[test]
fn faulty_entries_are_named() {
    for (entry, expected) in [
        ("address = \"a\\u0000@x.invalid\"", "case x: XML cannot carry U+0000"),
        ("address = 'a@192.0.2.1', slots = ['iq']", "might reach somebody"),
        ("address = 'a@x.invalid', slots = ['bind']", "not about a new resourcepart"),
        ("address = 'a@x.invalid', slots = ['from']", "needs expect = \"refused\""),
        ("address = 'a b@x.invalid', form = 'ab@x.invalid'", "only an address that is accepted"),
        ("address = 'a@x.invalid', expect = 'valid'", "expected one of `accepted`"),
        ("adress = 'a@x.invalid'", "unknown field `adress`"),
    ] {
        let error = one(entry).unwrap_err().to_string();
        assert!(error.contains(expected), "{entry}: {error}");
    }
    let later = parse("version = 2\nnew = 1", &Identity::account("a@b").unwrap()).unwrap_err();
    assert_eq!(later.to_string(), "it is in format 2, and this jidgate reads 1");
}
