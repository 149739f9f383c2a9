//! What users can send to the component itself, and what passes between it and a module.

use data_encoding::BASE64;

use crate::puppet::{NAMESPACE, Puppet};
use crate::stage::*;
use crate::support::{Client, Kind, PASSWORD, Transport};

on_both!(
    serves_jid_prep,
    answers_disco_ping_and_anything_else,
    outlasts_whatever_the_server_delivers,
    only_modules_get_verdicts,
    only_the_component_gives_verdicts,
    only_addresses_leave_the_server,
);

const GATE: &str = "jid.example.com";
const PING: &str = "<ping xmlns='urn:xmpp:ping'/>";

fn serves_jid_prep(kind: Kind) {
    let stage = Stage::new(kind, "");
    let mut juliet = stage.login("juliet");
    let (good, enforced) = ("Fußball@Example.COM/Platz", "fußball@example.com/Platz");

    let old = |address| format!("<jid xmlns='urn:xmpp:jidprep:0'>{address}</jid>");
    assert_eq!(juliet.iq("get", GATE, &old(good)).text_of("jid"), enforced);
    assert_error(&juliet.iq("get", GATE, &old("henryⅣ@example.com")), "modify", "jid-malformed");

    let request = |name, child, text: &str| {
        format!("<{name} xmlns='urn:xmpp:jidprep:1'><{child}>{text}</{child}></{name}>")
    };
    let plain = |address| request("jid-validate-request", "maybe-jid", address);
    let base64 = |address: &str| {
        request(
            "jid-validate-base64-request",
            "base64-maybe-jid",
            &BASE64.encode(address.as_bytes()),
        )
    };
    for payload in [plain(good), base64(good)] {
        let answer = juliet.iq("get", GATE, &payload);
        let parts = ["localpart", "domainpart", "resourcepart"].map(|part| answer.text_of(part));
        assert_eq!(parts, ["fußball", "example.com", "Platz"], "{answer:?}");
    }
    for payload in [plain("♚@example.com"), base64("nul\0@example.com")] {
        let answer = juliet.iq("get", GATE, &payload);
        assert!(answer.find("invalid-jid").is_some(), "{answer:?}");
    }
}

fn answers_disco_ping_and_anything_else(kind: Kind) {
    let stage = Stage::new(kind, "");
    let mut juliet = stage.login("juliet");
    let info = juliet.iq("get", GATE, "<query xmlns='http://jabber.org/protocol/disco#info'/>");
    let features: Vec<_> = info.find_all("feature").iter().map(|it| it.attr("var")).collect();
    for feature in ["urn:xmpp:jidprep:0", "urn:xmpp:jidprep:1", "urn:xmpp:ping"] {
        assert!(features.contains(&feature), "{features:?}");
    }
    assert_accepted(&juliet.iq("get", GATE, PING));
    let unknown = juliet.iq("get", GATE, "<query xmlns='urn:example'/>");
    assert_eq!(unknown.condition(), Some("service-unavailable"), "{unknown:?}");
    assert_malformed(&juliet.iq("set", GATE, &roster_item("nurse@foo_bar.example")));
}

/// In observe mode the module stops nothing, so that all of this reaches the component.
fn outlasts_whatever_the_server_delivers(kind: Kind) {
    let stage = Stage::new(kind, OBSERVE);
    let big = "x".repeat(200_000);
    // Stock ejabberd crashes when it routes 5,000 levels.
    let depth = if kind == Kind::Ejabberd { 2000 } else { 20_000 };
    let payloads = [
        format!("<q xmlns='urn:example' big='{big}'/>"),
        format!("<q xmlns='urn:example' big=\"{}\"/>", "'".repeat(200_000)),
        format!("<q xmlns='urn:example'>{}{}</q>", "<a>".repeat(depth), "</a>".repeat(depth)),
        format!("<q xmlns='urn:example'>{}</q>", "<a/>".repeat(20_000)),
        format!("<jid xmlns='urn:xmpp:jidprep:0'>{big}</jid>"),
        "<p:q xmlns:p='urn:example' p:a='1' xml:lang='x'>&#x9;&#x10FFFF;<![CDATA[<]]></p:q>".into(),
    ];
    for (user, to) in [("juliet", GATE), ("♚", "♚@jid.example.com/ r")] {
        let mut client = stage.login(user);
        for payload in &payloads {
            client.send(&format!("<message to='{to}'>{payload}</message>"));
            let id = client.send_iq("get", to, payload);
            assert_eq!(answer_to(&mut client, &id).name, "iq");
        }
        client.send(&format!("<iq type='get' id='{big}' to='{GATE}'>{PING}</iq>"));
        answer_to(&mut client, &big);
    }
    assert_accepted(&stage.login("juliet").iq("get", GATE, PING));
    assert_eq!(stage.gate.metric("jidgate_reconnects_total", &[]), 0.0);
}

fn only_modules_get_verdicts(kind: Kind) {
    let stage = Stage::new(kind, "");
    let ask = format!("<ask xmlns='{NAMESPACE}'><a slot='register'>ju1iet</a></ask>");
    let hello = format!("<hello xmlns='{NAMESPACE}'><unchecked outcome='refused' n='7'/></hello>");
    for mut outsider in [stage.login("juliet"), stage.sink()] {
        assert_eq!(outsider.iq("get", GATE, &ask).condition(), Some("forbidden"));
        assert_eq!(outsider.iq("set", GATE, &hello).condition(), Some("forbidden"));
    }
    assert_eq!(stage.gate.metric(UNCHECKED, &[("outcome", "refused")]), 0.0);
}

/// A user and another component both answer first, with the right id, that all is well.
fn only_the_component_gives_verdicts(kind: Kind) {
    let server = Lease::new(kind, Module::Patient);
    let mut puppet = Puppet::attach(&server);
    let mut juliet = server.login("juliet");
    let mut outsiders = [server.login("romeo"), server.sink()];

    let id = juliet.message("♚@example.com", "");
    let question = puppet.question();
    for outsider in &mut outsiders {
        outsider.send(&puppet.result(&question, &outsider.jid, ""));
        outsider.sync();
    }
    // A server either corrects a false `from` or ends the stream.
    let mut impostor = server.login("romeo");
    impostor.send(&puppet.result(&question, GATE, ""));
    impostor.close_stream();
    impostor.until_closed();

    let verdict = "<v i='1' action='bounce' rule='symbol' part='localpart' type='modify' \
                   condition='jid-malformed'>So says the component.</v>";
    puppet.answer(&question, verdict);
    assert_eq!(juliet.with_id(&id).text_of("text"), "So says the component.");
}

fn only_addresses_leave_the_server(kind: Kind) {
    let server = Lease::new(kind, Module::Patient);
    let mut puppet = Puppet::attach(&server);
    let mut expect_only = |slot, address| {
        let question = puppet.question();
        let asked = &question.find("ask").unwrap().children;
        let asked: Vec<_> = asked.iter().map(|a| (a.attr("slot"), &*a.text)).collect();
        assert_eq!(asked, [(slot, address)]);
        let whole = format!("{question:?}");
        assert!(!whole.contains("private") && !whole.contains(PASSWORD), "{whole}");
        puppet.answer(&question, "");
    };
    let (mut juliet, _sink) = (server.login("juliet"), server.sink());

    juliet.message("plain-needs-no-question@plain.example.com", "private");
    juliet.message("Zoë@plain.example.com", "private");
    expect_only("to", "Zoë@plain.example.com");
    juliet.message("Zoë@plain.example.com", "private, and from the cache");
    juliet.send_iq(
        "set",
        "",
        &roster_item("Zoë@example.net").replace("<item", "<item name='private'"),
    );
    expect_only("roster", "Zoë@example.net");

    std::thread::scope(|scope| {
        scope
            .spawn(|| assert_accepted(&Client::connect(&server, Transport::Tcp).register("friar")));
        expect_only("register", "friar");
    });
}
