//! The index of accounts behind the look-alike check.

use nix::sys::signal::Signal::{SIGCONT, SIGSTOP};

use crate::stage::*;
use crate::support::{Client, Gate, Kind, PASSWORD, Server, Transport, wait_until};

on_both!(
    follows_the_admins_tools_and_deletions,
    holds_after_a_restart_of_either_side,
    only_one_of_two_simultaneous_look_alikes_gets_through,
    a_listing_finds_what_changed_behind_the_servers_back,
);

#[track_caller]
fn assert_clashes(server: &Server, name: &str) {
    assert_error(&register(server, name), "modify", "not-acceptable");
}

fn follows_the_admins_tools_and_deletions(kind: Kind) {
    let stage = Stage::new(kind, "");
    let server = &stage.server;
    // Made before any component was attached. Once this is answered, the first listing is over.
    assert_clashes(server, "rorneo");

    server.register("rosaline");
    assert_clashes(server, "rosa1ine");
    server.unregister("rosaline");
    assert_accepted(&register(server, "rosa1ine"));
    assert_clashes(server, "rosaline");

    let mut leaver = stage.login("rosa1ine");
    leaver.send_iq("set", "", "<query xmlns='jabber:iq:register'><remove/></query>");
    leaver.until_closed();
    wait_until("the name is free", || register(server, "rosaline").attr("type") == "result");

    // Wholly Cyrillic, so that no rule on scripts stops it.
    assert_accepted(&register(server, "coco"));
    assert_clashes(server, "\u{441}\u{43e}\u{441}\u{43e}");
}

fn holds_after_a_restart_of_either_side(kind: Kind) {
    let mut stage = Stage::new(kind, "");
    assert_accepted(&register(&stage.server, "va1entine"));

    stage.gate.kill();
    stage.gate.run();
    stage.wait_until_asked();
    assert_clashes(&stage.server, "valentine");

    stage.server.reload_module();
    stage.wait_until_asked();
    assert_clashes(&stage.server, "valentine");

    stage.server.restart();
    stage.wait_until_asked();
    assert_clashes(&stage.server, "valentine");
}

fn only_one_of_two_simultaneous_look_alikes_gets_through(kind: Kind) {
    let stage = Stage::new(kind, "");
    race(&stage.server, &[&stage.gate]);
}

#[test]
fn ejabberd_holds_with_two_instances() {
    let stage = Stage::new(Kind::Ejabberd, "");
    let mut second = Gate::new(&stage.server, "");
    second.run_connected();
    let asked =
        |gate: &Gate| gate.metric(VERDICTS, &[("slot", "register"), ("source", "component")]);
    wait_until("each instance has been asked", || {
        let tail = unique();
        assert_accepted(&register(&stage.server, &format!("1ady{tail}")));
        assert_clashes(&stage.server, &format!("lady{tail}"));
        asked(&stage.gate) >= 3.0 && asked(&second) >= 3.0
    });
    race(&stage.server, &[&stage.gate, &second]);
}

/// The components are frozen until both requests are with the server.
fn race(server: &Server, gates: &[&Gate]) {
    let mut romeo = server.login("romeo");
    for _ in 0..10 {
        let tail = unique();
        gates.iter().for_each(|gate| gate.signal(SIGSTOP));
        let rivals = ["lord", "1ord"].map(|name| {
            let mut client = Client::connect(server, Transport::Tcp);
            let fields =
                format!("<username>{name}{tail}</username><password>{PASSWORD}</password>");
            let query = format!("<query xmlns='jabber:iq:register'>{fields}</query>");
            (client.send_iq("set", "", &query), client)
        });
        romeo.sync();
        gates.iter().for_each(|gate| gate.signal(SIGCONT));
        let answers = rivals.map(|(id, mut client)| client.with_id(&id));
        let mut conditions = answers.each_ref().map(|answer| answer.condition());
        conditions.sort_unstable();
        assert_eq!(conditions, [None, Some("not-acceptable")], "{answers:?}");
    }
}

/// The account is written straight to the storage, under a name that no guess would find.
fn a_listing_finds_what_changed_behind_the_servers_back(kind: Kind) {
    let builder = Module::Patient.server(kind).option("rescan", 1).with("registration");
    let server = builder.host("example.com").host("example.org").accounts(&["juliet"]).start();
    let _gate = attach(&server, "");
    assert_clashes(&server, "ju1iet");
    // Each host has accounts of its own.
    assert_accepted(&Client::connect_to(&server, "example.org", Transport::Tcp).register("ju1iet"));

    let (odd, plain) = ("l1ll11l1l1ll1l11", "llllllllllllllll");
    match kind {
        Kind::Prosody => server.register(odd),
        Kind::Ejabberd => drop(server.eval(&format!(
            r#"[Key] = [Key || Key <- mnesia:dirty_all_keys(passwd), element(1, Key) =:= <<"juliet">>],
               [Row] = mnesia:dirty_read(passwd, Key),
               mnesia:dirty_write(setelement(2, Row, setelement(1, Key, <<"{odd}">>)))"#
        ))),
    }
    wait_until("the next listing has the account", || {
        let got_through = register(&server, plain).attr("type") == "result";
        if got_through {
            server.unregister(plain);
        }
        !got_through
    });
    assert_clashes(&server, plain);
}
