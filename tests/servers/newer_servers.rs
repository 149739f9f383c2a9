//! What came after Debian 12's servers: resumption within SASL2, and bidirectional links.

use std::net::{Ipv4Addr, TcpListener};

use nix::sys::signal::Signal::{SIGCONT, SIGSTOP};
use ring::hmac;

use crate::burst::Burst;
use crate::network::{Federation, in_namespace};
use crate::raw_peer::{self, DOMAIN};
use crate::stage::*;
use crate::support::Kind::{self, Ejabberd, Prosody};
use crate::support::{Client, PASSWORD, sasl2};

on_both!(inline_resumption_loses_nothing, a_version_newer_than_those_tested_is_warned_of);

in_namespace! {
    prosody_judges_what_comes_on_an_outgoing_link: on_a_bidirectional_link(Prosody);
    ejabberd_judges_what_comes_on_an_outgoing_link: on_a_bidirectional_link(Ejabberd);
}

const SM: &str = "xmlns='urn:xmpp:sm:3'";
const FAST: &str = "xmlns='urn:xmpp:fast:0'";
const TOKEN_MECHANISM: &str = "HT-SHA-256-NONE";

fn inline_resumption_loses_nothing(kind: Kind) {
    let (since, modules) = match kind {
        Prosody => ("13", &["sasl2", "sasl2_bind2", "sasl2_sm", "sasl2_fast"][..]),
        Ejabberd => ("24.12", &["auth_fast"][..]),
    };
    let builder = Module::Patient.server(kind).with("tls,component").accounts(&["juliet", "romeo"]);
    let modules = modules.iter().filter(|_| kind.is_at_least(since));
    let server = modules.fold(builder, |builder, module| builder.module(module)).start();
    let gate = attach(&server, "");
    if !kind.is_at_least(since) {
        return assert!(
            Client::connect_as(&server, "juliet").features.find("authentication").is_none()
        );
    }
    let (mut romeo, mut sink) = (server.login("romeo"), Client::component(&server, "plain"));
    // A tag that no cache knows makes the request itself wait for a verdict.
    let bind = |inside: &str| {
        format!("<bind xmlns='urn:xmpp:bind:0'><tag>é{}</tag>{inside}</bind>", unique())
    };

    for (by_token, is_held) in [(false, false), (false, true), (true, false), (true, true)] {
        println!("by token: {by_token}, during a hold: {is_held}");
        let mut old = Client::connect_as(&server, "juliet");
        let request = format!("<request-token {FAST} mechanism='{TOKEN_MECHANISM}'/>");
        old.send_sasl2("juliet", &(bind(&format!("<enable {SM} resume='true'/>")) + &request));
        let success = old.named("success");
        let [session, token] = [("enabled", "id"), ("token", "token")].map(|(name, key)| {
            success.find(name).unwrap_or_else(|| panic!("{success:?}")).attr(key)
        });

        let burst = Burst::valid();
        burst.send(&mut old, 0..5);
        burst.expect(&mut sink, 0..5);
        if is_held {
            gate.signal(SIGSTOP);
            burst.send(&mut old, 5..1000);
            (0..3).for_each(|_| romeo.sync());
        }
        let mut new = Client::connect_as(&server, "juliet");
        let resume = format!("<resume {SM} h='0' previd='{session}'/>");
        new.send(&match by_token {
            true => sasl2(
                TOKEN_MECHANISM,
                &token_proof(token),
                &format!("{resume}<fast {FAST} count='1'/>"),
            ),
            false => {
                sasl2("PLAIN", format!("\0juliet\0{PASSWORD}").as_bytes(), &(resume + &bind("")))
            }
        });
        (0..3).for_each(|_| romeo.sync());
        gate.signal(SIGCONT);

        let success = new.named("success");
        let handled = success.find("resumed").unwrap_or_else(|| panic!("{success:?}")).attr("h");
        burst.send(&mut new, handled.parse().unwrap()..1010);
        burst.expect(&mut sink, 5..1010);
        burst.expect_no_more(&mut new, &mut sink);
        assert_malformed(&bounce_of(&mut new, &format!("♚{}@example.com", unique())));
        new.close_stream();
        new.until_closed();
    }
}

/// XEP-0484 section 3.2.
fn token_proof(token: &str) -> Vec<u8> {
    let key = hmac::Key::new(hmac::HMAC_SHA256, token.as_bytes());
    [b"juliet\0", hmac::sign(&key, b"Initiator").as_ref()].concat()
}

fn a_version_newer_than_those_tested_is_warned_of(kind: Kind) {
    let server = Module::Patient.server(kind).start();
    let warning = "mod_jidgate is not tested with";
    assert!(!server.log().contains(warning), "{}", server.log());
    server.eval(match kind {
        Prosody => "> prosody.version = '14.0.0'",
        Ejabberd => r#"ejabberd_config:set_option(version, <<"30.01">>)"#,
    });
    server.reload_module();
    crate::support::wait_until("the module warns", || server.log().contains(warning));
}

/// The peer never connects: all that it sends comes on the link that the server opened (XEP-0288).
fn on_a_bidirectional_link(kind: Kind) {
    if kind == Ejabberd && !kind.is_at_least("24.12") {
        let server = Module::Patient.server(kind).start();
        return assert_eq!(server.eval("code:which(mod_s2s_bidi)"), "non_existing");
    }
    let builder = Module::Patient.server(kind).module("s2s_bidi");
    let Federation { home, .. } = &Federation::start_from(builder, Prosody, &[]);
    let _gate = attach(home, "");
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, raw_peer::PORT)).unwrap();
    let mut juliet = home.login("juliet");
    let (from, to) = (format!("romeo@{DOMAIN}"), juliet.jid.clone());
    let greeting = juliet.message(&from, "Wherefore?");

    let mut link = raw_peer::accept_bidirectional(&listener);
    link.with_id(&greeting);

    // Stringprep takes the first and refuses the second.
    for local in ["♚", "a b"] {
        for (from, to) in
            [(&from.replace("romeo", local), &to), (&from, &to.replace("juliet", local))]
        {
            let id = unique();
            link.send(&format!(
                "<message type='chat' id='{id}' from='{from}' to='{to}'><body/></message>"
            ));
            assert_malformed(&link.with_id(&id));
        }
    }
    link.send(&format!(
        "<message type='chat' id='valid' from='{from}/é' to='{to}'><body/></message>"
    ));
    assert_eq!(juliet.named("message").attr("id"), "valid");
}
