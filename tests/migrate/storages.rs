//! Each kind of storage, filled by a real server: the dry run reads it and its dumps, a rename
//! rewrites it, and the server starts on the result.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use crate::afterwards::{MAP, assert_everything, assert_the_basics, start_with_the_new_domain};
use crate::household;
use crate::mariadb::{self, Mariadb};
use crate::postgres::Postgres;
use crate::run::{Run, Scratch, files, unchanged_by};
use crate::support::Kind::{self, Ejabberd, Prosody};
use crate::support::{Builder, PASSWORD, Server};

const DOMAIN: [&str; 2] = ["--domain", "example.com"];

#[test]
fn prosody_data_directory() {
    let server = household::start(Server::builder(Prosody), Prosody);
    let (scratch, data) = (Scratch::new(), server.dir.join("data"));
    let config = server.config().display().to_string();
    let preview =
        scratch.rename(&[&[text(&data), "--server-config", &config], &MAP[..]].concat()).ok();
    preview
        .assert_says("seems to be running")
        .assert_says("change the admin juliet@example.com to juliet@example.org");
    server.stop();
    scratch.shell(&format!("tar -czf backup.tgz -C {} data certs", server.dir.display())).ok();
    assert_all_found(Prosody, &scratch, "backup.tgz");
    rename_in_place(server, &data);
}

#[test]
fn prosody_sqlite() {
    let server = household::start(Server::builder(Prosody).set("storage", "'sql'"), Prosody);
    server.stop();
    let (scratch, data) = (Scratch::new(), server.dir.join("data"));
    scratch.shell(&format!("sqlite3 {}/prosody.sqlite .dump > dump.sql", data.display())).ok();
    assert_all_found(Prosody, &scratch, "dump.sql");
    rename_in_place(server, &data);
}

#[test]
fn prosody_xep_0227() {
    let storage = "{ accounts = 'xep0227', roster = 'xep0227', private = 'xep0227' }";
    let server = household::start(Server::builder(Prosody).set("storage", storage), Prosody);
    server.stop();
    let data = server.dir.join("data");
    assert!(data.join("♚@example.com.xml").exists());
    rename_in_place(server, &data);
}

#[test]
fn ejabberd_database_backup_dump_and_exports() {
    // `export2sql` asks the database that is configured, and waits a minute for one that is not.
    let builder =
        Server::builder(Ejabberd).set("sql_type", "sqlite").set("sql_database", "unused.sqlite");
    let mut server = household::start(builder.set("sql_pool_size", "1"), Ejabberd);
    let (scratch, dir) = (Scratch::new(), server.dir.clone());
    let path = |name: &str| dir.join(name).display().to_string();
    scratch.shell(&format!("install -d -o ejabberd {}", path("export"))).ok();
    server.ctl(&["dump", &path("dump")]);
    server.ctl(&["backup", &path("backup")]);
    server.ctl(&["export_piefxis", &path("export")]);
    server.ctl(&["export2sql", "example.com", &path("export.sql")]);
    server.stop();
    scratch
        .shell(&format!(
            "tar -cf backup.tar -C {} data; head -c -100 {} > cut",
            dir.display(),
            path("backup")
        ))
        .ok();
    for source in [path("dump"), path("backup"), path("export.sql"), "backup.tar".into()] {
        assert_all_found(Ejabberd, &scratch, &source);
    }
    scratch.json(&["cut"]).assert_refused("the backup is damaged or cut short");
    for source in ["dump", "export"] {
        let new = path(&format!("new-{source}"));
        unchanged_by(&dir.join(source), |source| {
            scratch.rename(&[&[text(source), "--out", &new], &MAP[..]].concat())
        })
        .ok();
        assert_there_and_back(Path::new(&new));
    }

    server = rename_in_place(server, &dir.join("data"));
    let main = dir.join("new-export").read_dir().unwrap().map(|file| file.unwrap().path());
    let main = main.min_by_key(|file| file.as_os_str().len()).unwrap();
    for (command, file) in [("load", dir.join("new-dump")), ("import_piefxis", main)] {
        server.stop();
        scratch
            .shell(&format!(
                "find {} -regex '.*[.]\\(DAT\\|DCD\\|DCL\\|LOG\\)' -delete",
                path("data")
            ))
            .ok();
        server.start_again();
        server.ctl(&[command, text(&file)]);
        if command == "load" {
            server.restart();
            assert_everything(&server);
        } else {
            assert_the_basics(&server);
        }
    }
}

#[test]
fn ejabberd_sqlite() {
    let builder = ejabberd_on_sql("sqlite", true)
        .set("sql_database", "ejabberd.sqlite")
        .set("sql_pool_size", "1");
    let server = household::start(builder, Ejabberd);
    server.stop();
    let database = server.dir.join("ejabberd.sqlite");
    rename_in_place(server, &database);
}

#[test]
fn both_servers_on_postgres() {
    let postgres = Postgres::start();
    let port = postgres.port.number;
    let owner = format!("postgresql://xmpp@127.0.0.1:{port}/postgres");
    let schema = fs::read_to_string("/usr/share/ejabberd/sql/pg.sql").unwrap();
    for (kind, builder, schema) in [
        (Prosody, prosody_on_sql("PostgreSQL", "postgres", port), ""),
        (Ejabberd, with_server(ejabberd_on_sql("pgsql", false), "postgres", port), &*schema),
    ] {
        postgres.execute(&format!("DROP SCHEMA public CASCADE; CREATE SCHEMA public; {schema}"));
        rename_by_script(
            household::start(builder, kind),
            &postgres.url(),
            &Tools {
                dump: &|| Scratch::new().shell(&format!("pg_dump {owner}")).ok().out,
                execute: &|statement| postgres.execute(statement),
                apply: &|script, _| {
                    Scratch::new().shell(&format!("psql -X -q -f {script} {owner}"))
                },
            },
        );
    }
}

#[test]
fn both_servers_on_mariadb() {
    let mariadb = Mariadb::start();
    let port = mariadb.port.number;
    let schema = fs::read_to_string("/usr/share/ejabberd/sql/mysql.new.sql").unwrap();
    for (kind, builder, schema) in [
        (Prosody, prosody_on_sql("MySQL", "xmpp", port), ""),
        (Ejabberd, with_server(ejabberd_on_sql("mysql", true), "xmpp", port), &*schema),
    ] {
        mariadb.execute(&format!("DROP DATABASE xmpp; CREATE DATABASE xmpp; USE xmpp; {schema}"));
        rename_by_script(
            household::start(builder, kind),
            &mariadb.url(),
            &Tools {
                dump: &|| mariadb.try_tool("mariadb-dump", "--skip-dump-date xmpp").ok().out,
                execute: &|statement| drop(mariadb.execute(statement)),
                apply: &|script, goes_on| {
                    mariadb.try_tool(
                        "mariadb",
                        &format!("{} xmpp < {script}", if goes_on { "--force" } else { "" }),
                    )
                },
            },
        );
    }

    let scratch = Scratch::new();
    mariadb.execute("UPDATE users SET username = 'josé' WHERE username LIKE 'x%'");
    mariadb.execute("UPDATE rosterusers SET jid = 'jose@example.org' WHERE jid LIKE 'friend@%'");
    let run = scratch.write("ldap", "kíng@example.org").json(&[&mariadb.url(), "ldap"]);
    for (address, other) in
        [("josé@example.org", "jose@example.org"), ("kíng@example.org", "king@example.org")]
    {
        let finding = run.finding("collision", address);
        assert!(finding["rule"] == "collation" && finding["related"][0] == other, "{finding}");
    }
    scratch
        .rename(&[&mariadb.url(), "--map", "king@example.org=jose@example.org"])
        .assert_says("takes it for josé@example.org");
    let swap = [
        "--map",
        "king@example.org=juliet@example.org",
        "--map",
        "juliet@example.org=king@example.org",
    ];
    mariadb.execute("UPDATE rosterusers SET nick = '😀'");
    let dump = || mariadb.try_tool("mariadb-dump", "--compact xmpp").ok().out;
    let before = dump();
    assert!(before.contains('😀'));
    let run = scratch.rename(&[&[&*mariadb.url(), "--out", "swap.sql"], &swap[..]].concat()).ok();
    let (forward, back) = run.out.split_once("To go back").unwrap();
    run_mysql_commands(forward);
    assert_eq!(mariadb.execute("SELECT jid FROM sr_user"), "jid\njuliet@example.org\n");
    run_mysql_commands(back);
    assert!(before == dump());
    for (url, cause) in [
        (mariadb.url().replace("secret", "secret2"), "Access denied"),
        (mariadb.url().replace("%2F", "/"), "URL is malformed"),
        (mariadb.url() + "?ssl-mode=VERIFY_IDENTITY", "mysql://127.0.0.1"),
    ] {
        let run = scratch.json(&[&url]);
        run.assert_refused(cause);
        assert!(!run.err.contains("secret"), "{}", run.err);
    }
}

/// Runs the printed commands as the tables' owner, whose options name a character set without emoji.
fn run_mysql_commands(printed: &str) {
    let (home, password) = (Scratch::new(), mariadb::PASSWORD);
    let options =
        format!("[client]\nuser=xmpp\npassword={password}\ndefault-character-set=utf8mb3");
    home.write(".my.cnf", options);
    for line in printed.lines().filter(|line| line.contains(" --host=")) {
        home.shell(&format!("export HOME=$PWD; {line}")).ok();
    }
}

pub fn prosody_on_sql(driver: &str, database: &str, port: u16) -> Builder {
    let password = mariadb::PASSWORD;
    let sql = format!(
        "{{ driver = '{driver}', database = '{database}', username = 'xmpp', password = '{password}', host = '127.0.0.1', port = {port} }}"
    );
    Server::builder(Prosody).set("storage", "'sql'").set("sql", &sql)
}

pub fn ejabberd_on_sql(kind: &str, new_schema: bool) -> Builder {
    Server::builder(Ejabberd)
        .set("sql_type", kind)
        .set("new_sql_schema", &new_schema.to_string())
        .set("auth_method", "sql")
        .set("default_db", "sql")
}

pub fn with_server(builder: Builder, database: &str, port: u16) -> Builder {
    builder
        .set("sql_server", "127.0.0.1")
        .set("sql_port", &port.to_string())
        .set("sql_database", database)
        .set("sql_username", "xmpp")
        .set("sql_password", mariadb::PASSWORD)
        .set("sql_pool_size", "2")
}

/// The dry run finds `♚` or another bad address in each store, and shows no secret.
#[track_caller]
fn assert_all_found(kind: Kind, scratch: &Scratch, source: &str) {
    let run = scratch.json(&[source, "--archives", DOMAIN[0], DOMAIN[1]]);
    assert_eq!((run.status, &*run.err, run.accounts()), (1, "", 3), "{source}");
    let findings = run.findings();
    let stores =
        BTreeSet::from_iter(findings.iter().filter_map(|finding| finding.split(' ').nth(1)));
    let own =
        if kind == Prosody { "blocklist" } else { "privacy registration shared-roster subscriber" };
    let common =
        "account affiliation archive archive-preference offline pending pubsub push roster";
    let expected = BTreeSet::from_iter(common.split(' ').chain(own.split(' ')));
    assert_eq!(stores, expected, "{source}");
    assert!(![PASSWORD, "come back", "ask ♚"].iter().any(|secret| run.out.contains(secret)));
    let unread = run.report()["sources"].to_string();
    assert!(
        unread.contains("no-addresses")
            && (source.contains("backup.t") || !unread.contains("unknown")),
        "{unread}"
    );
}

/// Runs the printed commands that move files.
fn rename_in_place(mut server: Server, source: &Path) -> Server {
    let (scratch, out) = (Scratch::new(), server.dir.join("renamed"));
    assert_all_found(server.kind, &scratch, text(source));
    let run = unchanged_by(source, |source| {
        scratch.rename(&[&[text(source), "--out", text(&out)], &MAP[..]].concat())
    })
    .ok();
    assert_report(&run);
    if !source.join("schema.DAT").exists() {
        assert_there_and_back(&out);
    }
    let (forward, _) = run.out.split_once("To go back").unwrap();
    for line in forward.lines().filter(|line| line.starts_with("  mv ")) {
        scratch.shell(line).ok();
    }
    start_with_the_new_domain(&mut server);
    assert_everything(&server);
    server
}

struct Tools<'a> {
    dump: &'a dyn Fn() -> String,
    execute: &'a dyn Fn(&str),
    /// Runs a script, perhaps with a client that goes on after errors.
    apply: &'a dyn Fn(&str, bool) -> Run,
}

fn rename_by_script(mut server: Server, url: &str, tools: &Tools<'_>) {
    server.stop();
    let scratch = Scratch::new();
    let dump = || {
        (tools.dump)()
            .lines()
            .filter(|line| !line.starts_with('\\') || *line == "\\.")
            .collect::<Vec<_>>()
            .join("\n")
    };
    let before = dump();
    scratch
        .write("dump.sql", (tools.dump)())
        .write("cut.sql", &before[..before.rfind(";\n").unwrap()]);
    for source in [url, "dump.sql"] {
        assert_all_found(server.kind, &scratch, source);
    }
    scratch.json(&["cut.sql", DOMAIN[0], DOMAIN[1]]).assert_damaged("the file is cut short");
    assert_report(
        &scratch.rename(&[&[url, "--out", "script.sql"], &MAP[..], &DOMAIN].concat()).ok(),
    );
    assert!(before == dump());

    let script = scratch.path("script.sql").display().to_string();
    let late = match server.kind {
        Prosody => "UPDATE prosodyarchive SET store = 'late' WHERE store = 'uploads'",
        Ejabberd => "UPDATE vcard SET username = 'late' WHERE username = 'juliet'",
    };
    (tools.execute)(late);
    let changed = dump();
    for goes_on in [false, true] {
        (tools.apply)(&script, goes_on).assert_says("the_data_has_changed");
        assert!(changed == dump());
    }
    (tools.execute)(match server.kind {
        Prosody => "UPDATE prosodyarchive SET store = 'uploads' WHERE store = 'late'",
        Ejabberd => "UPDATE vcard SET username = 'juliet' WHERE username = 'late'",
    });
    (tools.apply)(&script, false).ok();
    start_with_the_new_domain(&mut server);
    assert_everything(&server);
}

#[track_caller]
fn assert_report(run: &Run) {
    run.assert_says("king@example.org: friend@remote.example")
        .assert_says("not in an address slot");
    assert!(!run.out.contains("does not know") && !run.out.contains(PASSWORD), "{}", run.out);
}

/// Seeded swaps, chains and moves, each undone by its inverse. The first plan is empty.
fn assert_there_and_back(source: &Path) {
    let before = content(source);
    for seed in 0..8 {
        let (scratch, mut random) = (Scratch::new(), fastrand::Rng::with_seed(seed));
        let mut names = ["juliet", "king", "josé", "a.b"];
        random.shuffle(&mut names);
        let domain = ["example.org", "bücher.example", "chat.example.org"][random.usize(..3)];
        let mut rows = vec![["example.org".to_owned(), domain.to_owned()]];
        rows.extend(
            ["juliet", "king"]
                .iter()
                .zip(names)
                .map(|(old, new)| [format!("{old}@example.org"), format!("{new}@{domain}")]),
        );
        rows.truncate(if seed == 0 { 0 } else { 3 });
        for (from, to, [old, new]) in [(text(source), "there", [0, 1]), ("there", "back", [1, 0])] {
            let plan: String =
                rows.iter().map(|row| format!("{},{}\n", row[old], row[new])).collect();
            scratch
                .write("plan", format!("old,new\n{plan}"))
                .rename(&[from, "--plan", "plan", "--out", to])
                .ok();
        }
        assert_eq!(
            content(&scratch.path("there")) == before,
            rows.iter().all(|[old, new]| old == new),
            "{rows:?}"
        );
        let after = content(&scratch.path("back"));
        let differing =
            before.keys().chain(after.keys()).find(|path| before.get(*path) != after.get(*path));
        assert_eq!(differing, None, "{rows:?}");
    }
}

/// Without the tombstones of the names on the way, and with each database as its dump.
fn content(path: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let mut files = files(path);
    files.retain(|file, _| !file.ends_with("tombstones.dat"));
    for (_, bytes) in files.iter_mut().filter(|(_, bytes)| bytes.starts_with(b"SQLite format")) {
        *bytes = Scratch::new()
            .write("f", &*bytes)
            .shell("sqlite3 f .dump | grep -v tombstones")
            .ok()
            .out
            .into();
    }
    files
}

fn text(path: &Path) -> &str {
    path.to_str().unwrap()
}
