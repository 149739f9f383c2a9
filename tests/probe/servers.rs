//! Prosody and ejabberd, stock and gated.

use std::collections::BTreeSet;

use crate::support::{Client, Element, Gate, Kind, PASSWORD, Server};
use crate::{Ran, Report, command, plaintext, probe};

fn start(kind: Kind, gated: bool) -> Server {
    let mut builder =
        Server::builder(kind).with("registration,component").accounts(&["probe", "juliet"]);
    if kind == Kind::Prosody {
        // A stored salt lets the probe derive its key once, which is slow without optimisation.
        builder = builder.set("authentication", "'internal_hashed'");
    }
    if gated { builder.gated() } else { builder }.start()
}

#[track_caller]
fn as_client(server: &Server, arguments: &str) -> Report {
    complete(&probe(&format!("{} --format json {arguments}", plaintext(server.ports.c2s))))
}

#[track_caller]
fn as_component(server: &Server) -> Report {
    let port = server.ports.plain;
    let mut command = command(&format!(
        "--component plain.example.com --server 127.0.0.1:{port} --timeout 90 --length-limits --format json"
    ));
    complete(&command.env("JIDGATE_PASSWORD", &server.secret).output().unwrap().into())
}

#[track_caller]
fn complete(ran: &Ran) -> Report {
    assert_eq!((ran.code, ran.errors.as_str()), (1, ""));
    ran.report()
}

fn lists(client: &mut Client) -> [Vec<Element>; 2] {
    ["<query xmlns='jabber:iq:roster'/>", "<blocklist xmlns='urn:xmpp:blocking'/>"].map(|payload| {
        let mut items: Vec<_> =
            client.iq("get", "", payload).find_all("item").into_iter().cloned().collect();
        items.iter_mut().for_each(|item| item.attributes.sort());
        items.sort_by_key(|item| item.attr("jid").to_owned());
        items
    })
}

fn accounts(server: &Server) -> BTreeSet<String> {
    match server.kind {
        Kind::Ejabberd => server
            .ctl(&["registered_users", "example.com"])
            .split_whitespace()
            .map(String::from)
            .collect(),
        Kind::Prosody => {
            let files = std::fs::read_dir(server.dir.join("data/example%2ecom/accounts")).unwrap();
            files
                .map(|file| file.unwrap().file_name().to_string_lossy().replace(".dat", ""))
                .collect()
        }
    }
}

/// Gives the report, for what is special to one server.
fn stock(kind: Kind) -> Report {
    let server = start(kind, false);
    let mut owner = server.login("probe");
    let contact = "<item jid='fussball@example.org' name='Coach'><group>Club</group></item>";
    owner.iq("set", "", &format!("<query xmlns='jabber:iq:roster'>{contact}</query>"));
    owner.iq("set", "", "<block xmlns='urn:xmpp:blocking'><item jid='π@example.org'/></block>");
    let before = lists(&mut owner);
    assert_eq!(before.each_ref().map(Vec::len), [1, 1]);
    owner.close_stream();
    let mut bystander = server.login("juliet").available();
    bystander.drain();

    let report = as_client(&server, "--register");
    assert_eq!(report.0["summary"]["follows"], "stringprep");
    for slot in ["message", "presence", "iq", "roster", "blocking", "register"] {
        assert_eq!(report.verdict("example-01", slot), "accepted pass", "{slot}");
        assert_eq!(report.verdict("example-21", slot), "accepted legacy", "{slot}");
    }
    assert_eq!(report.verdict("example-03", "bind"), "accepted pass");
    assert_eq!(report.verdict("domain-own-capitals", "message"), "accepted pass");
    assert_eq!(report.result("local-case-sharp-s", "roster")["echo"], "strasse@probe.invalid");
    assert_eq!(report.verdict("local-case-sharp-s", "roster"), "accepted legacy");
    assert_eq!(report.result("forged-from", "from")["outcome"], "pass");

    assert_eq!(report.verdict("example-07", "roster"), "untried skipped");
    assert_eq!(lists(&mut server.login("probe")), before);
    assert_eq!(accounts(&server), ["juliet".into(), "probe".into()].into());
    assert_eq!(bystander.drain(), []);

    let component = as_component(&server);
    for slot in ["component-to", "component-from"] {
        assert_eq!(component.verdict("example-08", slot), "accepted pass", "{slot}");
        assert_eq!(component.verdict("example-21", slot), "accepted legacy", "{slot}");
    }
    assert_eq!(component.verdict("forged-from", "from"), "refused pass");
    report
}

#[test]
fn stock_prosody_follows_stringprep() {
    let report = stock(Kind::Prosody);
    assert_eq!(report.verdict("example-17", "message"), "refused pass");
    assert_eq!(report.verdict("resource-emoji", "bind"), "replaced legacy");
}

#[test]
fn stock_ejabberd_follows_stringprep() {
    let report = stock(Kind::Ejabberd);
    assert_eq!(report.verdict("example-17", "message"), "wrong-condition fail");
    assert_eq!(report.verdict("resource-emoji", "message"), "wrong-condition legacy");
}

fn gated(kind: Kind) {
    let server = start(kind, true);
    let gate = Gate::start(&server, "");
    let client = as_client(&server, "--register");
    let verdict = client.0["summary"]["verdict"].as_str().unwrap();
    assert!(verdict.starts_with("lets no illegal address in, but refuses or changes"), "{verdict}");
    assert_eq!(client.0["summary"]["follows"], "neither");
    for slot in ["message", "presence", "iq", "roster", "blocking", "register"] {
        assert_eq!(client.verdict("example-17", slot), "refused pass", "{slot}");
    }
    for report in [client, as_component(&server)] {
        assert_eq!(report.wrongly_accepted(), [&serde_json::Value::Null; 0]);
        // The tests of logins have Bind 2, which needs TLS.
        let mut untried = report.results().filter(|result| result["observed"] == "untried");
        assert_eq!(untried.find(|it| it["remark"] != "the server offers no Bind 2"), None);
        // The gate itself turns no valid address away.
        let turned_away = |it: &&serde_json::Value| {
            it["expected"] == "accepted"
                && it["condition"] == "jid-malformed"
                && it["stringprep"] == false
        };
        assert_eq!(report.results().find(turned_away), None);
    }
    assert_eq!(accounts(&server), ["juliet".into(), "probe".into()].into());

    let saved = gate.path("baseline.json");
    let examples = format!("{} --only example --format json", plaintext(server.ports.c2s));
    probe(&format!("{examples} --save {}", saved.display()));
    let compare = format!("{examples} --baseline {}", saved.display());
    assert_eq!(probe(&compare).code, 0);

    gate.configure("[policy.slots]\nroster = 'off'");
    assert!(gate.reload());
    let mut client = server.login("juliet");
    let king = "<query xmlns='jabber:iq:roster'><item jid='♚@example.org'/></query>";
    crate::support::wait_until("the module has the new policy", || {
        client.iq("set", "", king).attr("type") == "result"
    });

    let report = complete(&probe(&compare));
    let caught: Vec<_> = report
        .wrongly_accepted()
        .into_iter()
        .map(|it| crate::words(it, ["id", "slot", "change"]))
        .collect();
    assert_eq!(caught, ["example-20 roster worse", "example-21 roster worse"]);
    assert!(
        report.results().all(|result| result["change"] == "same" || result["slot"] == "roster")
    );
}

#[test]
fn gated_prosody_accepts_nothing_invalid_until_a_slot_is_switched_off() {
    gated(Kind::Prosody);
}

#[test]
fn gated_ejabberd_accepts_nothing_invalid_until_a_slot_is_switched_off() {
    gated(Kind::Ejabberd);
}

#[test]
fn a_host_is_tried_in_a_labels_and_in_u_labels() {
    let server = Server::builder(Kind::Prosody).host("bücher.example").accounts(&["probe"]).start();
    let login = plaintext(server.ports.c2s).replace("example.com", "bücher.example");
    let report = complete(&probe(&format!("{login} --only domain-own --format json")));
    assert_eq!(report.verdict("domain-own-u-labels", "message"), "accepted pass");
    assert_eq!(report.verdict("domain-own-a-labels", "message"), "misrouted legacy");
}

#[test]
fn the_account_of_a_run_that_was_cut_off_is_removed_by_the_next() {
    let server = start(Kind::Prosody, false);
    // What a run has made by the time that it tries to remove the account of example 6.
    server.register("fussball");
    let print = ring::digest::digest(&ring::digest::SHA1_FOR_LEGACY_USE_ONLY, b"fussball");
    let name = format!("{} {PASSWORD}", data_encoding::HEXLOWER.encode(&print.as_ref()[..8]));
    let note = format!("<item jid='jidgate-probe-account@probe.invalid' name='{name}'/>");
    server.login("probe").iq("set", "", &format!("<query xmlns='jabber:iq:roster'>{note}</query>"));

    let run = |case| {
        probe(&format!("{} --register --slot register --only {case}", plaintext(server.ports.c2s)))
    };
    run("example-01").assert_error("an earlier run may have left the account");
    assert!(run("example-06").out.contains("Removed fussball@example.com"));
    assert_eq!(accounts(&server), ["juliet".into(), "probe".into()].into());
    assert_eq!(lists(&mut server.login("probe")), [[], []]);
}

#[test]
fn registration_stops_at_the_first_account_that_cannot_be_removed() {
    let builder =
        Server::builder(Kind::Prosody).module("register_ibr").set("allow_registration", "true");
    let server = builder.accounts(&["probe"]).start();
    let ran = probe(&format!("{} --register --slot register", plaintext(server.ports.c2s)));
    let left: Vec<_> = accounts(&server).into_iter().filter(|name| name != "probe").collect();
    assert_eq!(left.len(), 1);
    ran.assert_error(&format!("the account {} could not be removed", left[0].replace("%2d", "-")));
}
