//! `mod_jidgate` where it meets ejabberd's own ways.

use std::fs;

use nix::sys::signal::Signal;

use crate::support::{
    Builder, Client, Element, Gate, Kind, PASSWORD, Server, Transport, wait_until,
};

fn ejabberd() -> Builder {
    Server::builder(Kind::Ejabberd).gated().accounts(&["juliet", "romeo"])
}

#[test]
fn sessions_of_every_kind_on_one_server() {
    let server = ejabberd().with("web").option("timeout", 60).module("legacy_auth").start();
    let gate = Gate::start(&server, "");
    a_burst_with_ack_requests_shares_its_round_trips(&server, &gate);
    a_bounce_follows_the_closing_tag(&server);
    what_stringprep_refuses_gets_one_answer(&server);
    a_websocket_is_read_during_a_hold(&server, &gate);
    an_old_style_login_has_its_resource_judged(&server);
    a_version_without_the_internals_is_refused(&server);
}

fn a_burst_with_ack_requests_shares_its_round_trips(server: &Server, gate: &Gate) {
    const BURST: usize = 200;
    let mut juliet = server.login("juliet");
    juliet.send("<enable xmlns='urn:xmpp:sm:3'/>");
    juliet.named("enabled");
    let stanza = |n| format!("<message id='{n}' to='♚{n}@example.com'/><r xmlns='urn:xmpp:sm:3'/>");
    juliet.send(&(1..=BURST).map(stanza).collect::<String>());

    for n in (1..=BURST).map(|n| n.to_string()) {
        let mut next = || juliet.expect("a bounce or an ack", |element| element.name != "r");
        let (bounce, ack) = (next(), next());
        assert_eq!((bounce.attr("id"), bounce.condition()), (&*n, Some("jid-malformed")));
        assert_eq!((&*ack.name, ack.attr("h")), ("a", &*n));
    }
    // The module reports this count no sooner than those of the burst.
    juliet.iq("set", "", &roster_item("nurse@example.com"));
    gate.wait_metric("jidgate_verdicts_total", &[("slot", "roster")], 1.0);
    let trips = gate.metric("jidgate_round_trips_total", &[]);
    assert!((1.0..=BURST as f64 / 5.0).contains(&trips), "{trips} round trips");
}

fn a_bounce_follows_the_closing_tag(server: &Server) {
    let mut romeo = server.login("romeo");
    romeo.send("<message id='last' to='♛@example.com'/></stream:stream>");
    assert_eq!(romeo.with_id("last").condition(), Some("jid-malformed"));
}

fn what_stringprep_refuses_gets_one_answer(server: &Server) {
    for transport in [Transport::Tcp, Transport::WebSocket] {
        let mut romeo = Client::login(server, transport, "romeo");
        for (to, condition, from) in [
            ("foo bar@example.com", "jid-malformed", "example.com"),
            ("@example.com", "jid-malformed", "example.com"),
            ("juliet@example.com/🦊", "bad-request", "juliet@example.com/🦊"),
        ] {
            romeo.send(&format!("<message type='error' to='{to}'/>"));
            let id = romeo.message(to, "");
            let answer = romeo.with_id(&id);
            assert_eq!((answer.condition(), answer.attr("from")), (Some(condition), from));
        }
        romeo.sync();
        assert_eq!(romeo.drain(), []);
    }
}

/// What the WebSocket's process still has when the client disconnects is lost.
fn a_websocket_is_read_during_a_hold(server: &Server, gate: &Gate) {
    let mut juliet = server.login("juliet").available();
    let mut romeo = Client::login(server, Transport::WebSocket, "romeo");
    let (_, resource) = romeo.jid.split_once('/').unwrap();
    let session =
        format!(r#"ejabberd_sm:get_session_pid(<<"romeo">>, <<"example.com">>, <<"{resource}">>)"#);
    let is_waiting = format!("element(1, element(2, process_info({session}, current_function)))");
    let queued = format!("element(2, process_info({session}, message_queue_len))");

    gate.signal(Signal::SIGSTOP);
    let mut ids = vec![romeo.message("juliet@example.com/é", "")];
    wait_until("the session waits", || server.eval(&is_waiting) == "gen");
    ids.extend((0..5).map(|_| romeo.message("juliet@example.com", "")));
    wait_until("the session has the frames", || server.eval(&queued) == "5");
    drop(romeo);
    gate.signal(Signal::SIGCONT);
    for id in ids {
        assert_eq!(juliet.named("message").attr("id"), id);
    }
}

fn an_old_style_login_has_its_resource_judged(server: &Server) {
    let mut client = Client::connect(server, Transport::Tcp);
    let mut login = |resource: &str| {
        let fields = format!("{}<resource>{resource}</resource>", credentials("juliet"));
        client.iq("set", "", &format!("<query xmlns='jabber:iq:auth'>{fields}</query>"))
    };
    assert_eq!(login(" balcony").condition(), Some("jid-malformed"));
    assert_eq!(login("balcón").attr("type"), "result");
}

fn a_version_without_the_internals_is_refused(server: &Server) {
    let said = server.eval(
        r#"{ok, _, Beam} = compile:forms([{attribute, 1, module, mod_stream_mgmt}]),
           ok = file:make_dir("changed"),
           ok = file:write_file("changed/mod_stream_mgmt.beam", Beam),
           true = code:add_patha("changed"),
           {error, Why} = mod_jidgate:start(<<"example.com">>, #{}),
           io:put_chars(Why)"#,
    );
    assert!(said.contains("not supported: it lacks `mgmt_state` in mod_stream_mgmt"), "{said}");
}

/// With `validate_stream`, hooks get payloads that are decoded already.
#[test]
fn requests_to_a_server_that_validates_streams() {
    let server = ejabberd()
        .accounts(&["♚"])
        .set("validate_stream", "true")
        .module("register={access: {deny: {user: tybalt}, allow: all}, access_from: all}")
        .start();
    let _gate = Gate::start(&server, "");

    let mut juliet = server.login("juliet");
    let refused = juliet.iq("set", "", &roster_item("henryⅣ@example.com"));
    assert_eq!(refused.condition(), Some("jid-malformed"));

    assert_eq!(register(&mut juliet, "♛").condition(), Some("jid-malformed"));
    assert_eq!(register(&mut juliet, "ju1iet").condition(), Some("not-acceptable"));
    assert_eq!(register(&mut juliet, "mercutio").attr("type"), "result");
    assert_eq!(register(&mut juliet, "rnercutio").condition(), Some("not-acceptable"));
    assert_eq!(register(&mut server.login("♚"), "♚").attr("type"), "result", "a new password");

    // Who may not have a name does not learn that it resembles an account.
    assert_eq!(register(&mut juliet, "rorneo").condition(), Some("not-acceptable"));
    reconfigure(&server, "tybalt", "rorneo");
    assert_eq!(register(&mut juliet, "rorneo").condition(), Some("forbidden"));
}

#[test]
fn instances_that_refuse_or_freeze_leave_the_questions_to_another() {
    let server = ejabberd().option("timeout", 60).start();
    wait_until("the outage is logged", || server.log().contains("it is not connected"));
    let mut misconfigured = Gate::new(&server, "");
    let config = fs::read_to_string(misconfigured.path("jidgate.toml")).unwrap();
    misconfigured.write("jidgate.toml", &config.replace("\"example.com\"", "\"example.org\""));
    misconfigured.run_connected();
    wait_until("the refusal is logged too", || server.log().contains("must be in `hosts`"));

    let gates = [Gate::start(&server, ""), Gate::start(&server, "")];
    let mut juliet = server.login("juliet");
    reconfigure(&server, "timeout: 60", "timeout: 2.5, fail_closed: true");

    gates[0].signal(Signal::SIGSTOP);
    for n in 0..40 {
        let id = juliet.message(&format!("♚{n}@example.com"), "");
        assert_eq!(juliet.with_id(&id).condition(), Some("jid-malformed"));
    }

    gates[1].signal(Signal::SIGSTOP);
    let id = juliet.message("♛@example.com", "");
    assert_eq!(juliet.with_id(&id).condition(), Some("internal-server-error"));
    wait_until("the outage is logged", || server.log().contains("it did not answer in time"));
}

fn reconfigure(server: &Server, old: &str, new: &str) {
    let path = server.dir.join("ejabberd.yml");
    fs::write(&path, fs::read_to_string(&path).unwrap().replace(old, new)).unwrap();
    server.ctl(&["reload_config"]);
}

fn register(client: &mut Client, name: &str) -> Element {
    let query = format!("<query xmlns='jabber:iq:register'>{}</query>", credentials(name));
    client.iq("set", "example.com", &query)
}

fn credentials(name: &str) -> String {
    format!("<username>{name}</username><password>{PASSWORD}</password>")
}

fn roster_item(address: &str) -> String {
    format!("<query xmlns='jabber:iq:roster'><item jid='{address}'/></query>")
}
