//! Where ejabberd's own ways could get past the module, or be harmed by it.

use nix::sys::signal::Signal::{SIGCONT, SIGSTOP};

use crate::stage::*;
use crate::support::{Client, Kind, PASSWORD, Transport, wait_until};

#[test]
fn a_registration_from_the_new_name_is_checked() {
    let stage = Stage::new(Kind::Ejabberd, "");
    let register_as_own = |name: &str| {
        let mut client = Client::connect(&stage.server, Transport::Tcp);
        client.send(&format!(
            "<iq type='set' id='r' from='{name}@example.com'><query xmlns='jabber:iq:register'>\
             <username>{name}</username><password>{PASSWORD}</password></query></iq>"
        ));
        client.with_id("r")
    };
    assert_malformed(&register_as_own("♛"));
    assert_error(&register_as_own("ju1iet"), "modify", "not-acceptable");
}

#[test]
fn an_undecodable_message_of_type_result_leaves_the_session_working() {
    let stage = Stage::new(Kind::Ejabberd, "");
    let mut juliet = stage.login("juliet");
    juliet.send("<message type='result' to='foo bar@example.com'/>");
    juliet.sync();
    assert_eq!(juliet.drain(), []);
}

#[test]
fn an_unacknowledged_bounce_puts_no_error_in_the_log() {
    let builder = Module::Patient.server(Kind::Ejabberd).accounts(&["juliet", "♚"]);
    let server = builder.module("stream_mgmt={resend_on_timeout: if_offline}").start();
    let _gate = attach(&server, "");
    let mut king = server.login("♚");
    king.send("<enable xmlns='urn:xmpp:sm:3'/>");
    king.named("enabled");
    assert_malformed(&bounce_of(&mut king, "romeo@example.com"));
    king.close_stream();
    king.until_closed();
    wait_until("the session has ended", || {
        server.eval("length(supervisor:which_children(ejabberd_c2s_sup))") == "0"
    });
    server.eval("[logger_std_h:filesync(Id) || Id <- logger:get_handler_ids()]");
    assert!(!server.log().contains("Failed to route"), "{}", server.log());
}

#[test]
fn a_client_that_leaves_during_a_hold_misses_no_message() {
    let server = Module::Patient.server(Kind::Ejabberd).accounts(&["juliet", "romeo"]).start();
    let gate = attach(&server, "");
    let (mut juliet, mut romeo) = (server.login("juliet").available(), server.login("romeo"));
    let session = "hd(ejabberd_sm:get_user_resources(<<\"juliet\">>, <<\"example.com\">>))";
    let session =
        format!("ejabberd_sm:get_session_pid(<<\"juliet\">>, <<\"example.com\">>, {session})");
    let wait_for = |item: &str, text: &str| {
        let code = format!("io:format(\"~p\", [process_info({session}, {item})])");
        wait_until(text, || server.eval(&code).contains(text));
    };
    gate.signal(SIGSTOP);
    juliet.message(&format!("é{}@example.com", unique()), "");
    wait_for("current_stacktrace", "jidgate_link");
    juliet.hang_up();
    wait_for("messages", "tcp_closed");
    let id = romeo.message(&juliet.jid, "Stay but a little");
    romeo.sync();
    gate.signal(SIGCONT);
    // The socket closes before the session routes its queue anew, so a login could race with that.
    let waiting = "mod_offline:count_offline_messages(<<\"juliet\">>, <<\"example.com\">>)";
    wait_until("the message is stored", || server.eval(waiting) != "0");
    let stored = server.login("juliet").available().with_id(&id);
    assert_eq!(stored.text_of("body"), "Stay but a little");
}

#[test]
fn a_stanza_held_when_the_server_stops_is_kept() {
    let server = Module::Default.server(Kind::Ejabberd).accounts(&["juliet", "josé"]).start();
    let gate = attach(&server, "");
    let mut juliet = server.login("juliet");
    gate.signal(SIGSTOP);
    let id = juliet.message("josé@example.com", "Good night");
    let holders = format!("ets:info(maps:get(holders, {EJABBERD_TABLES}), size)");
    wait_until("the message is held", || server.eval(&holders) == "1");
    server.restart();
    gate.signal(SIGCONT);
    assert_eq!(server.login("josé").available().with_id(&id).text_of("body"), "Good night");
}
