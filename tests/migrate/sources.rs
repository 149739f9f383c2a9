//! Directories, archives and databases without accounts, what was not read, and advice.

use serde_json::json;

use crate::run::{Scratch, export, on_file, on_stdin, roster, savings, user};
use crate::support::JIDGATE;

const DOMAIN: &[&str] = &["--domain", "example.com"];
const KING: [&str; 1] = ["invalid account ♚@example.com"];
const LDIF: &str = "version: 1\n\n# people\ndn: ou=people,dc=example\nobjectClass: organizationalUnit\n\n\
    dn: uid=kit,ou=people,\n dc=example\nUID;lang-en: k\n it\nuserPassword: s3cret\n\ndn:: eA==\nuid:: 4pma\nmail: ♛@example.com\n";

#[test]
fn ldif_gives_its_usernames_and_names_what_is_missing() {
    // A blank line ends an entry, so those cannot be added.
    for saved in savings(LDIF).into_iter().take(4) {
        let run = on_file(saved, DOMAIN);
        assert_eq!(
            (run.accounts(), run.findings(), &*run.err),
            (2, KING.map(String::from).into(), "")
        );
    }
    on_file(LDIF, &["--column", "mail"]).assert_damaged("line 7: this person has no mail");
    on_file(LDIF, &["--column", "userPassword"]).assert_refused("holds passwords");
    for (more, reason) in
        [("\nresult: 4 Size limit exceeded\n", "entries are missing"), ("s3cret\n", "is not LDIF")]
    {
        let run = on_file(format!("{LDIF}{more}"), DOMAIN);
        run.assert_damaged(reason);
        assert!(!format!("{run:?}").contains("s3cret"));
    }
}

#[test]
fn a_database_without_accounts_is_read_and_never_called_clean() {
    let script = |name| {
        format!(
            "insert into rosterusers(username, jid, subscription, ask) values ('{name}', 'a@b.example', 'B', 'N');"
        )
    };
    let run = on_file(script("♚"), DOMAIN);
    assert_eq!((run.status, run.findings()), (1, KING.map(String::from).into()));
    on_file(script("kit"), DOMAIN).assert_damaged("the data holds no accounts");
    let scratch = Scratch::new();
    scratch
        .write("f", script("kit"))
        .write("g", "kit")
        .run(&["f", "g", DOMAIN[0], DOMAIN[1]])
        .ok()
        .assert_says("Nothing breaks");
    on_file("create table users(username text, server text);", DOMAIN).assert_refused("MongooseIM");
}

#[test]
fn a_dump_is_read_by_its_own_header() {
    let header = "{tables,[{roster,[{attributes,[usj,ask,jid,subscription]}]}]}.\n{passwd,{\"j\",\"h\"},[]}.\n";
    let record = "{roster,{\"j\",\"h\",x},in,{[226,153,154],\"h\",[]},none}.";
    assert_eq!(on_file(format!("{header}{record}"), &[]).findings(), ["invalid pending ♚@h"]);
    on_file(format!("{header}{}", record.replace("none", "none,s3cret")), &[])
        .assert_damaged("ejabberd writes in `roster`");
}

#[test]
fn every_store_that_was_not_read_is_listed() {
    let scratch = Scratch::new();
    scratch.write("d/h/accounts/j.dat", "return {};").write("d/h/vcard/j.dat", "return {};");
    scratch.write(
        "d/h/archive/j.list",
        "item({ name = 'message', attr = { from = 'r@rooms.example/ x' } });\n",
    );
    scratch.run(&["d"]).ok().assert_says("Nothing breaks").assert_says("archive (add --archives");
    assert_eq!(
        scratch.json(&["d", "--archives"]).findings(),
        ["invalid archive r@rooms.example/ x"]
    );
    let run = scratch.write("d/h/badges/j.dat", "x").run(&["d"]).ok();
    assert!(!run.assert_says("badges (not known to jidgate)").out.contains("Nothing breaks"));
    let unread = json!({ "archive": "archive", "badges": "unknown", "vcard": "no-addresses" });
    assert_eq!(scratch.json(&["d"]).report()["sources"][0]["unread"], unread);
}

#[test]
fn an_archive_is_streamed_and_its_damage_is_named() {
    let scratch = Scratch::new();
    let main = "<server-data xmlns='urn:xmpp:pie:0' xmlns:xi='http://www.w3.org/2001/XInclude'><xi:include href='h.xml'/></server-data>";
    scratch
        .write("e/main.xml", main)
        .write("e/h.xml", "<host xmlns='urn:xmpp:pie:0' jid='example.com'><user name='♚'/></host>");
    scratch.shell("tar -cf whole e; tar -cf part e/main.xml; tar -cf two e/h.xml e/main.xml; head -c 1024 two > cut; tar -cf other cut").ok();
    let run = on_stdin(std::fs::read(scratch.path("whole")).unwrap(), &[]);
    assert_eq!((run.status, run.findings()), (1, KING.map(String::from).into()));
    scratch.json(&["cut"]).assert_damaged("the archive is damaged or cut short");
    scratch.json(&["part"]).assert_refused("includes a file that was not found");
    scratch.json(&["other"]).assert_refused("holds no data of Prosody or ejabberd");
}

#[test]
fn advice_is_what_would_work_on_the_server() {
    let bookmark =
        |nick| format!("<conference jid='r@rooms.example'><nick>{nick}</nick></conference>");
    let private = format!(
        "<query xmlns='jabber:iq:private'><storage xmlns='storage:bookmarks'>{}{}</storage></query>",
        bookmark("🧑‍🚀"),
        bookmark("🦊")
    );
    let run = on_file(export(&[user("a b", &(private + &roster(&["♚@example.net"])))]), &[]);
    let advice = |address| run.finding("invalid", address)["advice"].to_string();
    assert!(
        advice("♚@example.net").contains("exempt") && !advice("a b@example.com").contains("exempt")
    );
    assert!(
        advice("r@rooms.example/🧑‍🚀").contains("allow emoji-sequences and load the native library")
    );
    run.assert_says("RFC 7622 allows 1 stored nickname that a stock server refuses");
}

#[test]
fn the_servers_configuration_is_checked_on_request() {
    let scratch = Scratch::new();
    scratch
        .write("f", "kit@example.com")
        .write("p.cfg.lua", "admins = { '♚@example.com' }\nVirtualHost 'a_b.example'\n");
    scratch.shell("chmod 755 .").ok();
    let found = scratch.json(&["f", "--server-config", "p.cfg.lua"]).findings();
    assert_eq!(found, ["invalid configuration a_b.example", "invalid configuration ♚@example.com"]);
}

#[test]
fn prosodys_shared_groups_come_with_its_configuration() {
    let scratch = Scratch::new();
    let config =
        "modules_enabled = { 'groups' }\ngroups_file = 'g.txt'\nVirtualHost 'example.com'\n";
    scratch.write("f", "kit@example.com").write("p.cfg.lua", config);
    scratch.shell("chmod 755 .").ok();
    let arguments = ["f", "--server-config", "p.cfg.lua"];
    let missing = scratch.run(&arguments);
    assert_eq!(missing.assert_says("g.txt").status, 2);

    scratch.write(
        "g.txt",
        "# Staff\n[+Court]\r\nkit@example.com=Kit ♚\n\n ♚@example.com = The King\n",
    );
    assert_eq!(scratch.json(&arguments).findings(), ["invalid shared-roster ♚@example.com"]);
    scratch.run(&arguments).assert_says("g.txt, line 5").assert_says("Court");
}

#[test]
fn memory_stays_near_the_size_of_a_record() {
    let scratch = Scratch::new();
    let (items, deep) = ("{},".repeat(1 << 20), "{".repeat(100_000) + &"}".repeat(100_000));
    scratch.write("d/h/accounts/j.dat", format!("return {{ {items} {deep} }};"));
    scratch.write("dump", format!("{{passwd,{{\"j\",\"h\"}},[{items}{deep}]}}."));
    // A tree of these 3 MB would take some hundreds.
    scratch
        .shell(&format!("ulimit -d 40000; '{JIDGATE}' migrate d dump"))
        .ok()
        .assert_says("Nothing breaks: 1 account");
}
