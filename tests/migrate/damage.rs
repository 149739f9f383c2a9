//! A damaged or cut file is named with its line, and the rest is still read.

use crate::run::{Scratch, export, gzip, on_file, roster, savings, user, windows_1252};

const DUMP: &str = r#"{tables,[{passwd,[{record_name,passwd},
                  {attributes,[us,password]}]}]}.
{passwd,{<<"josé">>,<<"example.com">>},
        <<"s3cret">>}.
DAMAGE
{passwd,{<<226,153,154>>,<<"example.com">>},<<"s3cret">>}.
"#;

#[test]
fn damaged_xml_costs_at_most_its_own_account() {
    let in_roster = |items| user("b", &format!("<query xmlns='jabber:iq:roster'>{items}</query>"));
    for (damaged, reason) in [
        (in_roster("<item jid='a@example.com/>"), "a tag is malformed"),
        (in_roster("<item jid='a@example.com'"), "a tag is malformed"),
        (in_roster("item jid='a@example.com'/>"), "there is text where an element should be"),
        (in_roster("<item jid=a@example.com/>"), "an attribute is malformed"),
        (in_roster("<item/>"), "the attribute \"jid\" is missing"),
        (in_roster("<item jid='a&s3cret;'/>"), "an attribute has a malformed & reference"),
        (user("b", "<body>s3cret & more</body>"), "a & starts no reference"),
        (user("b", "<body>&s3cret;</body>"), "a & reference is unknown"),
        (user("b", "<body>s3cret"), "an element before this end tag is not closed"),
        (user("b", "</s3cret>"), "an end tag has no start tag"),
        ("<user name='b'><user name='c'/>".into(), "an element before this one is not closed"),
        ("<user name='b password='s3cret'></user>".into(), "a tag is malformed"),
    ] {
        let run =
            on_file(export(&[user("a", ""), damaged, user("♚", &roster(&["♛@example.com"]))]), &[]);
        run.assert_damaged(reason);
        assert!(
            run.err.starts_with("error: f, line 3, byte ")
                && !format!("{run:?}").contains("s3cret"),
            "{run:?}"
        );
        assert_eq!(
            run.findings(),
            ["invalid account ♚@example.com", "invalid roster ♛@example.com"]
        );
    }
}

#[test]
fn xml_cut_anywhere_is_never_clean() {
    let whole = export(&[
        user("a", ""),
        user("é", &(roster(&["b&c@example.com"]) + "<!-- x --><a>&amp;</a>")),
    ]);
    let from = whole.find("<user name='é'").unwrap();
    for length in (from..whole.len() - 1).step_by(3) {
        let run = on_file(&whole.as_bytes()[..length], &[]);
        run.assert_damaged("the file is cut short");
    }
    let users: Vec<_> = (0..2000).map(|n| user(&format!("u{n}"), "")).collect();
    let packed = gzip(export(&users));
    let run = on_file(&packed[..packed.len() / 2], &[]);
    run.assert_damaged("the gzip data is cut short");
    assert!((500..1500).contains(&run.accounts()));
    let text = Scratch::new().write("f", &whole[..from]).run(&["f"]).out;
    assert!(text.starts_with("Incomplete") && !text.contains("Nothing breaks"), "{text}");
}

#[test]
fn a_dump_reads_alike_however_it_was_saved() {
    let dump = DUMP.replace("DAMAGE", "{caps_features,\n #Fun<a.1>}.");
    for saved in savings(&dump) {
        let run = on_file(saved, &[]);
        assert_eq!((run.status, run.accounts(), run.findings().len()), (1, 2, 1));
    }
    on_file(windows_1252(&dump), &[]).assert_damaged("f, line 3: the text is not UTF-8");
}

#[test]
fn a_damaged_record_of_a_dump_costs_no_other() {
    for (damaged, reason) in [
        ("{passwd,{<<\"b\">>,<<\"s3cret", "line 5: a record is cut short"),
        ("{offline_msg,{<<\"s3cret", "line 5: a record is cut short"),
        ("{passwd,\n  s3cret s3cret}.", "line 6: this is not an Erlang term"),
        ("passwd,{<<\"b\">>,<<\"h\">>},s3cret}.", "line 5: this is not an Erlang term"),
        ("{roster,s3cret}.", "line 5: this record does not have the fields"),
    ] {
        let run = on_file(DUMP.replace("DAMAGE", damaged), &[]);
        run.assert_damaged(&format!("f, {reason}"));
        assert!(run.accounts() == 2 && !format!("{run:?}").contains("s3cret"), "{run:?}");
    }
}

#[test]
fn prosodys_files_are_parsed_and_never_run() {
    let scratch = Scratch::new();
    scratch.write("h/accounts/a.dat", "return {};").write("h/roster/a.dat~", "scratch");
    scratch.write("h/roster/b.dat", "return { ['♛@h'] = {} };");
    for (rest, reason) in [
        ("[io.open('ran', 'w')] = {};\n};", "this is not data as Prosody writes it"),
        ("['a@", "the file is cut short"),
        ("['\\255@h'] = {} };", "an address is not UTF-8 text"),
    ] {
        let run = scratch
            .write("h/roster/a.dat", format!("return {{\n['♚@h'] = {{}};\n{rest}"))
            .json(&["h"]);
        run.assert_damaged(&format!("h/roster/a.dat, line 3: {reason}"));
        assert_eq!(run.findings(), ["invalid roster ♚@h", "invalid roster ♛@h"]);
    }
    assert!(!scratch.path("ran").exists());
}

#[test]
fn sqlite_is_read_as_far_as_it_goes_and_nothing_is_written_beside_it() {
    let scratch = Scratch::new();
    let database = rusqlite::Connection::open(scratch.path("a?.db")).unwrap();
    let statements = "PRAGMA journal_mode = WAL;
        CREATE TABLE users (username text); INSERT INTO users VALUES ('♚');
        CREATE TABLE rosterusers (username text, jid text, subscription text, ask text);";
    database.execute_batch(statements).unwrap();
    let options = ["a?.db", "--domain", "example.com"];
    assert_eq!(scratch.json(&options).accounts(), 1, "while it is all in the log");
    drop(database);
    assert_eq!(scratch.json(&options).status, 1);
    assert_eq!(scratch.path("").read_dir().unwrap().count(), 1);
    scratch.json(&["a?.db"]).assert_refused("give it with --domain");

    let whole = std::fs::read(scratch.path("a?.db")).unwrap();
    let cut = on_file(&whole[..whole.len() - 4096], &options[1..]);
    cut.assert_damaged("f, table rosterusers: database disk image is malformed");
    assert_eq!(cut.findings(), ["invalid account ♚@example.com"]);
    assert_eq!(on_file(gzip(whole), &options[1..]).findings(), cut.findings());
}

#[test]
fn a_source_that_is_missing_or_unknown_is_named() {
    let scratch = Scratch::new();
    scratch.write("good", "♚@example.com").write("d/a.txt", "a").write("d/b.txt", "b");
    scratch.json(&["missing", "good"]).assert_damaged("missing: No such file");
    scratch.json(&["d"]).assert_refused("d: unknown format");
    scratch.write("d/a.xml", export(&[user("a", "")])).write("d/b.xml", "");
    scratch.json(&["d"]).assert_damaged("d/b.xml, line 1: the file is empty");
}
