//! An outage of the component is not an outage of the server.

use nix::sys::signal::Signal::{SIGCONT, SIGSTOP, SIGTERM};

use crate::burst::Burst;
use crate::puppet::Puppet;
use crate::stage::*;
use crate::support::{Client, Gate, Kind, Transport, wait_until};

on_both!(
    nothing_is_lost_when_the_component_is_killed,
    nothing_is_lost_when_the_component_is_frozen,
    nothing_is_lost_when_the_component_is_restarted,
    a_silent_component_costs_one_timeout,
    traffic_goes_on_unchecked_and_is_counted,
    failing_closed_answers_every_stanza,
    failing_closed_mid_burst_drops_nothing_silently,
    a_component_is_refused_before_jidgate_first_connects,
);

fn nothing_is_lost_when_the_component_is_killed(kind: Kind) {
    mid_burst(kind, Gate::kill, Gate::run);
}

fn nothing_is_lost_when_the_component_is_frozen(kind: Kind) {
    mid_burst(kind, |gate| gate.signal(SIGSTOP), |gate| gate.signal(SIGCONT));
}

fn nothing_is_lost_when_the_component_is_restarted(kind: Kind) {
    let restart = |gate: &mut Gate| {
        gate.signal(SIGTERM);
        assert!(gate.wait().success());
        gate.spawn();
    };
    mid_burst(kind, restart, |_| {});
}

#[test]
fn ejabberd_loses_nothing_when_one_of_two_instances_is_killed() {
    let mut stage = Stage::with(Kind::Ejabberd, Module::Default, "");
    let mut second = Gate::new(&stage.server, "");
    second.run_connected();
    wait_until_asked(&stage.server, &second);
    stage.wait_until_asked();
    send_through(&mut stage, Gate::kill, |_| {});
}

fn mid_burst(kind: Kind, fault: impl Fn(&mut Gate), repair: impl Fn(&mut Gate)) {
    send_through(&mut Stage::with(kind, Module::Default, ""), fault, repair);
}

/// Everything arrives before the repair, and enforcement resumes by itself after it.
fn send_through(stage: &mut Stage, fault: impl Fn(&mut Gate), repair: impl Fn(&mut Gate)) {
    let (mut juliet, mut sink) = (stage.login("juliet"), stage.sink());
    let burst = Burst::valid();
    std::thread::scope(|scope| {
        scope.spawn(|| burst.send(&mut juliet, 0..3000));
        burst.expect(&mut sink, 0..100);
        fault(&mut stage.gate);
    });
    burst.send(&mut juliet, 3000..4000);
    burst.expect(&mut sink, 100..4000);
    repair(&mut stage.gate);
    wait_until("enforcement resumes", || {
        !gets_through(&mut juliet, &mut sink, &format!("♚{}@plain.example.com", unique()))
    });
    burst.expect_no_more(&mut juliet, &mut sink);
}

fn a_silent_component_costs_one_timeout(kind: Kind) {
    let server = Lease::new(kind, Module::Default);
    let mut puppet = Puppet::attach(&server);
    let (mut juliet, mut romeo, mut sink) =
        (server.login("juliet"), server.login("romeo"), server.sink());
    let burst = Burst::valid();
    burst.send(&mut juliet, 0..1);
    puppet.question();
    burst.expect(&mut sink, 0..1);

    burst.send(&mut juliet, 1..500);
    burst.expect(&mut sink, 1..500);
    burst.send(&mut romeo, 500..1000);
    burst.expect(&mut sink, 500..1000);
    puppet.link.sync();
    let asked: Vec<_> =
        puppet.link.drain().into_iter().filter(|it| it.find("ask").is_some()).collect();
    assert_eq!(asked, []);
}

fn traffic_goes_on_unchecked_and_is_counted(kind: Kind) {
    let mut stage = Stage::with(kind, Module::Default, "");
    let (mut juliet, mut sink) = (stage.login("juliet"), stage.sink());
    let cached = "♚@plain.example.com";
    wait_until("a verdict is cached", || !gets_through(&mut juliet, &mut sink, cached));
    let logged = stage.server.log().len();
    stage.gate.kill();

    for number in 0..30 {
        let to = format!("♚{number}-{}@plain.example.com", unique());
        assert!(gets_through(&mut juliet, &mut sink, &to));
    }
    assert!(!gets_through(&mut juliet, &mut sink, cached));
    let mut romeo = Client::connect(&stage.server, Transport::Tcp);
    romeo.authenticate("romeo");
    assert_accepted(&romeo.bind("Balcón"));
    assert_told_to_wait(&register(&stage.server, "balthasar"));

    let said = || stage.server.log()[logged..].matches("unchecked").count();
    wait_until("the server logs the outage", || said() > 0);
    assert!(said() <= 3, "{}", &stage.server.log()[logged..]);

    stage.gate.run();
    stage.gate.wait_metric(UNCHECKED, &[("host", "example.com"), ("outcome", "passed")], 31.0);
    stage.gate.wait_metric(UNCHECKED, &[("outcome", "refused")], 1.0);
}

fn failing_closed_answers_every_stanza(kind: Kind) {
    let mut stage = Stage::with(kind, Module::FailClosed, "");
    let (mut juliet, mut sink) = (stage.login("juliet"), stage.sink());
    stage.gate.kill();

    assert_told_to_wait(&bounce_of(&mut juliet, "zoë@plain.example.com"));
    assert_told_to_wait(&juliet.iq("set", "", &roster_item("zoë@example.net")));
    assert_told_to_wait(&register(&stage.server, "balthasar"));
    let mut romeo = Client::connect(&stage.server, Transport::Tcp);
    romeo.authenticate("romeo");
    assert_told_to_wait(&romeo.bind("Balcón"));

    // A plain address needs no verdict, and what cannot be answered is not dropped.
    assert_accepted(&romeo.bind("balcony"));
    assert_delivered(&mut romeo, &mut sink, "zoe@plain.example.com");
    romeo.send("<iq type='result' id='r' to='zoë@plain.example.com'/>");
    sink.with_id("r");
    assert_eq!(sink.drain(), []);

    stage.gate.run();
    stage.wait_until_asked();
    assert_delivered(&mut juliet, &mut sink, "zoë@plain.example.com");
    stage.gate.wait_metric(UNCHECKED, &[("outcome", "refused")], 4.0);
}

fn failing_closed_mid_burst_drops_nothing_silently(kind: Kind) {
    const COUNT: usize = 3000;
    let stage = Stage::with(kind, Module::FailClosed, "");
    let (mut juliet, mut sink) = (stage.login("juliet"), stage.sink());
    let burst = Burst::with_bad_every(50);
    burst.send(&mut juliet, 0..COUNT / 2);
    let mut arrived = vec![burst.next(&mut sink, "the first message").0];
    stage.gate.signal(SIGSTOP);
    burst.send(&mut juliet, COUNT / 2..COUNT);

    let mut refused = Vec::new();
    wait_until("each stanza is delivered or answered", || {
        arrived.extend(sink.drain().iter().filter_map(|stanza| burst.number_of(stanza)));
        for answer in juliet.drain() {
            let number = burst.number_of(&answer).unwrap();
            if !(burst.is_bad(number) && answer.condition() == Some("jid-malformed")) {
                assert_told_to_wait(&answer);
            }
            refused.push(number);
        }
        arrived.len() + refused.len() >= COUNT
    });
    assert!(arrived.is_sorted() && !arrived.iter().any(|number| burst.is_bad(*number)));
    assert!(refused.contains(&(COUNT - 1)));
    arrived.extend(refused);
    arrived.sort_unstable();
    assert!(arrived.into_iter().eq(0..COUNT));
}

fn a_component_is_refused_before_jidgate_first_connects(kind: Kind) {
    let server = Module::FailClosed.server(kind).with("component").start();
    let mut component = Client::component(&server, "plain");
    component.send("<message id='m' from='plain.example.com' to='♚@example.com'/>");
    assert_told_to_wait(&component.with_id("m"));
}
