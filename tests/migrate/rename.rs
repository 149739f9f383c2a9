//! What `jidgate rename` refuses, leaves and reports.

use std::fs::{self, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::process::Command;

use crate::run::{Run, Scratch, export, files, gzip, on_path, roster, savings, user};
use crate::support::{JIDGATE, wait_until};

/// Prosody's data directory `d`, with accounts that have these contacts.
fn directory(accounts: &[(&str, &[&str])]) -> Scratch {
    let scratch = Scratch::new();
    for (name, contacts) in accounts {
        let file = name.replace('♚', "%e2%99%9a");
        let items: String = contacts
            .iter()
            .map(|jid| format!("[\"{jid}\"] = {{ ask = \"subscribe\"; subscription = \"to\" }};\n"))
            .collect();
        scratch.write(
            &format!("d/h%2eexample/accounts/{file}.dat"),
            format!("return {{ password = \"of {name}\" }};\n"),
        );
        scratch.write(
            &format!("d/h%2eexample/roster/{file}.dat"),
            format!("return {{\n[false] = {{ version = 3 }};\n{items}}};\n"),
        );
    }
    scratch
}

fn rename(scratch: &Scratch, source: &str, maps: &str) -> Run {
    let maps = maps.split(' ').flat_map(|map| ["--map", map]);
    scratch.rename(&Vec::from_iter([source, "--out", "out"].into_iter().chain(maps)))
}

#[test]
fn a_bad_map_is_refused_before_anything_is_written() {
    let scratch = directory(&[("♚", &[]), ("ann", &["♚@h.example", "ex@h.example"]), ("bob", &[])]);
    scratch
        .write("d/other%2eexample/accounts/ann.dat", "return {};")
        .write("d/h%2eexample/vcard/ldap.dat", "return {};");
    scratch.write("d/rooms%2eh%2eexample/config/den.dat", "return {};");
    let before = files(&scratch.path(""));
    for (maps, cause) in [
        ("♚@h.example=♛@h.example", "the new name is invalid"),
        ("♚@h.example=fußball@h.example", "would store it as fussball@h.example"),
        (&format!("♚@h.example={}@h.example", "é".repeat(42)), "longer than 255 bytes"),
        ("♚@h.example=Ann@h.example", "ann@h.example is taken"),
        ("♚@h.example=ldap@h.example", "ldap@h.example is taken"),
        ("♚@h.example=ex@h.example", "are in the roster of ann@h.example"),
        ("♚@h.example=x@h.example bob@h.example=x@h.example", "would both become x@h.example"),
        ("♚@h.example=x@h.example ♚@h.example=y@h.example", "two new names"),
        ("♚@h.example=bob@new.example h.example=new.example", "bob@new.example is taken"),
        ("♛@h.example=x@h.example", "♛@h.example does not exist"),
        ("gone.example=new.example", "gone.example does not exist"),
        ("h.example=other.example", "other.example is taken"),
        ("♚@h.example=new.example", "two bare addresses or two domains"),
        ("den@rooms.h.example=den@other.example", "move the whole domain"),
    ] {
        assert_eq!(rename(&scratch, "d", maps).assert_says(cause).status, 1, "{maps}");
    }
    let map = "♚@h.example=king@h.example";
    scratch.rename(&["d", "--map", map, "--out", "d/out"]).assert_refused("inside the source");
    scratch.rename(&["d", "--map", map, "--out", "d"]).assert_refused("d exists");
    rename(&scratch, "d/h%2eexample", map).assert_refused("whole data directory");
    scratch
        .rename(&["d", "--map", map])
        .ok()
        .assert_says("Nothing was written")
        .assert_says("2 roster");
    assert!(before == files(&scratch.path("")));
    scratch.write("d/h%2eexample/roster/bob.dat", "return { [");
    rename(&scratch, "d", map).assert_refused("bob.dat, line 1: the file is cut short");
    assert_eq!(scratch.path("").read_dir().unwrap().count(), 1);
}

#[test]
fn swaps_chains_and_moves_between_hosts_come_out_right() {
    let scratch = directory(&[
        ("a", &["b@h.example"]),
        ("b", &[]),
        ("c", &["a@h.example"]),
        ("d", &[]),
        ("ju1iet", &[]),
    ]);
    let maps = "a@h.example=b@h.example b@h.example=a@h.example c@h.example=d@h.example d@h.example=juliet@h.example ju1iet@h.example=j@new.example";
    let run = rename(&scratch, "d", maps).ok();
    for (file, old) in [
        ("h%2eexample/accounts/b", "a"),
        ("h%2eexample/accounts/a", "b"),
        ("h%2eexample/accounts/d", "c"),
        ("new%2eexample/accounts/j", "ju1iet"),
    ] {
        assert!(
            scratch.read(&format!("out/{file}.dat")).contains(&format!("of {old}\"")),
            "{file}"
        );
    }
    let roster = scratch.read("out/h%2eexample/roster/d.dat");
    assert!(
        roster.contains("[\"b@h.example\"] = { ask = \"subscribe\"; subscription = \"to\" }")
            && !roster.contains("version = 3 "),
        "{roster}"
    );
    let tombstones = scratch.read("out/h%2eexample/tombstones.dat");
    assert_eq!(Vec::from_iter(tombstones.split('"').skip(1).step_by(2)), ["c", "ju1iet"]);
    assert!(!run.assert_says("add the host new.example").err.contains("mistaken"));
    scratch
        .rename(&["d", "--map", "a@h.example=juliet@h.example"])
        .ok()
        .assert_says("juliet@h.example can be mistaken for ju1iet@h.example");
}

#[test]
fn a_remote_contact_stays_without_its_subscription() {
    let scratch = directory(&[("♚", &["far@remote.example"]), ("ann", &["far@remote.example"])]);
    rename(&scratch, "d", "♚@h.example=king@h.example").ok();
    assert!(
        scratch
            .read("out/h%2eexample/roster/king.dat")
            .contains("[\"far@remote.example\"] = { subscription = \"none\" }")
    );
    assert_eq!(
        scratch.read("out/h%2eexample/roster/ann.dat"),
        scratch.read("d/h%2eexample/roster/ann.dat")
    );
    assert!(
        scratch
            .read("out.contacts.csv")
            .ends_with("\"king@h.example\",\"far@remote.example\",\"to\"\n")
    );
    assert_eq!(
        scratch.read("out.moved.csv"),
        "\"old\",\"new\"\n\"♚@h.example\",\"king@h.example\"\n"
    );

    let item = "<query xmlns='jabber:iq:roster'><item ask='subscribe' jid='far@remote.example' subscription='from'/></query>";
    let scratch = Scratch::new();
    rename(scratch.write("f", export(&[user("♚", item)])), "f", "♚@example.com=king@example.com")
        .ok();
    assert_eq!(
        scratch.read("out"),
        export(&[user("king", &item.replace(" ask='subscribe'", "").replace("from", "none"))])
    );
}

#[test]
fn a_domain_takes_its_services_and_rooms_along_but_no_other_host() {
    let contacts = ["x@irc.h.example", "x@own.h.example", "x@keep.h.example", "x@ah.example"];
    let scratch = directory(&[("ann", &contacts)]);
    scratch.write("d/own%2eh%2eexample/accounts/x.dat", "return {};");
    scratch.write(
        "d/rooms%2eh%2eexample/config/den.dat",
        "return { _jid = \"den@rooms.h.example\" };",
    );
    let maps = "h.example=new.example keep.h.example=keep.h.example den@rooms.h.example=hall@rooms.h.example";
    rename(&scratch, "d", maps)
        .ok()
        .assert_says("own.h.example stays")
        .assert_says("irc.h.example -> irc.new.example");
    let roster = scratch.read("out/new%2eexample/roster/ann.dat");
    assert!(
        ["x@irc.new.example"].iter().chain(&contacts[1..]).all(|jid| roster.contains(jid)),
        "{roster}"
    );
    assert!(
        scratch
            .read("out/rooms%2enew%2eexample/config/hall.dat")
            .contains("\"hall@rooms.new.example\"")
    );
    assert!(scratch.path("out/own%2eh%2eexample/accounts/x.dat").exists());
}

#[test]
fn what_is_not_known_is_copied_whole_and_named() {
    let scratch = directory(&[("♚", &[])]);
    let text = "return { \"\\226\\153\\154@h.example\" };";
    scratch
        .write("d/h%2eexample/lastlog/%e2%99%9a.dat", text)
        .write("d/h%2eexample/quiet/ann.dat", "return {};");
    let run = rename(&scratch, "d", "♚@h.example=king@h.example").ok();
    assert!(!run.assert_says("lastlog, 1 time: jidgate does not know it").out.contains("quiet"));
    assert_eq!(scratch.read("out/h%2eexample/lastlog/king.dat"), text);

    let record = "{badges,{<<226,153,154>>,\n  <<\"h.example\">>},#Fun<a.1>}.\n";
    let deep = format!("{}<b jid='♚@h.example'/>{}", "<a>".repeat(300), "</a>".repeat(300));
    let element = format!(
        "<badges xmlns='x' of='♚@h.example'/><query xmlns='jabber:iq:private'>{deep}</query>"
    );
    let sql = "CREATE TABLE users (username, server_host); INSERT INTO users VALUES ('♚', 'h.example');
               CREATE TABLE badges (who); INSERT INTO badges VALUES ('♚'); PRAGMA journal_mode = WAL";
    rusqlite::Connection::open(scratch.path("db")).unwrap().execute_batch(sql).unwrap();
    scratch
        .write("dump", format!("{{passwd,{{<<226,153,154>>,<<\"h.example\">>}},<<>>}}.\n{record}"));
    scratch.write("xml", export(&[user("♚", &element)]).replace("example.com", "h.example"));
    for (source, store, kept) in
        [("dump", "badges", record), ("xml", "<badges xmlns='x'>", &element), ("db", "badges", "♚")]
    {
        let out = format!("{source}.out");
        let run =
            scratch.rename(&[source, "--map", "♚@h.example=king@h.example", "--out", &out]).ok();
        run.assert_says(&format!("{store}, 1 time: jidgate does not know it"));
        assert!(String::from_utf8_lossy(&fs::read(scratch.path(&out)).unwrap()).contains(kept));
        assert!(!on_path(&scratch.path(&out), &[]).out.contains("♚"));
    }
}

#[test]
fn the_dry_runs_plan_is_applied_however_it_was_saved() {
    let scratch = Scratch::new();
    scratch.write(
        "f",
        export(&[user("=♚", ""), user("a\u{200B}", &roster(&["=♚@example.com"])), user("ann", "")]),
    );
    scratch.run(&["f", "--rename-plan", "plan"]);
    let spreadsheet = scratch.read("plan").replace('"', "").replace(',', ";");
    for (number, saved) in
        savings(&spreadsheet).into_iter().chain([scratch.read("plan").into()]).enumerate()
    {
        let out = format!("out{number}");
        scratch.write("saved", saved).rename(&["f", "--plan", "saved", "--out", &out]).ok();
        scratch.run(&[&out]).ok().assert_says("Nothing breaks: 3 accounts");
    }
    rename(scratch.write("f.gz", gzip(scratch.read("f"))), "f.gz", "ann@example.com=b@example.com")
        .assert_refused("this is gzip");
    rename(&scratch, "f", "ann@example.com=ann@example.net").assert_says("move the whole domain");
}

#[test]
fn the_result_has_the_sources_owner_and_is_no_more_readable() {
    let scratch = directory(&[("♚", &[])]);
    let account = scratch.path("d/h%2eexample/accounts/%e2%99%9a.dat");
    fs::set_permissions(&account, Permissions::from_mode(0o640)).unwrap();
    scratch.shell("chown -R 4321:4322 d; chmod 755 d; chmod 710 d/*/accounts").ok();
    rename(&scratch, "d", "♚@h.example=king@h.example").ok();
    for (path, mode) in [
        ("", 0o750),
        ("h%2eexample/accounts", 0o710),
        ("h%2eexample/accounts/king.dat", 0o640),
        ("h%2eexample/tombstones.dat", 0o640),
    ] {
        let found = scratch.path("out").join(path).metadata().unwrap();
        assert_eq!((found.uid(), found.gid(), found.mode() & 0o7777), (4321, 4322, mode), "{path}");
    }
}

#[test]
fn a_full_disk_or_a_kill_leaves_no_destination() {
    let scratch = Scratch::new();
    let users =
        Vec::from_iter((0..40_000).map(|n| user(&format!("u{n}"), &roster(&["u1@example.com"]))));
    scratch.write("f", export(&users)).write("small/x", "");
    let rename = format!("'{JIDGATE}' rename f --map example.com=example.org --out");
    let full = scratch.shell(&format!(
        "unshare -m sh -c \"mount -t tmpfs -o size=1m x small; {rename} small/out; ls -A small\""
    ));
    assert_eq!(
        full.assert_says("No space left on device").assert_says("Nothing was written").out,
        ""
    );

    let mut command = Command::new("sh");
    let mut child = command
        .args(["-c", &format!("exec {rename} out")])
        .current_dir(scratch.path(""))
        .spawn()
        .unwrap();
    wait_until("it is writing", || scratch.path("out.partial/result").exists());
    child.kill().unwrap();
    assert!(!child.wait().unwrap().success() && !scratch.path("out").exists());
    scratch.shell(&format!("{rename} out")).ok();
    assert!(!scratch.path("out.partial").exists() && !scratch.read("out").contains("example.com"));
}

#[test]
fn another_spelling_of_a_local_address_is_that_address() {
    let scratch =
        directory(&[("a", &["b@H.example"]), ("b", &[]), ("c", &["b@h.example", "b@h.example."])]);
    for maps in ["b@h.example=x@h.example", "h.example=new.example"] {
        let run = rename(&scratch, "d", maps);
        assert_eq!(
            run.assert_says("both b@h.example and b@h.example. are in the roster of c@").status,
            1
        );
    }
    assert!(!rename(&scratch, "d", "a@h.example=k@h.example").ok().out.contains("Remote contacts"));
    assert!(scratch.read("out/h%2eexample/roster/k.dat").contains("subscription = \"to\""));
}

#[test]
fn the_report_fits_what_is_renamed() {
    let scratch = directory(&[("a", &[])]);
    scratch.write("d/rooms%2eh%2eexample/config/den.dat", "return { ['ex@h.example'] = 'owner' };");
    let run = scratch.rename(&["d", "--map", "a@h.example=ex@h.example"]).ok();
    run.assert_says("ex@h.example is already in the affiliations of den@rooms.h.example");
    let run = scratch.rename(&["d", "--map", "den@rooms.h.example=hall@rooms.h.example"]).ok();
    assert!(!run.assert_says("occupants").out.contains("password"));
    let run =
        rename(scratch.write("f", export(&[user("a", "")])), "f", "a@example.com=b@example.com")
            .ok();
    assert!(!run.assert_says("must not replace a server's storage").out.contains("/var/lib"));
}

#[test]
fn a_host_inside_ejabberds_options_follows() {
    let dump = "{passwd,{\"a\",\"h\"},[]}.\n{sr_group,{\"g\",\"o\"},[{displayed_groups,[<<\"staff@h\">>]}]}.\n\
                {muc_room,{\"r\",\"o\"},[{pubsub,<<\"xmpp:pubsub.h?;node=n\">>}]}.\n";
    let scratch = Scratch::new();
    rename(scratch.write("f", dump), "f", "h=new").ok();
    assert_eq!(scratch.read("out"), dump.replace("h\"", "new\"").replace(".h?", ".new?"));
}

#[test]
fn beside_sqlite_the_uploads_move_and_a_plugins_database_is_copied() {
    let scratch = Scratch::new();
    scratch.write("d/upload%2eh%2eexample/http_file_share/a.bin", "photo");
    let table = "CREATE TABLE prosody (host, user, store, key, type, value);
                 INSERT INTO prosody VALUES ('h.example', 'ann', 'accounts', 'password', 'string', 'x')";
    for (file, sql) in [("d/prosody.sqlite", table), ("d/plugin.db", "CREATE TABLE t (a)")] {
        rusqlite::Connection::open(scratch.path(file)).unwrap().execute_batch(sql).unwrap();
    }
    rename(&scratch, "d", "h.example=new.example").ok();
    assert_eq!(scratch.read("out/upload%2enew%2eexample/http_file_share/a.bin"), "photo");
    assert_eq!(files(&scratch.path("out/plugin.db")), files(&scratch.path("d/plugin.db")));
    scratch.run(&["out"]).ok().assert_says("the file out/plugin.db (not known");
}
