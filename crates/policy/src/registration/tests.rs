use super::name::{MAX_TWIN_BYTES, MAX_TWINS};
use super::*;

fn policy(table: &str) -> Registration {
    Registration::new(&toml::from_str(table).unwrap()).unwrap()
}

fn rule(policy: &Registration, name: &str) -> Option<&'static str> {
    policy.judge(name).refusal.map(|refusal| refusal.rule)
}

fn twins(name: &str) -> Vec<String> {
    policy("").judge(name).clash.unwrap().twins
}

#[test]
fn the_defaults() {
    let cases: [(_, &[&str]); 5] = [
        (None, &["Juliet", "j.capulet+1", "иван", "taro山田", "Ｊosé", "admins"]),
        (Some("legacy"), &["fußball", "ΟΔΟΣ", "محمد1", "ⵉⴷⵉⵔ"]),
        (Some("mixed-scripts"), &["pаypal", "rajराज"]),
        (Some("mixed-numbers"), &["রাম8৪"]),
        (Some("reserved"), &["admin", "Adm1n", "adrnin", "supp0rt", "admi\u{307}n"]),
    ];
    let policy = policy("");
    for (expected, names) in cases {
        names.iter().for_each(|name| assert_eq!(rule(&policy, name), expected, "{name}"));
    }
    assert_eq!(policy.judge("♚"), Judgement::default());
}

#[test]
fn a_reason_offers_only_a_spelling_that_passes() {
    let policy = policy("portable = 'refuse'\nreserved_names = ['boss']");
    let text = |name| policy.judge(name).refusal.unwrap().text;
    for (name, offer) in [("Fußball", "fussball"), ("محمد12", "محمد"), ("a.ß", "a_ss")] {
        assert!(text(name).ends_with(&format!("; use {offer} instead")), "{}", text(name));
        assert_eq!(rule(&policy, offer), None);
    }
    for name in ["boss.", "ⵉⴷⵉⵔ"] {
        assert!(text(name).ends_with("; choose a different name"), "{}", text(name));
    }
}

#[test]
fn each_check_has_its_own_action() {
    let checks = [
        ("legacy", "fußball"),
        ("portable", "a.b"),
        ("mixed_scripts", "pаypal"),
        ("mixed_numbers", "রাম8৪"),
        ("reserved", "admin"),
    ];
    for (check, name) in checks {
        for (action, expected) in [("refuse", Some(false)), ("report", Some(true)), ("off", None)] {
            let refusal = policy(&format!("{check} = '{action}'")).judge(name).refusal;
            assert_eq!(refusal.map(|refusal| refusal.report_only), expected, "{check} {action}");
        }
    }
    assert!(policy("lookalike = 'report'").judge("a").clash.unwrap().report_only);
    let off = policy("lookalike = 'off'");
    assert_eq!((off.judge("a").clash, off.key("a"), off.key_version()), (None, None, None));
}

#[test]
fn a_report_does_not_hide_a_refusal() {
    assert_eq!(rule(&policy("mixed_scripts = 'report'"), "аdmin"), Some("reserved"));
}

#[test]
fn settings_widen_and_narrow_the_checks() {
    assert_eq!(rule(&policy("restriction_level = 'moderately-restrictive'"), "rajराज"), None);
    assert_eq!(rule(&policy("restriction_level = 'ascii-only'"), "josé"), Some("mixed-scripts"));
    assert_eq!(rule(&policy("portable = 'refuse'\nportable_allow = ['.']"), "a.b"), None);
    let policy = policy("reserved_names = ['Root', 'bank']");
    for name in ["r00t", "ΒΑΝΚ", "admin"] {
        assert_eq!(rule(&policy, name), Some("reserved"), "{name}");
    }
}

#[test]
fn bad_settings_are_named() {
    assert!(toml::from_str::<Settings>("lookalikes = 'off'").is_err());
    let error = |table| Registration::new(&toml::from_str(table).unwrap()).unwrap_err().to_string();
    assert!(error("portable_allow = ['@']").starts_with("registration.portable_allow: '@'"));
    assert!(error("reserved_names = ['a@b']").contains(r#""a@b" is not a username"#));
}

#[test]
fn a_new_name_has_the_key_of_the_accounts_that_it_resembles() {
    let policy = policy("legacy = 'off'");
    let pairs = [
        ("ju1iet", "juliet"),
        ("juIiet", "juliet"),
        ("R0meo", "romeo"),
        ("расе", "pace"),
        ("Fußba11", "fussball"),
    ];
    for (new, stored) in pairs {
        let clash = policy.judge(new).clash.unwrap();
        assert_eq!(Some(clash.key), policy.key(stored), "{new}");
        assert_eq!(clash.twins.iter().take(3).find(|twin| *twin == stored), Some(&stored.into()));
    }
    assert_ne!(policy.key("juliet"), policy.key("julie"));
    assert_eq!(policy.key("<♚\u{1}").unwrap().len(), 2 * KEY_BYTES);
    assert!(KEY_VERSION.starts_with(&format!("{}.", jidgate_address::UNICODE_VERSION.0)));
}

#[test]
fn twins_come_likeliest_first() {
    for (name, first) in
        [("ju1iet", "juliet"), ("расе", "pace"), ("pace", "расе"), ("rnary", "mary")]
    {
        assert_eq!(twins(name)[0], first);
    }
    for (name, twin) in [("juliet", "ju1iet"), ("b0b10", "bob10"), ("ΝΙΚΟ", "niko"), ("zoë", "z0ë")]
    {
        assert!(twins(name).contains(&twin.into()), "{name}: {:?}", twins(name));
    }
}

#[test]
fn twins_are_few_distinct_and_confusable() {
    let policy = policy("");
    for name in ["lili0101", "مريم", "田中1", "ольга", "a", &"l".repeat(1023), &"m".repeat(1023)]
    {
        let twins = twins(name);
        assert!(twins.len() <= MAX_TWINS && twins.concat().len() <= MAX_TWIN_BYTES);
        assert_eq!(twins.iter().collect::<HashSet<_>>().len(), twins.len());
        for twin in twins {
            assert!(twin != name && policy.key(&twin) == policy.key(name), "{name}: {twin}");
            assert_eq!(jidgate_address::Localpart::parse(&twin).unwrap(), &*twin);
        }
    }
    assert_eq!(twins("lili0101").len(), MAX_TWINS);
}
