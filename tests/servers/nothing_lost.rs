//! Each valid stanza arrives once and in order, whatever happens while it is held.

use nix::sys::signal::Signal::{SIGCONT, SIGSTOP};

use crate::burst::Burst;
use crate::stage::*;
use crate::support::{Client, Kind, Transport, wait_until};

on_both!(
    in_a_burst_of_ten_thousand,
    in_a_burst_of_ten_thousand_over_tls,
    in_a_burst_over_the_web,
    when_the_client_disconnects_at_once,
    across_stream_resumption,
    when_the_module_is_reloaded,
);

fn in_a_burst_of_ten_thousand(kind: Kind) {
    in_a_burst(kind, &[Transport::Tcp], 10_000);
}

fn in_a_burst_of_ten_thousand_over_tls(kind: Kind) {
    in_a_burst(kind, &[Transport::StartTls], 10_000);
}

fn in_a_burst_over_the_web(kind: Kind) {
    in_a_burst(kind, &[Transport::WebSocket, Transport::Bosh], 1000);
}

fn in_a_burst(kind: Kind, transports: &[Transport], count: usize) {
    let stage = Stage::new(kind, "");
    let mut sink = stage.sink();
    for &transport in transports {
        let mut juliet = Client::login(&stage.server, transport, "juliet");
        let burst = Burst::with_bad_every(50);
        burst.send(&mut juliet, 0..count);
        burst.expect(&mut sink, 0..count);
        for number in (0..count).filter(|number| burst.is_bad(*number)) {
            let (found, bounce) = burst.next(&mut juliet, "a bounce");
            assert_eq!(found, number);
            assert_malformed(&bounce);
        }
        burst.expect_no_more(&mut juliet, &mut sink);
    }
}

fn when_the_client_disconnects_at_once(kind: Kind) {
    let stage = Stage::new(kind, "");
    let (mut romeo, mut sink) = (stage.login("romeo"), stage.sink());
    for transport in Transport::ALL {
        for (closes_stream, is_held) in [(true, true), (true, false), (false, true), (false, false)]
        {
            // Stock ejabberd drops the frames it has buffered when a WebSocket closes. There a
            // client has to wait for the answer to its <close/>, as RFC 7395 section 3.6 asks.
            let must_linger = (kind, transport) == (Kind::Ejabberd, Transport::WebSocket);
            if must_linger && !closes_stream {
                continue;
            }
            println!("{transport:?}, closes its stream: {closes_stream}, frozen: {is_held}");
            let mut juliet = Client::login(&stage.server, transport, "juliet");
            if is_held {
                stage.gate.signal(SIGSTOP);
            }
            let burst = Burst::valid();
            burst.send(&mut juliet, 0..200);
            std::thread::scope(|scope| {
                // BOSH cannot close before the server has answered a request.
                scope.spawn(move || {
                    if closes_stream {
                        juliet.close_stream();
                    }
                    if must_linger {
                        juliet.named("close");
                    }
                });
                (0..3).for_each(|_| romeo.sync());
                stage.gate.signal(SIGCONT);
            });
            burst.expect(&mut sink, 0..200);
            burst.expect_no_more(&mut romeo, &mut sink);
        }
    }
}

/// The client sends again what the server says it has not handled, as XEP-0198 has it.
fn across_stream_resumption(kind: Kind) {
    const SM: &str = "xmlns='urn:xmpp:sm:3'";
    let stage = Stage::new(kind, "");
    let (mut romeo, mut sink) = (stage.login("romeo"), stage.sink());
    for (count, old_link_stays) in [(20, false), (20, true), (1000, false), (1000, true)] {
        println!("{count} stanzas, the old link stays: {old_link_stays}");
        let mut old = stage.login("juliet");
        old.send(&format!("<enable {SM} resume='true'/>"));
        let session = old.named("enabled").attr("id").to_owned();

        let burst = Burst::valid();
        burst.send(&mut old, 0..5);
        burst.expect(&mut sink, 0..5);
        stage.gate.signal(SIGSTOP);
        burst.send(&mut old, 5..count);
        (0..3).for_each(|_| romeo.sync());
        let _old = old_link_stays.then_some(old);

        let mut new = Client::connect(&stage.server, Transport::Tcp);
        new.authenticate("juliet");
        new.send(&format!("<resume {SM} h='0' previd='{session}'/>"));
        (0..3).for_each(|_| romeo.sync());
        stage.gate.signal(SIGCONT);

        let answer = new.expect("an answer", |it| ["resumed", "failed"].contains(&&*it.name));
        assert_eq!(answer.name, "resumed", "{answer:?}");
        burst.send(&mut new, answer.attr("h").parse().unwrap()..count + 10);
        burst.expect(&mut sink, 5..count + 10);
        burst.expect_no_more(&mut new, &mut sink);
        new.close_stream();
    }
}

fn when_the_module_is_reloaded(kind: Kind) {
    let stage = Stage::new(kind, "");
    let (mut juliet, mut sink) = (stage.login("juliet"), stage.sink());
    for is_held in [false, true] {
        let burst = Burst::valid();
        burst.send(&mut juliet, 0..100);
        burst.expect(&mut sink, 0..100);
        if is_held {
            stage.gate.signal(SIGSTOP);
        }
        burst.send(&mut juliet, 100..if is_held { 300 } else { 3000 });
        stage.server.reload_module();
        stage.gate.signal(SIGCONT);
        burst.send(&mut juliet, if is_held { 300 } else { 3000 }..3500);
        burst.expect(&mut sink, 100..3500);
        burst.expect_no_more(&mut juliet, &mut sink);

        // A session from before the reload is still checked, by its raw spelling.
        wait_until("enforcement resumes", || {
            !gets_through(&mut juliet, &mut sink, &format!("Ⅳ{}@plain.example.com", unique()))
        });
    }
}
