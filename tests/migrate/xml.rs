//! XEP-0227: its spellings, its includes and its limits.

use crate::run::{Scratch, export, gzip, on_file, on_stdin, roster, savings, user, windows_1252};

const KING: [&str; 1] = ["invalid account ♚@example.com"];

fn includes(root: &str, attributes: &str, hrefs: &[&str]) -> String {
    let includes: String =
        hrefs.iter().map(|href| format!("\n<xi:include href='{href}'/>")).collect();
    format!(
        "<{root} xmlns='urn:xmpp:pie:0' xmlns:xi='http://www.w3.org/2001/XInclude' {attributes}>{includes}</{root}>"
    )
}

#[test]
fn every_way_of_saving_reads_alike() {
    for saved in savings(&export(&[user("juliet", ""), user("♚", "")])) {
        for run in [on_file(&saved, &[]), on_stdin(&saved, &[])] {
            assert_eq!(
                (run.status, run.accounts(), run.findings()),
                (1, 2, KING.map(String::from).into())
            );
        }
    }
    let text = export(&[user("juliet", ""), user("€", "")]);
    on_file(windows_1252(&text), &[])
        .assert_damaged("f, line 3, byte 1: the text is not UTF-8 (byte 0x80");
    let declared = windows_1252(&format!("<?xml version='1.0' encoding='windows-1252'?>{text}"));
    assert_eq!(on_file(declared, &[]).findings(), ["invalid account €@example.com"]);
}

#[test]
fn prefixes_references_and_foreign_elements_are_understood() {
    let run = on_file(
        "<p:server-data xmlns:p='urn:xmpp:pie:0' xmlns:r='jabber:iq:roster'><!-- <user name='♛'/> -->
         <p:host jid='example.com'><p:user name = \"&#x265A;\">
         <r:query><r:item name='jid=\"x\" >' jid='a&amp;b@example.com'/></r:query>
         <query xmlns='other'><item jid='♜@example.com'/></query>
         <query xmlns='jabber:iq:private'><notes xmlns='mine'><user name='♝'/></notes>
         <storage xmlns='storage:bookmarks'><conference jid='r@example.com'>
         <nick>&#32;<![CDATA[<x>]]></nick></conference></storage></query>
         </p:user></p:host></p:server-data>",
        &[],
    );
    let expected =
        [KING[0], "invalid roster a&b@example.com", "invalid nickname r@example.com/ <x>"];
    assert_eq!((run.status, run.findings()), (1, expected.map(String::from).into()));
}

#[test]
fn lines_are_counted_across_a_long_file() {
    let long =
        format!("<vCard><![CDATA[{}]]>{}</vCard>", "<é\n".repeat(100_000), "é".repeat(200_000));
    let mut users = vec![user("long", &long)];
    users.extend((0..3000).map(|n| user(&format!("u{n}"), &roster(&["josé@example.com"]))));
    users.push(user("♚", ""));
    let run = on_file(export(&users), &[]);
    assert_eq!((run.status, run.accounts()), (1, 3002));
    assert_eq!(run.finding("invalid", "♚@example.com")["where"], "account (f, line 103003)");
}

#[test]
fn each_included_file_is_read_once() {
    let scratch = Scratch::new();
    scratch
        .write("e/main.xml", includes("server-data", "", &["a.xml"]))
        .write(
            "e/a.xml.gz",
            gzip(includes("host", "jid='example.com'", &["a/%E2%99%9A.xml", "a/j.xml"])),
        )
        .write("e/a/♚.xml", "<user xmlns='urn:xmpp:pie:0' name='♚'/>")
        .write("e/a/j.xml", includes("user", "name='j'", &["roster.inc"]))
        .write("e/a/roster.inc", roster(&["x@example.net"]));
    for source in ["e", "e/main.xml", "e/a.xml.gz"] {
        let run = scratch.json(&[source]);
        assert_eq!((run.status, run.findings()), (1, KING.map(String::from).into()), "{run:?}");
        let holds = serde_json::json!({ "accounts": 2, "roster_entries": 1 });
        assert_eq!(run.report()["sources"][0]["holds"], holds);
    }
    scratch.json(&["e/a/♚.xml"]).assert_refused("give it with --domain");
}

#[test]
fn an_include_cannot_leave_the_exports_folder() {
    let scratch = Scratch::new();
    let host = |name| {
        format!("<host xmlns='urn:xmpp:pie:0' jid='example.com'><user name='{name}'/></host>")
    };
    scratch.write("outside.xml", host("♛")).write("e/inside.xml", host("♚"));
    let outside = scratch.path("outside.xml").display().to_string();
    std::os::unix::fs::symlink(&outside, scratch.path("e/link.xml")).unwrap();
    for (href, reason) in [
        ("../outside.xml", "not below the export's own folder"),
        ("%2e%2e/outside.xml", "not below"),
        (&outside, "not below"),
        (&format!("file://{outside}"), "not below"),
        ("link.xml", "not below"),
        ("missing.xml", "no such file"),
        (".", "not a file"),
        ("main.xml", "the files include each other"),
        ("inside.xml' parse='text", "only a whole XML file"),
    ] {
        let main = includes("server-data", "", &[href, "inside.xml"]);
        let run = scratch.write("e/main.xml", main).json(&["e/main.xml"]);
        run.assert_damaged("e/main.xml, line 2: cannot include ");
        assert!(run.err.contains(reason) && run.findings() == KING, "{run:?}");
    }
    on_stdin(includes("server-data", "", &["inside.xml"]), &[])
        .assert_refused("a stream has no folder");
}

#[test]
fn limits_are_enforced() {
    let dtd = format!(
        "<!DOCTYPE a [<!ENTITY a 'aaaa'><!ENTITY b '&a;&a;'>]>{}",
        export(&[user("j", "&b;")])
    );
    on_file(dtd, &[]).assert_refused("f, line 1, byte 1: a DTD is refused");
    let nested = |depth| export(&[user("j", &("<a>".repeat(depth) + &"</a>".repeat(depth)))]);
    assert_eq!(on_file(nested(253), &[]).status, 0);
    on_file(nested(254), &[]).assert_damaged("nested deeper than the limit of 256");
    let deep = on_file(nested(300).replace("</host>", "<user name='♚'/></host>"), &[]);
    deep.assert_damaged("nested deeper than the limit of 256");
    assert_eq!(deep.findings(), KING);
    let endless = export(&[user("a", ""), user("j", &"a".repeat(65 << 20))]);
    on_file(endless, &[]).assert_damaged("longer than the limit of 33554432 bytes");

    let scratch = Scratch::new();
    for level in 0..9 {
        scratch.write(
            &format!("{level}.xml"),
            includes("server-data", "", &[&format!("{}.xml", level + 1)]),
        );
    }
    scratch.json(&["0.xml"]).assert_refused("includes are nested deeper than the limit of 8");
}

#[test]
fn other_xml_and_an_empty_export_are_errors() {
    on_file("<html><user name='j'/></html>", &[]).assert_refused("this XML is no XEP-0227 export");
    on_file("<Openfire><User/></Openfire>", &[]).assert_refused("choose XEP-0227");
    on_file(export(&[user("j", ""), "<User><Name>♚</Name></User>".into()]), &[])
        .assert_damaged("<User> is not known");
    on_file(export(&[""]), &[]).assert_refused("f (XEP-0227) holds no accounts");
    let scratch = Scratch::new();
    scratch.write("empty", export(&[""])).write("full", export(&[user("j", "")]));
    scratch.json(&["empty", "full"]).assert_damaged("empty (XEP-0227) holds no accounts");
}
