//! The sample exports of both servers.

use std::collections::BTreeSet;

use crate::run::on_path;
use crate::support::shared;

#[test]
#[ignore = "needs JIDGATE_TEST_DATA"]
fn each_sample_has_the_invalid_addresses_that_its_format_can_hold() {
    for (sample, invalid) in [
        ("prosody-internal", "nurse ♚ ♛ ♞ 🦀"),
        ("prosody-sqlite/prosody.sqlite", "nurse ♚ ♛ ♞ 🦀"),
        ("prosody-xep0227", "nurse ♚ ♞ 🦀"),
        ("ejabberd-piefxis", "nurse ♚ ♛ ♞"),
        ("ejabberd-dump/dump.txt", "nurse ♚ ♛ ♞"),
        ("ejabberd-sql/ejabberd.sqlite", "nurse ♚ ♛ ♞"),
        ("ejabberd-sql/export.sql", "nurse ♚ ♛ ♞"),
        ("prosody-sqlite/prosody.sql", "nurse ♚ ♛ ♞ 🦀"),
        ("ejabberd-registered-users/registered_users.txt", "♚"),
    ] {
        let path = shared(&format!("exports/{sample}"));
        let run = on_path(&path, &["--domain", "example.com"]);
        assert_eq!((run.status, &*run.err, run.accounts()), (1, "", 6), "{sample}");
        let findings = run.findings();
        let refused = findings.iter().filter(|finding| finding.starts_with("invalid"));
        let names: BTreeSet<_> =
            refused.filter_map(|found| found.split([' ', '@']).nth(2)).collect();
        assert_eq!(Vec::from_iter(names).join(" "), invalid, "{sample}");
        assert!(!findings.iter().any(|finding| finding.contains("ss")), "{findings:?}");
    }
}

#[test]
#[ignore = "needs JIDGATE_TEST_DATA"]
fn each_case_has_its_right_result() {
    let run = |case: &str| on_path(&shared(&format!("cases/{case}")), &["--domain", "example.com"]);
    for (case, accounts, findings) in [
        ("ldap-space.txt", 6, 3),
        ("name-jabber.csv", 2, 1),
        ("reserved-nick", 1, 1),
        ("other-stores.dump", 1, 5),
        ("export2sql-lowercase.sql", 2, 1),
        ("users.ldif", 3, 1),
        ("ejabberd-2.1.dump", 2, 2),
        ("ejabberd-26.03.dump", 1, 1),
        ("prosodyctl-user-list.txt", 3, 0),
    ] {
        let run = run(case);
        assert_eq!(
            (&*run.err, run.accounts(), run.findings().len()),
            ("", accounts, findings),
            "{case}"
        );
    }
    run("unknown-user-element.xml").assert_damaged("<User>");
    for (case, advice) in [
        ("email-column.csv", "--column"),
        ("mongooseim-like.sql", "MongooseIM"),
        ("openfire-native.xml", "XEP-0227"),
    ] {
        run(case).assert_refused(advice);
    }
}
