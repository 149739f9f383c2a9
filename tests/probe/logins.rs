//! Channel binding, SASL2 and Bind 2, and the slots for a tag and a nickname.

use crate::mock::Mock;
use crate::support::Kind::{self, Ejabberd, Prosody};
use crate::support::{Gate, Server};
use crate::{Ran, command, probe};

const ONE_CASE: &str = "--only example-01 --slot message";

fn arguments(server: &Server, options: &str) -> String {
    // The packaged mod_sasl2 fails on a TLS stream of Prosody 0.12.
    let security = match server.kind {
        Prosody if !Prosody.is_at_least("13") => "--plaintext".into(),
        _ => format!("--ca-file {}", server.ca.display()),
    };
    let account = format!("--jid probe@example.com --server 127.0.0.1:{}", server.ports.c2s);
    format!("{account} {security} --timeout 90 --format json {options}")
}

#[track_caller]
fn login(server: &Server, options: &str) -> String {
    let ran = probe(&arguments(server, &format!("{options} {ONE_CASE}")));
    assert_eq!(ran.code, 0, "{ran:?}");
    ran.report().0["login"].as_str().unwrap().to_owned()
}

#[test]
fn ejabberd_takes_sha_512_and_the_certificate_as_a_binding() {
    let builder = Server::builder(Ejabberd).with("tls").accounts(&["probe"]);
    let server = builder.set("c2s_protocol_options", "[no_tlsv1_3]").start();
    assert_eq!(login(&server, "--mechanism SCRAM-SHA-512"), "SCRAM-SHA-512");
    if Ejabberd.is_at_least("24.02") {
        assert_eq!(login(&server, ""), "SCRAM-SHA-512-PLUS with tls-server-end-point");
    } else {
        // It offers PLUS, but only with `tls-unique`.
        assert_eq!(login(&server, ""), "SCRAM-SHA-512");
        probe(&arguments(&server, "--mechanism SCRAM-SHA-512-PLUS"))
            .assert_error("no kind of channel binding");
    }
}

#[test]
fn a_server_with_only_sasl2_and_bind_2_is_probed() {
    let mock = Mock::conforming();
    mock.state.lock().unwrap().has_only_sasl2 = true;
    let report = mock.probe("--only example --format json").report();
    assert_eq!(report.0["login"], "PLAIN over SASL2 and Bind 2");
    assert_eq!(report.verdict("example-03", "bind2"), "accepted pass");
    assert!(
        report.not_passed().iter().all(|it| it.ends_with(" bind untried")),
        "{:?}",
        report.not_passed()
    );
}

fn tags_and_nicknames(kind: Kind) {
    let mut builder = Server::builder(kind).with("tls,muc").accounts(&["probe"]).gated();
    if kind == Prosody {
        builder = builder.module("sasl2").module("sasl2_bind2");
    }
    let server = builder.start();
    let _gate = Gate::start(&server, "");
    let cases = "--only example-03,resource-width,resource-emoji-joined,resource-soft-hyphen";
    let ran = probe(&arguments(
        &server,
        &format!("{cases} --slot bind2,nickname --rooms rooms.example.com"),
    ));
    assert_eq!(ran.errors, "");
    let report = ran.report();
    let has_sasl2 = kind == Prosody || kind.is_at_least("24.02");
    for slot in ["nickname", "bind2"].into_iter().take(1 + usize::from(has_sasl2)) {
        assert_eq!(report.result("example-03", slot)["echo"], "foo bar", "{slot}");
        for id in ["resource-emoji-joined", "resource-soft-hyphen"] {
            assert_eq!(report.verdict(id, slot), "refused pass", "{id} in {slot}");
        }
    }
    assert_eq!(report.result("resource-width", "nickname")["echo"], "PC");
    assert_eq!(report.verdict("resource-width", "nickname"), "accepted pass");
    let mut client = server.login("probe");
    let rooms = client.iq(
        "get",
        "rooms.example.com",
        "<query xmlns='http://jabber.org/protocol/disco#items'/>",
    );
    assert_eq!((rooms.attr("type"), rooms.find("item")), ("result", None));

    let sasl2 = arguments(&server, &format!("--sasl2 {ONE_CASE}"));
    if !has_sasl2 {
        assert_eq!(report.result("example-03", "bind2")["remark"], "the server offers no Bind 2");
        return probe(&sasl2).assert_error("the server offers no SASL2");
    }
    // ejabberd answers with a resource as it was sent.
    let wide = if kind == Prosody { ["PC", "legacy"] } else { ["ＰＣ", "pass"] };
    assert_eq!(
        ["echo", "outcome"].map(|field| &report.result("resource-width", "bind2")[field]),
        wide
    );
    assert!(!ran.out.contains("initial-response") && !ran.out.contains("additional-data"));
    let expected = match kind {
        Ejabberd => "SCRAM-SHA-512-PLUS with tls-exporter over SASL2",
        Prosody if kind.is_at_least("13") => "SCRAM-SHA-256-PLUS with tls-exporter over SASL2",
        Prosody => "SCRAM-SHA-256 over SASL2",
    };
    assert_eq!(login(&server, "--sasl2"), expected);
    let wrong = command(&sasl2).env("JIDGATE_PASSWORD", "wrong").output().unwrap();
    Ran::from(wrong).assert_error("cannot log in: not-authorized");
}

#[test]
fn tags_and_nicknames_on_prosody() {
    tags_and_nicknames(Prosody);
}

#[test]
fn tags_and_nicknames_on_ejabberd() {
    tags_and_nicknames(Ejabberd);
}
