//! Modes, exemptions, reloads, metrics and logs, as an operator meets them.

use std::fs;

use nix::sys::signal::Signal::{SIGCONT, SIGSTOP, SIGTERM};

use crate::network::{Connection, connections};
use crate::stage::*;
use crate::support::{Client, Gate, Kind, PASSWORD, Server, Transport, wait_until};

on_both!(
    observe_mode_bounces_nothing_and_says_what_it_would,
    an_exempt_account_keeps_working,
    sighup_reloads_and_a_bad_file_changes_nothing,
    sigterm_finishes_what_is_under_way,
    each_slot_has_its_own_action,
    metrics_include_what_the_module_answered,
    logs_hold_no_secret_no_body_and_no_raw_control,
    a_wrong_secret_is_named,
    the_component_waits_for_the_server_and_returns_to_it,
    a_host_without_the_module_is_noticed,
);

const KING: &str = "♚@plain.example.com";

fn observe_mode_bounces_nothing_and_says_what_it_would(kind: Kind) {
    let stage = Stage::new(kind, OBSERVE);
    let (mut juliet, mut sink) = (stage.login("juliet"), stage.sink());
    for _ in 0..5 {
        assert_delivered(&mut juliet, &mut sink, KING);
    }
    assert_delivered(&mut stage.login("♚"), &mut sink, "zoe@plain.example.com");
    assert_accepted(&juliet.iq("set", "", &roster_item("peter@☃.example")));
    assert_accepted(&register(&stage.server, "♝"));
    let mut romeo = Client::connect(&stage.server, Transport::Tcp);
    romeo.authenticate("romeo");
    assert_accepted(&romeo.bind(" orchard"));

    let to = [("slot", "to"), ("rule", "symbol"), ("action", "observe")];
    stage.gate.wait_metric(VERDICTS, &to, 5.0);
    for (slot, rule) in [
        ("to", "symbol"),
        ("from", "symbol"),
        ("register", "symbol"),
        ("roster", "idna-disallowed"),
        ("bind", "leading-space"),
    ] {
        let labels = [("slot", slot), ("rule", rule), ("action", "observe")];
        wait_until(&format!("the report and the metrics agree on {slot}"), || {
            let count = stage.gate.metric(VERDICTS, &labels).to_string();
            let report = stage.gate.get("/report").1;
            report.lines().any(|line| line.split_whitespace().take(3).eq([&count, slot, rule]))
        });
    }
}

fn an_exempt_account_keeps_working(kind: Kind) {
    let server = Lease::new(kind, Module::Patient);
    let mut gate = Gate::new(&server, "[policy]\nexemptions = 'exempt.txt'");
    gate.write("exempt.txt", "# From before jidgate\n♚@example.com\n");
    gate.run();
    let stage = Stage { gate, server };
    stage.wait_until_asked();

    let (mut king, mut romeo) = (stage.login("♚"), stage.login("romeo"));
    let (kings, romeos) = (king.jid.clone(), romeo.jid.clone());
    assert_delivered(&mut romeo, &mut king, &kings);
    assert_delivered(&mut king, &mut romeo, &romeos);
    assert_accepted(&romeo.iq("set", "", &roster_item("♚@example.com")));
    for other in ["♛@example.com", KING] {
        assert_malformed(&bounce_of(&mut romeo, other));
    }
    // A join to an exempt room waits for the room's own address.
    let mut bounce = bounce_of(&mut romeo, "♚@example.com/ throne");
    assert_eq!(bounce.attr("from"), "♚@example.com");
    bounce.attributes.retain(|(name, _)| name != "from");
    assert_malformed(&bounce);
    stage.expect_verdict(&[("slot", "to"), ("action", "exempt")]);
}

/// Only a cached address is tried, so the module has to learn of each reload unprompted.
fn sighup_reloads_and_a_bad_file_changes_nothing(kind: Kind) {
    let stage = Stage::new(kind, "");
    let (mut juliet, mut sink) = (stage.login("juliet"), stage.sink());
    let mut passes = |to: &str| gets_through(&mut juliet, &mut sink, to);
    let gate = &stage.gate;
    assert!(!passes(KING));

    gate.configure(OBSERVE);
    assert!(gate.reload());
    wait_until("observe mode is on", || passes(KING));

    let with_exemptions = "[policy]\nexemptions = 'exempt.txt'";
    gate.write("exempt.txt", "");
    gate.configure(with_exemptions);
    assert!(gate.reload());
    wait_until("enforce mode is on", || !passes(KING));

    gate.write("exempt.txt", KING);
    assert!(gate.reload());
    wait_until("the exemption applies", || passes(KING));

    for bad in ["[policy]\nmode = 'relaxed'", "[policy]\nexemptions = 'missing.txt'", "[policy"] {
        gate.configure(bad);
        assert!(!gate.reload(), "{bad}");
        assert!(passes(&format!("{KING}/{}", unique())), "{bad}");
        assert!(!passes(&format!("♛{}@plain.example.com", unique())), "{bad}");
    }
    assert!(gate.log().contains("relaxed") && gate.log().contains("missing.txt"));
    assert_eq!(gate.metric("jidgate_reconnects_total", &[]), 0.0);
}

/// The question is in the component's socket when the signal comes.
fn sigterm_finishes_what_is_under_way(kind: Kind) {
    const LENGTH: usize = 1000;
    let mut stage = Stage::new(kind, "");
    let mut juliet = stage.login("juliet");
    stage.gate.signal(SIGSTOP);
    let id = juliet.message(&format!("{KING}/{}", "r".repeat(LENGTH)), "");
    let is_unread = |it: &Connection| it.to == stage.server.ports.gate && it.unread > LENGTH;
    wait_until("the question has arrived", || connections().iter().any(is_unread));
    stage.gate.signal(SIGTERM);
    stage.gate.signal(SIGCONT);
    assert_malformed(&juliet.with_id(&id));
    assert!(stage.gate.wait().success());
}

fn each_slot_has_its_own_action(kind: Kind) {
    let stage = Stage::new(kind, "[policy.slots]\nto = 'report'\nroster = 'off'");
    let (mut juliet, mut sink) = (stage.login("juliet"), stage.sink());
    assert_delivered(&mut juliet, &mut sink, KING);
    assert_accepted(&juliet.iq("set", "", &roster_item("peter@☃.example")));
    assert_malformed(&register(&stage.server, "♟"));
    stage.expect_verdict(&[("slot", "to"), ("rule", "symbol"), ("action", "report")]);
    assert_eq!(stage.gate.metric(VERDICTS, &[("slot", "roster"), ("action", "report")]), 0.0);
}

fn metrics_include_what_the_module_answered(kind: Kind) {
    let stage = Stage::new(kind, "");
    let (mut juliet, mut sink) = (stage.login("juliet"), stage.sink());
    let gate = &stage.gate;
    // No other scenario breaks this rule, so no count is left over from one.
    let punctuation = format!("¡{}@plain.example.com", unique());
    for _ in 0..20 {
        assert_malformed(&bounce_of(&mut juliet, &punctuation));
        assert_delivered(&mut juliet, &mut sink, "zoe@plain.example.com");
    }
    let bounced = |source| {
        [("slot", "to"), ("rule", "punctuation"), ("action", "bounce"), ("source", source)]
    };
    assert_eq!(gate.wait_metric(VERDICTS, &bounced("cache"), 19.0), 19.0);
    assert_eq!(gate.metric(VERDICTS, &bounced("component")), 1.0);
    gate.wait_metric(VERDICTS, &[("slot", "to"), ("source", "shortcut")], 20.0);
    gate.wait_metric("jidgate_round_trips_total", &[], 1.0);
    assert!(gate.metric("jidgate_round_trip_seconds_total", &[]) > 0.0);
    assert!(gate.metric("jidgate_verdict_duration_seconds_count", &[]) > 0.0);
    assert_eq!(gate.get("/health").0, 200);
}

fn logs_hold_no_secret_no_body_and_no_raw_control(kind: Kind) {
    let mut stage = Stage::new(kind, "[log]\nformat = 'json'\nlevel = 'debug'");
    let mut juliet = stage.login("juliet");
    for to in ["♚@example.com", "♚@jid.example.com", "jid.example.com"] {
        juliet.message(to, "a private word");
    }
    assert_malformed(&register(&stage.server, "a\u{202e}b\u{85}c"));
    assert_accepted(&juliet.iq("get", "jid.example.com", "<ping xmlns='urn:xmpp:ping'/>"));
    stage.gate.signal(SIGTERM);
    assert!(stage.gate.wait().success());

    let log = stage.gate.log();
    assert!(log.contains("U+265A") || log.contains("symbol"), "the bounce is not in\n{log}");
    for line in log.lines() {
        serde_json::from_str::<serde_json::Value>(line).expect(line);
    }
    for log in [log, stage.server.log()] {
        for hidden in ["a private word", PASSWORD, &stage.server.secret, "\u{202e}", "\u{85}"] {
            assert!(!log.contains(hidden), "{hidden:?} is in\n{log}");
        }
    }
}

fn a_wrong_secret_is_named(kind: Kind) {
    let server = Lease::new(kind, Module::Patient);
    let mut gate = Gate::new(&server, "");
    let config = fs::read_to_string(gate.path("jidgate.toml")).unwrap();
    gate.write("jidgate.toml", &config.replace(&server.secret, "a-rose-by-another-name"));
    gate.spawn();
    assert_eq!(gate.wait().code(), Some(2));
    assert!(gate.log().contains("secret") && !gate.log().contains("a-rose-by-another-name"));
}

fn the_component_waits_for_the_server_and_returns_to_it(kind: Kind) {
    let mut stage = Stage::new(kind, "");
    let is_down = |gate: &mut Gate| {
        gate.wait_running("jidgate is not connected", |all| {
            all.sum("jidgate_connected", &[]) == 0.0
        });
        assert_eq!(gate.get("/health").0, 503);
    };
    let is_up = |stage: &Stage| {
        stage.wait_until_asked();
        assert_eq!(stage.gate.get("/health").0, 200);
        assert_malformed(&bounce_of(&mut stage.login("juliet"), KING));
    };
    stage.gate.kill();
    stage.server.stop();
    stage.gate.spawn();
    is_down(&mut stage.gate);
    stage.server.start_again();
    is_up(&stage);

    stage.server.stop();
    is_down(&mut stage.gate);
    stage.server.start_again();
    is_up(&stage);
    assert!(stage.gate.metric("jidgate_reconnects_total", &[]) >= 1.0);
}

fn a_host_without_the_module_is_noticed(kind: Kind) {
    let server = Server::builder(kind).start();
    let mut gate = Gate::new(&server, "");
    gate.run_connected();
    wait_until("jidgate warns", || {
        gate.log().lines().any(|line| line.contains("WARN") && line.contains("mod_jidgate"))
    });
    assert!(gate.metrics().0.contains("jidgate_module_seen{host=\"example.com\"} 0"));
}

/// ejabberd would balance the two. Prosody refuses the second with `conflict`.
#[test]
fn prosody_has_a_second_instance_stand_by() {
    let mut stage = Stage::new(Kind::Prosody, "");
    let mut second = Gate::new(&stage.server, "");
    second.spawn();
    wait_until("the second is refused", || second.log().contains("conflict"));
    stage.gate.kill();
    wait_until_asked(&stage.server, &second);
    assert_malformed(&bounce_of(&mut stage.login("juliet"), KING));
}
