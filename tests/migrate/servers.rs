//! Clients fill a real server, and the dry run reads what it wrote.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::json;

use crate::household::{configure, join, set};
use crate::postgres::Postgres;
use crate::run::{Run, Scratch, on_file, on_path, unchanged_by};
use crate::storages::{ejabberd_on_sql, prosody_on_sql, with_server};
use crate::support::{Builder, Client, Gate, Kind, PASSWORD, Server};

const MESSAGE: &str = "a-private-message";
const ROOM_PASSWORD: &str = "a-room-password";
const ACCOUNTS: [&str; 6] = ["juliet", "ju1iet", "♚", "fußball", "josé", "οδος"];

const OF_ACCOUNTS: &[&str] = &[
    "invalid account ♚@example.com",
    "split account οδοσ@example.com",
    "lookalike account ju1iet@example.com",
    "lookalike account juliet@example.com",
];
const OF_LISTS: &[&str] = &[
    "invalid roster ♚@example.com",
    "invalid roster nurse@foo_bar.example",
    "invalid pending ♚@example.com",
    "invalid bookmark ♞@rooms.example.com",
    "invalid nickname Straße@rooms.example.com/❤\u{FE0F}",
    "collision roster romeo@bücher.example",
    "collision roster romeo@xn--bcher-kva.example",
    "split bookmark Straße@rooms.example.com",
    "changed bookmark Straße@rooms.example.com",
    "changed roster romeo@xn--bcher-kva.example",
    "invalid bookmark ♜@rooms.example.com",
];
const OF_ROOMS: &[&str] =
    &["invalid room ♞@rooms.example.com", "invalid affiliation ♚@example.com"];
const OF_OFFLINE: &[&str] = &["invalid offline ♚@example.com"];
const OF_BLOCKLIST: &[&str] = &["invalid blocklist ♛@example.com"];
const OF_PRIVACY: &[&str] = &["invalid privacy ♛@example.com"];

#[test]
fn prosody_data_directory() {
    let server = filled(Server::builder(Kind::Prosody));
    server.stop();
    let run = unchanged_by(&server.dir.join("data"), |data| on_path(data, &[]));
    assert_whole(&run, OF_BLOCKLIST);
    let place = run.finding("invalid", "nurse@foo_bar.example")["where"].to_string();
    assert!(place.contains("example%2ecom/roster/juliet.dat, line "), "{place}");
}

#[test]
fn prosody_sqlite() {
    let server = filled(Server::builder(Kind::Prosody).set("storage", "'sql'"));
    let data = server.dir.join("data");
    assert_whole(&on_path(&data.join("prosody.sqlite"), &[]), OF_BLOCKLIST);
    server.stop();
    assert_whole(&unchanged_by(&data, |data| on_path(data, &[])), OF_BLOCKLIST);
}

#[test]
fn prosody_postgres() {
    let postgres = Postgres::start();
    let _server = filled(prosody_on_sql("PostgreSQL", "postgres", postgres.port.number));
    assert_whole(&Scratch::new().json(&[&postgres.url()]), OF_BLOCKLIST);
}

#[test]
fn prosody_xep_0227() {
    let server = filled(Server::builder(Kind::Prosody));
    server.stop();
    let export = Scratch::new();
    fs::create_dir(export.path("out")).unwrap();
    let stores = "{ 'accounts', 'roster', 'private', 'pep-pubsub' }";
    let config = format!(
        "input {{ type = 'internal', path = {:?}, hosts = {{ ['example.com'] = {stores} }} }}
         output {{ type = 'xep0227' }}",
        server.dir.join("data")
    );
    // The migrator has no setting for where these files go, other than its built-in data folder.
    let migrator = fs::read_to_string("/usr/bin/prosody-migrator").unwrap();
    let (before, after) = migrator.split_once("'/var/lib/prosody'").expect("its data folder");
    export
        .write("config", config)
        .write("migrator", format!("{before}{:?}{after}", export.path("out")));
    let mut lua = Command::new("lua5.4");
    let migrated = Run::of(
        lua.arg(export.path("migrator")).args(["--root", "--config"]).arg(export.path("config")),
    );
    assert_eq!(migrated.status, 0, "{migrated:?}");
    let run = export.json(&["out"]);
    assert_found(&run, &[OF_ACCOUNTS, OF_LISTS]);
    let lacks = json!(["block_and_privacy_list_entries", "rooms", "room_affiliations"]);
    assert_eq!(run.report()["sources"][0]["lacks"], lacks);
}

#[test]
fn ejabberd_dump_export_and_user_list() {
    let server = filled(Server::builder(Kind::Ejabberd));
    assert_whole(&on_path(&dump(&server), &[]), OF_PRIVACY);

    let folder = server.dir.join("export");
    fs::create_dir(&folder).unwrap();
    fs::set_permissions(&folder, std::os::unix::fs::PermissionsExt::from_mode(0o777)).unwrap();
    server.ctl(&["export_piefxis", folder.to_str().unwrap()]);
    let files = folder.read_dir().unwrap().map(|file| file.unwrap().path());
    let main = files.min_by_key(|file| file.as_os_str().len()).unwrap();
    // ejabberd leaves PEP out of its export, and so the last bookmark.
    let exported = &OF_LISTS[..OF_LISTS.len() - 1];
    for source in [&folder, &main] {
        let run = on_path(source, &[]);
        assert_found(&run, &[OF_ACCOUNTS, exported, OF_PRIVACY, OF_OFFLINE]);
        assert_eq!(run.report()["sources"][0]["holds"]["accounts"], 6);
    }

    let users = server.ctl(&["registered_users", "example.com"]);
    assert_found(&on_file(users, &["--domain", "example.com"]), &[OF_ACCOUNTS]);
    server.eval("mnesia:sync_log()");
    assert_found(
        &on_path(&server.dir.join("data"), &[]),
        &[OF_ACCOUNTS, OF_LISTS, OF_PRIVACY, OF_ROOMS, OF_OFFLINE],
    );
}

#[test]
fn ejabberd_sqlite_in_both_schemas() {
    for new_schema in [false, true] {
        let builder = ejabberd_on_sql("sqlite", new_schema).set("sql_database", "ejabberd.sqlite");
        let server = filled(builder.set("sql_pool_size", "1"));
        assert_whole(&on_path(&server.dir.join("ejabberd.sqlite"), &[]), OF_PRIVACY);
    }
}

#[test]
fn ejabberd_postgres_in_both_schemas() {
    let postgres = Postgres::start();
    for (new_schema, script) in [(false, "pg.sql"), (true, "pg.new.sql")] {
        postgres.execute("DROP SCHEMA public CASCADE; CREATE SCHEMA public");
        postgres.execute(
            &fs::read_to_string(Path::new("/usr/share/ejabberd/sql").join(script)).unwrap(),
        );
        let builder =
            with_server(ejabberd_on_sql("pgsql", new_schema), "postgres", postgres.port.number);
        let _server = filled(builder);
        let domain: &[&str] = if new_schema { &[] } else { &["--domain", "example.com"] };
        assert_whole(&Scratch::new().json(&[&[&*postgres.url()], domain].concat()), OF_PRIVACY);
    }
}

#[test]
fn exemptions_keep_the_king_working_on_prosody() {
    exemptions_keep_the_king_working(Kind::Prosody);
}

#[test]
fn exemptions_keep_the_king_working_on_ejabberd() {
    exemptions_keep_the_king_working(Kind::Ejabberd);
}

fn exemptions_keep_the_king_working(kind: Kind) {
    let server = Server::builder(kind).gated().accounts(&["juliet", "♚"]).start();
    let source = if kind == Kind::Prosody { server.dir.join("data") } else { dump(&server) };
    let mut gate = Gate::start(&server, "");
    let mut juliet = server.login("juliet").available();
    let id = juliet.message("♚@example.com", "before");
    assert_eq!(juliet.with_id(&id).condition(), Some("jid-malformed"));

    let run = on_path(&source, &["--exemptions", gate.path("exempt.txt").to_str().unwrap()]);
    assert_eq!(run.findings(), ["invalid account ♚@example.com"]);
    gate.kill();
    gate.configure("[policy]\nexemptions = 'exempt.txt'");
    gate.run();

    let mut king = server.login("♚").available();
    for to in ["♚@example.com", "♚@Example.COM", &king.jid.clone()] {
        let id = juliet.message(to, "check");
        assert_eq!(king.with_id(&id).text_of("body"), "check");
    }
    let id = king.message("juliet@example.com", "mate");
    assert_eq!(juliet.with_id(&id).text_of("body"), "mate");
    set(&mut juliet, "", "<query xmlns='jabber:iq:roster'><item jid='♚@example.com'/></query>");
    let id = juliet.message("♛@example.com", "no other");
    assert_eq!(juliet.with_id(&id).condition(), Some("jid-malformed"));
}

fn dump(server: &Server) -> PathBuf {
    let file = server.dir.join("dump.txt");
    server.ctl(&["dump", file.to_str().unwrap()]);
    file
}

fn filled(builder: Builder) -> Server {
    let server = builder.with("muc").accounts(&ACCOUNTS).start();
    let [mut juliet, mut jose, mut king] = ["juliet", "josé", "♚"].map(|name| server.login(name));
    let add = |client: &mut Client, jid: &str| {
        set(
            client,
            "",
            &format!("<query xmlns='jabber:iq:roster'><item jid='{jid}' name='\"\\'/></query>"),
        );
    };
    for contact in [
        "♚@example.com",
        "josé@example.com",
        "fußball@example.com",
        "nurse@foo_bar.example",
        "romeo@bücher.example",
        "romeo@xn--bcher-kva.example",
    ] {
        add(&mut juliet, contact);
    }
    add(&mut jose, "juliet@example.com");
    king.send("<presence type='subscribe' to='josé@example.com'/>");
    king.message("fußball@example.com", MESSAGE);
    set(
        &mut juliet,
        "",
        "<block xmlns='urn:xmpp:blocking'><item jid='♛@example.com'/><item jid='spam.example'/></block>",
    );
    set(
        &mut juliet,
        "",
        &format!(
            "<query xmlns='jabber:iq:private'><storage xmlns='storage:bookmarks'>\
             <conference jid='♞@rooms.example.com'><nick>JulietⅣ</nick><password>{ROOM_PASSWORD}</password></conference>\
             <conference jid='Straße@rooms.example.com'><nick>❤\u{FE0F}</nick></conference></storage></query>"
        ),
    );
    set(
        &mut jose,
        "",
        "<pubsub xmlns='http://jabber.org/protocol/pubsub'><publish node='urn:xmpp:bookmarks:1'>\
         <item id='♜@rooms.example.com'><conference xmlns='urn:xmpp:bookmarks:1'/></item></publish></pubsub>",
    );
    for room in ["♞@rooms.example.com", "strasse@rooms.example.com"] {
        make_room(&mut juliet, room);
    }
    let admin = "<query xmlns='http://jabber.org/protocol/muc#admin'><item affiliation='admin' jid='♚@example.com'/></query>";
    set(&mut juliet, "♞@rooms.example.com", admin);
    // A room answers before it has stored the change, but not before it has stored the last one.
    juliet.iq(
        "get",
        "♞@rooms.example.com",
        "<query xmlns='http://jabber.org/protocol/disco#info'/>",
    );
    king.sync();
    server
}

fn make_room(owner: &mut Client, room: &str) {
    join(owner, &format!("{room}/j"));
    let name = ("roomname", "a \"quoted\" \\ café");
    configure(owner, room, &[("persistentroom", "1"), name, ("roomsecret", ROOM_PASSWORD)]);
}

#[track_caller]
fn assert_whole(run: &Run, blocked: &[&str]) {
    assert_found(run, &[OF_ACCOUNTS, OF_LISTS, OF_ROOMS, OF_OFFLINE, blocked]);
    let king = run.finding("invalid", "♚@example.com");
    assert_eq!((&king["contacts"], &king["rooms"]), (&json!(2), &json!(1)));
    let split = run.finding("split", "Straße@rooms.example.com");
    assert!(
        split["message"].to_string().contains("strasse@rooms.example.com, which is in this data")
    );
    assert_eq!(run.report()["sources"][0]["lacks"], json!([]));
    assert_eq!(run.report()["summary"]["fine"], 1);
}

#[track_caller]
fn assert_found(run: &Run, expected: &[&[&str]]) {
    assert_eq!((run.status, &*run.err, run.accounts()), (1, "", 6));
    let findings = run.findings();
    let found = BTreeSet::from_iter(findings.iter().map(String::as_str));
    assert_eq!(found, BTreeSet::from_iter(expected.concat()));
    assert_eq!(findings.len(), found.len(), "{findings:?}");
    assert!(![PASSWORD, ROOM_PASSWORD, MESSAGE].iter().any(|secret| run.out.contains(secret)));
}
