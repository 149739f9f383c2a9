//! Held stanzas, caches, queues and logs are bounded.

use std::ops::Range;
use std::time::{Duration, Instant};

use crate::burst::Burst;
use crate::stage::*;
use crate::support::{Client, Kind, Server, resident_kib, wait_until};

on_both!(a_hundred_thousand_bad_addresses);

/// More than the cache holds, so that the memory has reached its level.
const WARM_UP: usize = 25_000;
const TOTAL: usize = 100_000;

/// Keeping 30 bytes of each later address would exceed this.
const HEAP_GROWTH_KIB: u64 = 2048;
/// Holding the stanzas all at once would exceed this. It leaves room for the garbage collectors.
const RESIDENT_GROWTH_KIB: u64 = 48 * 1024;

fn a_hundred_thousand_bad_addresses(kind: Kind) {
    let stage = Stage::new(kind, "");
    let (server, gate) = (&stage.server, &stage.gate);
    let (mut juliet, mut romeo, mut sink) =
        (stage.login("juliet"), stage.login("romeo"), stage.sink());
    let log_lines = || [server.log(), gate.log()].map(|log| log.lines().count());
    let (lines_before, start) = (log_lines(), Instant::now());
    let burst = Burst::with_bad_every(1);

    flood(&burst, &mut juliet, 0..WARM_UP);
    let level = resident_kib(server.pid());
    let before = [heap_kib(server), resident_kib(gate.pid())];

    let (mut peak, mut served) = (0, 0);
    std::thread::scope(|scope| {
        let flooding = scope.spawn(|| flood(&burst, &mut juliet, WARM_UP..TOTAL));
        while !flooding.is_finished() {
            assert_delivered(&mut romeo, &mut sink, &format!("é{}@plain.example.com", unique()));
            served += 1;
            peak = peak.max(resident_kib(server.pid()));
            std::thread::sleep(Duration::from_millis(5));
        }
    });
    assert!(served >= 50, "another client got only {served} messages through meanwhile");
    burst.expect_no_more(&mut juliet, &mut sink);

    // Erlang gives a table's memory back some time after the table is emptied.
    wait_until("the heap is back at its level", || heap_kib(server) < before[0] + HEAP_GROWTH_KIB);
    let after = [heap_kib(server), resident_kib(gate.pid())];
    println!("server heap and component, in KiB: {before:?}, then {after:?}; {level} to {peak}");
    assert!(after[1] < before[1] + HEAP_GROWTH_KIB);
    assert!(peak < level + RESIDENT_GROWTH_KIB);
    // Logs are limited by the clock, and a loaded machine takes longer.
    let allowed = 100 + 3 * start.elapsed().as_secs() as usize;
    for (before, after) in lines_before.into_iter().zip(log_lines()) {
        assert!(after - before < allowed, "{} lines were logged", after - before);
    }
}

/// Sends without waiting for any answer, and then expects each bounce.
fn flood(burst: &Burst, sender: &mut Client, numbers: Range<usize>) {
    burst.send(sender, numbers.clone());
    for number in numbers {
        let (found, bounce) = burst.next(sender, "a bounce");
        assert_eq!((found, bounce.condition()), (number, Some("jid-malformed")));
    }
}

/// What the server's language has in use after a full collection.
fn heap_kib(server: &Server) -> u64 {
    let printed = server.eval(&match server.kind {
        Kind::Prosody => {
            "> collectgarbage(); collectgarbage(); return math.floor(collectgarbage('count'))"
                .to_owned()
        }
        // A full cache starts afresh, so its size goes up and down, within its limit.
        Kind::Ejabberd => format!(
            "[garbage_collect(P) || P <- processes()],
             Cache = maps:get(cache, {EJABBERD_TABLES}),
             true = ets:info(Cache, size) =< 10000,
             ets:delete_all_objects(Cache),
             erlang:memory(total) div 1024"
        ),
    });
    printed.split_whitespace().last().unwrap().parse().unwrap()
}
