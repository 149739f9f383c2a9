//! The reading `rfc7622`: the standard itself.

use std::process::Command;

use serde_json::Value;

use crate::native_widen::{NEW_NAMES, attach_native, bound};
use crate::network::in_namespace;
use crate::operator::{Operator, assert_says, edit};
use crate::rooms::join;
use crate::scram;
use crate::stage::*;
use crate::support::Kind::{self, Ejabberd, Prosody};
use crate::support::{JIDGATE, PASSWORD, Server};

on_both!(names_that_stringprep_merges_are_distinct, the_probe_finds_no_fault);

in_namespace! {
    a_prosody_that_federates_needs_confirming: needs_confirming(Server::builder(Prosody).with("federation").start(), "federates");
    an_ejabberd_that_federates_needs_confirming: needs_confirming(Server::builder(Ejabberd).with("federation").start(), "federates");
    a_database_that_merges_names_needs_confirming: {
        let server = Server::builder(Ejabberd).start();
        edit(&server.config(), "loglevel:", "default_db: sql\nsql_type: mysql\nloglevel:");
        needs_confirming(server, "MySQL");
    };
}

fn names_that_stringprep_merges_are_distinct(kind: Kind) {
    let builder = Server::builder(kind).native("rfc7622").with("muc,registration");
    let server = builder.accounts(&["juliet"]).start();
    let gate = attach_native(&server, "");
    assert_error(&register(&server, "fußball"), "modify", "not-acceptable");
    gate.configure(&format!("{NEW_NAMES}lookalike = 'off'"));
    assert!(gate.reload());

    let mut juliet = server.login("juliet");
    let names = ["fußball", "fussball", "νίκος", "νίκοσ", "محمد1", "അവന്\u{200d}"];
    let mut clients = names.map(|name| {
        assert_accepted(&register(&server, name));
        assert!(scram::logs_in(&server, name, PASSWORD), "{name}");
        bound(&server, name, "desk")
    });
    for (name, client) in names.iter().zip(&mut clients) {
        assert_delivered(&mut juliet, client, &format!("{name}@example.com/desk"));
    }

    let room = "masque@rooms.example.com";
    for (client, nickname) in clients.iter_mut().zip(["Ⅳ", "IV", "അവന്\u{200d}", "അവന്"])
    {
        assert_eq!(join(client, room, nickname).attr("from"), format!("{room}/{nickname}"));
    }
    assert_eq!(bound(&server, "juliet", "a\u{a0}e\u{301}").jid, "juliet@example.com/a é");
}

fn the_probe_finds_no_fault(kind: Kind) {
    let builder = Server::builder(kind).native("rfc7622").with("registration");
    // A file's name is too short for the longest localparts.
    let builder = if kind == Prosody { builder.set("storage", "'sql'") } else { builder };
    let server = builder.accounts(&["probe"]).start();
    let _gate = attach_native(&server, NEW_NAMES);
    let saved = server.dir.join("run.json");
    let run = Command::new(JIDGATE)
        .args(["probe", "--jid", "probe@example.com", "--plaintext", "--save"])
        .arg(&saved)
        .arg(format!("--server=127.0.0.1:{}", server.ports.c2s))
        .args((kind == Prosody).then_some("--register"))
        .env("JIDGATE_PASSWORD", PASSWORD)
        .output()
        .unwrap();
    let said = String::from_utf8_lossy(&run.stdout);
    let summary = &serde_json::from_slice::<Value>(&std::fs::read(saved).unwrap()).unwrap()["summary"]
        ["total"];
    assert_eq!(summary["fail"], 0, "{said}");
    assert!(summary["legacy"].as_u64().unwrap() <= if kind == Prosody { 0 } else { 10 }, "{said}");
    if kind == Prosody {
        assert_says(&said, "follows RFC 7622");
    }
}

fn needs_confirming(server: Server, why: &str) {
    let operator = Operator::of(server);
    let stock = operator.server_files();
    let run = operator.try_setup("--apply --native rfc7622");
    assert_eq!(run.code, 2, "{}", run.said);
    assert_says(&run.said, why);
    assert_eq!(operator.server_files(), stock);
}
