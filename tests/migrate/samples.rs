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
