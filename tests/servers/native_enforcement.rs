//! With the native library, the module judges in process.

use crate::native_widen::attach_native;
use crate::operator::assert_says;
use crate::puppet::NAMESPACE;
use crate::stage::*;
use crate::support::{Client, Kind, Server, wait_until};

on_both!(the_last_policy_holds_with_or_without_the_component);

fn the_last_policy_holds_with_or_without_the_component(kind: Kind) {
    let builder = Server::builder(kind).native("widen").with("component");
    let server = builder.accounts(&["juliet"]).start();
    let mut gate = attach_native(&server, OBSERVE);
    let (mut juliet, mut sink) = (server.login("juliet"), Client::component(&server, "plain"));
    assert!(gets_through(&mut juliet, &mut sink, "♚@plain.example.com"));
    server.register("♝");

    // Long enough to come in several pieces.
    let exempt: String = (0..5000).map(|n| format!("♛{n}@plain.example.com\n")).collect();
    gate.write("exempt.txt", &exempt);
    gate.configure("[policy]\nexemptions = 'exempt.txt'");
    assert!(gate.reload());
    wait_until("the new policy holds", || {
        !gets_through(&mut juliet, &mut sink, "♚@plain.example.com")
    });
    assert!(gets_through(&mut juliet, &mut sink, "zoë@plain.example.com"));
    for action in ["observe", "bounce", "pass"] {
        gate.wait_metric(
            VERDICTS,
            &[("slot", "to"), ("source", "native"), ("action", action)],
            1.0,
        );
    }
    assert_eq!(
        gate.metric(VERDICTS, &[("source", "component")])
            + gate.metric(VERDICTS, &[("source", "cache")]),
        0.0
    );
    assert_says(&gate.get("/report").1, "♚@plain.example.com");

    gate.kill();
    server.restart();
    let (mut juliet, mut sink) = (server.login("juliet"), Client::component(&server, "plain"));
    assert!(!gets_through(&mut juliet, &mut sink, "♞@plain.example.com"));
    assert!(gets_through(&mut juliet, &mut sink, "♛4999@plain.example.com"));
    assert_malformed(&juliet.iq("set", "", &roster_item("♞@example.net")));

    server.failure_of(&["ctl", "register", "♞", "example.com", "secret"]);
    server.register("zoë");
    if kind == Kind::Prosody {
        assert_says(&server.failure_of(&["eval", "user:create('♞@example.com', 'secret')"]), "RFC");
    }
    server.reload_module();
    assert!(!gets_through(&mut juliet, &mut sink, "♜@plain.example.com"));
    server.failure_of(&["ctl", "register", "♜", "example.com", "secret"]);

    answer_with_no_policy(&server);
    assert!(!gets_through(&mut juliet, &mut sink, "♟@plain.example.com"));
}

/// Plays a component that answers a request for its policy with another element.
fn answer_with_no_policy(server: &Server) {
    let mut link = Client::component(server, "jid");
    let answer_next = |link: &mut Client, name: &str, payload: &str| {
        let request = link.expect(name, |iq| iq.find(name).is_some());
        let (id, from, to) = (request.attr("id"), request.attr("to"), request.attr("from"));
        link.send(&format!("<iq type='result' id='{id}' from='{from}' to='{to}'>{payload}</iq>"));
    };
    answer_next(
        &mut link,
        "hello",
        &format!("<welcome xmlns='{NAMESPACE}' epoch='e' handover='true'/>"),
    );
    answer_next(
        &mut link,
        "policy",
        &format!("<other xmlns='{NAMESPACE}' epoch='e' bytes='1'>x</other>"),
    );
    link.sync();
}
