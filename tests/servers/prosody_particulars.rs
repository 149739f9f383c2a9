//! Where Prosody's own ways could get past the module, or be harmed by it.

use data_encoding::BASE64;
use nix::sys::signal::Signal::{SIGCONT, SIGSTOP};

use crate::stage::*;
use crate::support::{Client, Element, Kind, PASSWORD, Server, Transport};

const BIND: &str = "xmlns='urn:ietf:params:xml:ns:xmpp-bind'";

#[test]
fn a_bind_addressed_to_a_component_is_checked() {
    let stage = Stage::new(Kind::Prosody, "");
    let mut juliet = Client::connect(&stage.server, Transport::Tcp);
    juliet.authenticate("juliet");
    let bind = format!("<bind {BIND}><resource>❤\u{FE0F}</resource></bind>");
    assert_malformed(&juliet.iq("set", "rooms.example.com", &bind));
}

#[test]
fn what_is_sent_ahead_of_a_login_is_checked() {
    let stage = Stage::new(Kind::Prosody, "");
    let item = roster_item("nurse@foo_bar.example");
    let cases = [
        ("juliet", format!("<iq type='set' id='early' to='juliet@example.com'>{item}</iq>")),
        ("♚", "<message id='early' to='nobody@example.com'/>".to_owned()),
    ];
    for (user, stanza) in cases {
        // The first waits in a hold, the second in the session's runner.
        let obstacles = [
            format!("<message to='é{}@example.com'/>", unique()),
            format!("<iq type='set' id='r'>{}</iq>", registration("romeo")),
        ];
        for obstacle in obstacles {
            let response = BASE64.encode(format!("\0{user}\0{PASSWORD}").as_bytes());
            let mut client = Client::connect(&stage.server, Transport::Tcp);
            client.send(&format!(
                "{obstacle}\
                 <auth xmlns='urn:ietf:params:xml:ns:xmpp-sasl' mechanism='PLAIN'>{response}</auth>\
                 <iq type='set' id='b'><bind {BIND}/></iq>{stanza}"
            ));
            assert_malformed(&client.with_id("early"));
        }
    }
}

#[test]
fn a_client_that_leaves_during_a_hold_misses_no_message() {
    let server = Module::Patient.server(Kind::Prosody).accounts(&["juliet", "romeo"]).start();
    let gate = attach(&server, "");
    let (mut juliet, mut romeo) = (server.login("juliet").available(), server.login("romeo"));
    gate.signal(SIGSTOP);
    juliet.message(&format!("é{}@example.com", unique()), "");
    juliet.hang_up();
    juliet.until_closed();
    let id = romeo.message(&juliet.jid, "Stay but a little");
    romeo.sync();
    gate.signal(SIGCONT);
    // Answers keep their order, so her hold has ended once this is bounced.
    assert_malformed(&bounce_of(&mut romeo, &format!("♚{}@example.com", unique())));
    let stored = server.login("juliet").available().with_id(&id);
    assert_eq!(stored.text_of("body"), "Stay but a little");
}

#[test]
fn only_the_invited_learn_of_a_look_alike() {
    let server = by_invitation();
    let _gate = attach(&server, "");
    let reason = |name| register(&server, name).text_of("text").to_owned();
    assert!(reason("tybalt").contains("invitation"));
    assert_eq!(reason("ju1iet"), reason("tybalt"));

    let answer = register_invited(&server, "create_account()", "ju1iet");
    assert_error(&answer, "modify", "not-acceptable");
    assert!(answer.text_of("text").contains("looks"), "{answer:?}");
}

#[test]
fn an_invitation_resets_the_password_of_a_reserved_name() {
    let server = by_invitation();
    let _gate = attach(&server, "");
    assert_accepted(&register_invited(&server, "create_account_reset('admin')", "admin"));
    // The same invitation for an account that does not exist would make one.
    let answer = register_invited(&server, "create_account_reset('support')", "support");
    assert_error(&answer, "modify", "not-acceptable");
}

#[test]
fn the_twins_of_a_long_name_put_no_error_in_the_log() {
    let stage = Stage::new(Kind::Prosody, "");
    let errors = || stage.server.log().matches("Failed to load accounts storage").count();
    let before = errors();
    assert_accepted(&register(&stage.server, &"a".repeat(60)));
    assert_eq!(errors(), before);
}

#[test]
fn a_stored_name_that_is_not_utf_8_starts_no_outage() {
    let builder = Module::Patient.server(Kind::Prosody).with("registration");
    let server = builder.accounts(&["juliet"]).start();
    let accounts = server.dir.join("data/example%2ecom/accounts");
    std::fs::copy(accounts.join("juliet.dat"), accounts.join("jos%e9.dat")).unwrap();
    let _gate = attach(&server, "");
    assert_accepted(&register(&server, "tybalt"));
}

#[test]
fn a_stanza_size_limit_below_the_longest_answer_is_warned_of() {
    let server =
        Module::Patient.server(Kind::Prosody).set("s2s_stanza_size_limit", "65536").start();
    assert!(server.log().contains("Set component_stanza_size_limit"), "{}", server.log());
}

fn by_invitation() -> Server {
    let builder = Module::Patient.server(Kind::Prosody).with("registration");
    let builder = builder.module("invites").module("invites_register");
    builder.set("registration_invite_only", "true").accounts(&["juliet", "admin"]).start()
}

/// Registers with the token that this function of mod_invites gives.
fn register_invited(server: &Server, invitation: &str, name: &str) -> Element {
    let printed = server
        .eval(&format!(">return prosody.hosts['example.com'].modules.invites.{invitation}.token"));
    let token = printed.split_whitespace().last().unwrap();
    let mut client = Client::connect(server, Transport::Tcp);
    let preauth = format!("<preauth xmlns='urn:xmpp:pars:0' token='{token}'/>");
    assert_accepted(&client.iq("set", "", &preauth));
    client.register(name)
}

fn registration(name: &str) -> String {
    let fields = format!("<username>{name}</username><password>{PASSWORD}</password>");
    format!("<query xmlns='jabber:iq:register'>{fields}</query>")
}
