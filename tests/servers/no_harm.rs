//! Valid use looks the same with jidgate as without, and what an earlier release installed works on.

use std::fs;

use crate::stage::*;
use crate::support::{Client, Gate, Kind, Server, Transport, project, wait_until};

on_both!(
    slixmpp_sees_the_same_day_as_on_the_stock_server,
    a_module_of_the_first_release_still_works,
    a_host_that_the_component_does_not_serve_is_left_alone,
);

fn slixmpp_sees_the_same_day_as_on_the_stock_server(kind: Kind) {
    let packaged = || Server::builder(kind).packaged().with("services").accounts(&["josé", "zoë"]);
    let stock = packaged().start().run_client("tests/servers/clients/day.py");
    for seen in [
        "resumption: missed 1",
        "rooms: kicked",
        "pep: Pepe",
        "'Très bien'",
        "upload: a",
        "errors: []",
    ] {
        assert!(stock.contains(seen), "no {seen:?} in {stock}");
    }

    let server = packaged().gated().option("timeout", 30).option("fail_closed", true).start();
    let gate = Gate::start(&server, "");
    assert_eq!(server.run_client("tests/servers/clients/day.py"), stock);
    for slot in ["bind", "to", "from", "roster", "room"] {
        gate.wait_metric(VERDICTS, &[("slot", slot), ("source", "component")], 1.0);
    }
    assert!(gate.get("/report").1.starts_with("No address has broken a rule"));
}

fn a_module_of_the_first_release_still_works(kind: Kind) {
    let builder = Server::builder(kind).gated_by(&project("tests/releases/15742b9/setup"));
    let builder = builder.option("timeout", 30).with("registration,component");
    let server = builder.accounts(&["juliet"]).start();
    let gate = attach(&server, "");
    let (mut juliet, mut sink) = (server.login("juliet"), Client::component(&server, "plain"));

    assert!(gets_through(&mut juliet, &mut sink, "zoë@plain.example.com"));
    assert!(!gets_through(&mut juliet, &mut sink, "♚@plain.example.com"));
    assert_malformed(&juliet.iq("set", "", &roster_item("♚@example.net")));
    assert_malformed(&register(&server, "♛"));
    assert_error(&register(&server, "ju1iet"), "modify", "not-acceptable");
    assert_accepted(&register(&server, "mercutio"));

    // What once stalled the component's stream.
    let id = "i".repeat(9000);
    let ping = "<ping xmlns='urn:xmpp:ping'/>";
    juliet.send(&format!("<iq type='get' id='{id}' to='jid.example.com'>{ping}</iq>"));
    assert_accepted(&answer_to(&mut juliet, &id));
    assert!(!gets_through(&mut juliet, &mut sink, "♞@plain.example.com"));
    assert!(!gate.get("/report").1.contains('♛'));

    // It asks about no plain address, and knows no `uri`.
    gate.write(
        "moved.csv",
        "old,new\nzoë@plain.example.com,z@example.com\ncat@example.com,c@example.com",
    );
    gate.configure("[policy]\nmoved = 'moved.csv'");
    assert!(gate.reload());
    wait_until_asked(&server, &gate);
    assert!(
        bounce_of(&mut juliet, "zoë@plain.example.com").text_of("text").contains("z@example.com")
    );
    assert_error(&register(&server, "cat"), "cancel", "conflict");
}

fn a_host_that_the_component_does_not_serve_is_left_alone(kind: Kind) {
    let builder = Module::FailClosed.server(kind).host("example.com").host("example.org");
    let server = builder.with("registration").accounts(&["juliet"]).start();
    let mut gate = Gate::new(&server, "");
    let config = fs::read_to_string(gate.path("jidgate.toml")).unwrap();
    gate.write("jidgate.toml", &config.replace(", \"example.org\"", ""));
    gate.run_connected();
    gate.wait_metric("jidgate_host_unserved", &[("host", "example.org")], 1.0);
    wait_until("the server says so", || server.log().contains("Nothing is judged on example.org"));
    assert!(gate.log().contains("not in component.hosts"), "{}", gate.log());
    assert!(gate.get("/report").1.contains("example.org is not judged"));
    wait_until_asked(&server, &gate);
    assert_malformed(&register(&server, "♛"));

    let connect = || Client::connect_to(&server, "example.org", Transport::Tcp);
    assert_accepted(&connect().register("♛"));
    gate.kill();
    assert_accepted(&connect().register("zoë"));
    let mut zoe = connect();
    zoe.authenticate("zoë");
    assert_accepted(&zoe.bind("Balcón"));

    gate.write("jidgate.toml", &config);
    gate.run();
    wait_until("the host is judged", || {
        connect().register(&format!("♛{}", unique())).condition() == Some("jid-malformed")
    });
}
