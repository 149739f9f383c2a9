//! Each registration policy, in enforce mode and in observe mode.

use crate::stage::*;
use crate::support::{Client, Kind, Transport};

on_both!(each_policy_refuses, each_policy_is_observed, honest_names_pass, routing_stays_lenient);

const POLICY: &str = "[registration]\nportable = 'refuse'\nportable_allow = ['.']\n\
                      reserved_names = ['prince']\n";

/// The rule, a name that breaks it, and something that the reason has to say.
const CASES: &[(&str, &str, &str)] = &[
    ("legacy", "straße", "strasse"),
    ("not-portable", "friar;john", "email addresses"),
    ("mixed-scripts", "tyb\u{430}lt", "Cyrillic"),
    ("mixed-numbers", "राम1२", "digits"),
    ("reserved", "adrnin", "reserved"),
    ("reserved", "prince", "reserved"),
    ("lookalike", "ju1iet", "looks too much like"),
];

fn each_policy_refuses(kind: Kind) {
    let stage = Stage::new(kind, POLICY);
    for (rule, name, hint) in CASES {
        let answer = register(&stage.server, name);
        assert_error(&answer, "modify", "not-acceptable");
        let reason = answer.text_of("text");
        assert!(reason.contains(hint) && !reason.contains("juliet"), "{name}: {reason}");
        assert!(!Client::connect(&stage.server, Transport::Tcp).try_authenticate(name));
        stage.expect_verdict(&[("slot", "register"), ("rule", rule), ("action", "bounce")]);
    }
    assert_accepted(&register(&stage.server, "friar.john"));
}

fn each_policy_is_observed(kind: Kind) {
    let stage = Stage::new(kind, &format!("{OBSERVE}{POLICY}"));
    for (rule, name, _) in CASES {
        assert_accepted(&register(&stage.server, name));
        stage.login(name);
        stage.expect_verdict(&[("slot", "register"), ("rule", rule), ("action", "observe")]);
        assert!(stage.gate.get("/report").1.contains(rule));
        stage.server.unregister(name);
    }
}

fn honest_names_pass(kind: Kind) {
    let stage = Stage::new(kind, "");
    for name in [
        "Mercutio",
        "friar;laurence",
        "björn",
        "наталья",
        "محمد",
        "שרה",
        "さくら子",
        "민준",
        "प्रिया",
    ] {
        assert_accepted(&register(&stage.server, name));
        stage.login(name);
    }
    // The server answers for a name that is taken, as it always did.
    for taken in ["juliet", "JULIET"] {
        assert_eq!(register(&stage.server, taken).condition(), Some("conflict"));
    }
}

fn routing_stays_lenient(kind: Kind) {
    let stage = Stage::new(kind, POLICY);
    let (mut juliet, mut sink) = (stage.login("juliet"), stage.sink());
    for (_, name, _) in CASES {
        assert_delivered(&mut juliet, &mut sink, &format!("{name}@plain.example.com"));
    }
}
