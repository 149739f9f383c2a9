//! Listing, filtering and adding cases.

use serde_json::{Value, json};

use crate::mock::Mock;
use crate::{probe, support};

fn listed(arguments: &str) -> Vec<Value> {
    let ran = probe(&format!("--list --format json {arguments}"));
    assert_eq!(ran.code, 0, "{ran:?}");
    ran.out.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn cases_are_listed_and_filtered() {
    assert!(listed("").len() >= 150);
    let ids =
        |arguments| listed(arguments).into_iter().map(|it| it["id"].clone()).collect::<Value>();
    assert_eq!(
        ids("--only example-1 --slot bind"),
        json!(["example-12", "example-14", "example-15", "example-18"])
    );
    assert_eq!(listed("--only address-resource-length").len(), 8);
    assert_eq!(
        probe("--list --only local-bidi-override --slot iq,roster").out,
        "local-bidi-override\trefused\ta<U+202E>b@probe.invalid\taddress-localpart-prep\tiq, roster\t\
         A right-to-left override\n"
    );
    probe("--list --only exmaple").assert_error("no case has exmaple in its id or feature");
    probe("--list --slot register").assert_error("the slot register needs --register");
    probe("--list --only domain-ipv6 --slot message")
        .assert_error("no chosen case fits a chosen slot");
}

#[test]
#[ignore = "needs JIDGATE_TEST_DATA"]
fn the_examples_are_those_of_the_standard() {
    let path = support::shared("jid/vectors.jsonl");
    let vectors = std::fs::read_to_string(path).unwrap();
    let examples = listed("--only example-");
    assert_eq!(examples.len(), 23);
    for (case, line) in examples.iter().zip(vectors.lines()) {
        let vector: Value = serde_json::from_str(line).unwrap();
        assert_eq!((&case["address"], &case["form"]), (&vector["input"], &vector["jid"]));
    }
}

#[test]
fn a_file_adds_cases_and_none_reaches_a_real_account() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("mine.toml");
    let cases = "[[case]]\r\nid = 'mine-1'\r\naddress = 'Zoë@x.test'\r\n\
                 [[case]]\r\nid = 'mine-2'\r\naddress = 'juliet@{host}'\r\nexpect = 'refused'\r\n";
    std::fs::write(&file, format!("\u{FEFF}{cases}")).unwrap();
    let option = format!("--cases {}", file.display());
    assert_eq!(listed(&option).len(), listed("").len() + 2);

    let report =
        Mock::conforming().probe(&format!("{option} --no-built-in --format json")).report();
    assert_eq!(report.result("mine-1", "roster")["echo"], "zoë@x.test");
    assert_eq!(report.not_passed(), ["mine-2 roster accepted", "mine-2 blocking accepted"]);

    probe(&format!("--list {option} {option}")).assert_error("two cases have the id mine-1");
    std::fs::write(&file, "[[case]]\nid = 'x'\naddress = ").unwrap();
    probe(&format!("--list {option}")).assert_error("mine.toml: TOML parse error at line 3");
}
