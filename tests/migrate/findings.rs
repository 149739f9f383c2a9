//! Each kind of finding, the summary and the rename plan.

use std::collections::HashSet;

use jidgate::Jid;
use jidgate::address::legacy::{self, Unassigned};
use jidgate::address::lookalike::caseless_skeleton;
use serde_json::json;

use crate::run::{Scratch, export, on_file, roster, user};

const DOMAIN: &[&str] = &["--domain", "example.com"];

#[test]
fn a_clean_server_gets_a_short_answer() {
    let contacts =
        roster(&["strasse@example.com", "josé@bücher.example", "example.net", "a@[::1]"]);
    let users =
        ["fussball", "σοφία", "田中", "a.b-c_d", "+15550100"].map(|name| user(name, &contacts));
    let run = Scratch::new().write("f", export(&users)).run(&["f"]);
    assert_eq!(run.status, 0);
    assert!(run.out.starts_with("Nothing breaks: 5 accounts, no findings.\n"), "{}", run.out);
    assert!(
        run.out.contains("holds no: pending subscriptions, block") && run.out.lines().count() < 8
    );
}

#[test]
fn a_finding_has_its_place_both_readings_the_rule_and_advice() {
    let pending = "<presence type='subscribe' from='henryⅣ@example.com'/>";
    let users = [user("henryⅣ", ""), user("juliet", &(roster(&["HenryⅣ@example.com"]) + pending))];
    let expected = json!({
        "kind": "invalid", "address": "henryⅣ@example.com", "where": "account (f, line 2)",
        "store": "account", "owner": "henryⅣ@example.com",
        "stringprep": "henryiv@example.com", "rfc7622": null,
        "rule": "compatibility", "reference": "IdentifierClass (RFC 8264, section 9.17)",
        "message": "the localpart may not contain U+2163, a compatibility character; referred to by 1 contact",
        "advice": "exempt the address, or rename it to henryiv@example.com",
        "exception": null, "rename_to": "henryiv@example.com", "related": [],
        "contacts": 1, "rooms": 0, "bookmarks": 0,
    });
    assert_eq!(on_file(export(&users), &[]).finding("invalid", "henryⅣ@example.com"), expected);
}

#[test]
fn accounts_collide_split_and_look_alike() {
    for (names, expected) in [
        ("Ⴀ ⴀ", &["collision Ⴀ", "collision ⴀ", "changed Ⴀ"][..]),
        ("Ann ANN", &["collision ANN", "collision Ann", "changed ANN", "changed Ann"]),
        ("ann ann ann@example.net", &[]),
        ("fußball fussball", &["split fußball"]),
        ("οδοσ οδός σα", &["split οδοσ", "split οδός"]),
        ("paypal p\u{430}ypal paypa1@example.net", &["lookalike paypal", "lookalike p\u{430}ypal"]),
        ("a/b c", &["invalid a/b"]),
    ] {
        let findings = on_file(names.replace(' ', "\n"), DOMAIN).findings();
        let short = findings.iter().map(|f| f.replace(" account", "").replace("@example.com", ""));
        assert_eq!(Vec::from_iter(short), expected, "{names}");
    }
}

#[test]
fn entries_collide_only_within_one_list() {
    let list = |name, jid| {
        format!(
            "<list name='{name}'><item type='jid' value='{jid}'/><item type='group' value='♚'/></list>"
        )
    };
    let privacy = format!(
        "<query xmlns='jabber:iq:privacy'>{}{}</query>",
        list("a", "X@a.example"),
        list("b", "x@a.example")
    );
    let users = [
        user("one", &roster(&["x@a.example"])),
        user("two", &(roster(&["x@a.example."]) + &privacy)),
        user("three", &roster(&["y@a.example", "Y@a.example"])),
    ];
    let mut findings = on_file(export(&users), &[]).findings();
    findings.retain(|finding| !finding.starts_with("changed"));
    assert_eq!(findings, ["collision roster Y@a.example", "collision roster y@a.example"]);
}

#[test]
fn a_spelling_that_splits_affects_the_account_it_reaches() {
    let contacts =
        roster(&["fußball@example.com", "x@faß.example", "οδοσ@example.com", "οδοσ@example.net"]);
    let run = on_file(
        export(&[
            user("fussball", ""),
            user("οδοσ", ""),
            user("j", &contacts),
            user("strasse", ""),
        ]),
        &[],
    );
    let expected = [
        "split account οδοσ@example.com",
        "split roster fußball@example.com",
        "split roster x@faß.example",
        "split roster οδοσ@example.net",
    ];
    assert_eq!(run.findings(), expected);
    assert_eq!(run.finding("split", "x@faß.example")["related"], json!(["x@fass.example"]));
    assert_eq!(run.report()["summary"]["fine"], 1);
    let advice = on_file(export(&[user("j", &roster(&["Straße@x"]))]), &[])
        .finding("changed", "Straße@x")["advice"]
        .to_string();
    assert!(advice.contains("store it as strasse@x"), "{advice}");
}

#[test]
fn the_summary_says_what_each_exception_would_fix() {
    let users = [
        user("fine", ""),
        user("♚", &roster(&["a@foo_bar.example"])),
        user("underscore", &roster(&["a@foo_bar.example", "b@foo_bar.example"])),
        user("both", &roster(&["a@foo_bar.example", "r@a.example/❤\u{FE0F}"])),
        user("two-at-once", &roster(&["r@foo_bar.example/ x"])),
    ];
    let summary = json!({
        "fine": 1, "affected": 4, "refused": 1, "flagged": 0, "in_lists": 3,
        "kinds": { "invalid": 7, "collision": 0, "split": 0, "changed": 0, "lookalike": 0 },
        "exceptions": [
            { "name": "emoji-sequences", "findings": 1, "accounts": 0 },
            { "name": "underscore-in-domain", "findings": 4, "accounts": 1 },
        ],
    });
    assert_eq!(on_file(export(&users), &[]).report()["summary"], summary);
    let allowed = on_file(export(&users), &["--allow", "underscore-in-domain"]).report();
    assert_eq!(
        (&allowed["summary"]["fine"], &allowed["summary"]["kinds"]["invalid"]),
        (&json!(2), &json!(3))
    );
}

#[test]
fn portability_is_checked_on_request() {
    let names = "a.b@example.com\nc#d@example.com\ne_f@example.com\n";
    assert_eq!(on_file(names, &[]).status, 0);
    assert_eq!(on_file(names, &["--portable"]).findings().len(), 2);
    let run = on_file(names, &["--portable", "--portable-allow", "."]);
    assert_eq!(run.findings(), ["unportable account c#d@example.com"]);
    assert_eq!(run.finding("unportable", "c#d@example.com")["rename_to"], "c-d@example.com");
}

#[test]
fn a_plans_names_are_valid_and_collide_with_nothing() {
    let long = "♚".repeat(400);
    let renames = [
        ("♚", "u265a-2"),
        ("♛queen", "u265b-queen"),
        ("henryⅣ", "henryiv-2"),
        ("louisⅩ", "louisx"),
        ("a b", "a-b"),
        ("a/b", "a-b-2"),
        ("Ann", "ann-2"),
        // Its enforced form is newer than Unicode 3.2, so today's servers would not create it.
        ("Ⴀ", "u10a0"),
        ("אa", "u05d0-a"),
        ("'", "user"),
        (&long, &["u265a"; 32].join("-")),
    ];
    let kept = ["u265a", "henry1v", "ann", "Bob", "οδοσ"];
    let users: Vec<_> =
        renames.iter().map(|(old, _)| old).chain(&kept).map(|name| user(name, "")).collect();
    let scratch = Scratch::new();
    scratch.write("f", export(&users)).write("g", "x@foo_bar.example").run(&[
        "f",
        "g",
        "--rename-plan",
        "plan.csv",
    ]);

    let mut reader = csv::Reader::from_path(scratch.path("plan.csv")).unwrap();
    let rows = reader.records().map(Result::unwrap);
    let plan: HashSet<_> =
        rows.map(|row| [row[0].replacen("''", "'", 1), row[1].to_owned()]).collect();
    let expected =
        renames.iter().map(|&(old, new)| [old, new].map(|name| format!("{name}@example.com")));
    let moved = ["x@foo_bar.example", "x@foo-bar.example"].map(str::to_owned);
    assert_eq!(plan, expected.chain([moved]).collect());

    let mut shapes: HashSet<_> =
        kept.iter().map(|name| caseless_skeleton(&format!("{name}@example.com"))).collect();
    for [_, new] in &plan {
        assert_eq!(Jid::parse(new).unwrap().as_str(), new);
        assert_eq!(legacy::address(new, Unassigned::Refuse).unwrap(), *new);
        assert!(shapes.insert(caseless_skeleton(new)), "{new}");
    }
}

#[test]
fn several_sources_are_one_server() {
    let scratch = Scratch::new();
    scratch.write(
        "data/example%2ecom/roster/juliet.dat",
        "return { ['\\226\\153\\154@example.com'] = {} };",
    );
    assert_eq!(scratch.json(&["data"]).findings(), ["invalid roster ♚@example.com"]);
    let run = scratch.write("ldap.txt", "juliet\n♚\n").json(&[
        "data",
        "ldap.txt",
        "ldap.txt",
        "--domain",
        "Example.COM",
    ]);
    assert_eq!((run.accounts(), run.findings().len(), &run.report()["notes"]), (2, 2, &json!([])));
    assert_eq!(run.finding("invalid", "♚@example.com")["contacts"], 1);
    let run = scratch.json(&["data", "ldap.txt", "--domain", "example.net"]);
    assert!(
        run.report()["notes"][0].to_string().contains("example.com has rosters but no accounts")
    );
}

#[test]
fn the_stores_of_older_prosodies_are_read() {
    let scratch = Scratch::new();
    let conference = "{ name = 'conference', attr = { jid = '♞@r.example' } }";
    for (file, fields) in [
        ("h/accounts/j", "password = 's3cret'"),
        ("h/roster/j", "pending = { ['♚@h'] = true }"),
        ("h/privacy/j", "lists = { l = { items = { { type = 'jid', value = '♛@h' } } } }"),
        (
            "h/private/j",
            &format!("['storage:storage:bookmarks'] = {{ name = 'storage', {conference} }}"),
        ),
        ("r/config/room", "jid = 'room@r', _affiliations = { ['♜@h'] = 'owner' }"),
    ] {
        scratch.write(&format!("{file}.dat"), format!("return {{ {fields} }}"));
    }
    scratch.write("http_upload/a/photo.xml", "<svg/>");
    let stores = ["pending ♚@h", "privacy ♛@h", "affiliation ♜@h", "bookmark ♞@r.example"];
    let run = scratch.json(&["."]);
    assert_eq!(
        (run.status, run.findings()),
        (1, stores.map(|found| format!("invalid {found}")).into())
    );
}
