//! A server that judges in process beside a stock one, by the clock and by the server's CPU time.

use std::fs;

use super::support::{Gate, Kind, Server, wait_until};
use super::{ALL_NEW, Route, VERDICTS, percentile, seconds};
use crate::measure::report;

/// Short bursts, so that the machine's speed has little time to drift within a round.
const ROUNDS: usize = 1800;
const BURST: usize = 500;
/// Two processes of one server differ by a few percent for as long as they live.
const STARTS: usize = 10;
/// Each side follows each other one as often.
const ORDERS: [[usize; 3]; 2] = [[0, 1, 2], [0, 2, 1]];

pub fn run() {
    for kind in Kind::BOTH {
        // For each side, the ratio to the first in each start, by the clock and by CPU time.
        let mut ratios = [[const { Vec::new() }; 2], [const { Vec::new() }; 2]];
        for _ in 0..STARTS {
            let [first, others @ ..] = costs(kind);
            for (other, ratios) in others.iter().zip(&mut ratios) {
                (0..2).for_each(|measure| ratios[measure].push(first[measure] / other[measure]));
            }
        }
        let sides =
            [("stock against stock", "0.98 to 1.02"), ("native, every address new", "0.95")];
        for ((name, target), ratios) in sides.into_iter().zip(&mut ratios) {
            let [clock, cpu] = ratios.each_mut().map(|ratios| {
                let mean = ratios.iter().sum::<f64>() / STARTS as f64;
                format!(
                    "{mean:.3} ({:.2} to {:.2})",
                    percentile(ratios, 0),
                    percentile(ratios, 100)
                )
            });
            report(
                &format!("{}, {name}", kind.name()),
                &format!("rate {clock}, by CPU time {cpu}"),
                target,
            );
        }
    }
}

/// The seconds and CPU seconds of the same messages on two stock servers and a native one.
fn costs(kind: Kind) -> [[f64; 2]; 3] {
    let builder = || Server::builder(kind).with("component").accounts(&["juliet"]);
    let servers = [builder(), builder(), builder().native("widen")].map(|builder| builder.start());
    let gate = Gate::start(&servers[2], "");
    wait_until("the module has the policy", || {
        gate.get("/status").1.contains("\"in_process\":true")
    });
    let mut routes = servers.each_ref().map(Route::new);
    routes.iter_mut().for_each(|route| route.burst(ALL_NEW, 5 * BURST));

    let mut costs = [[0.0; 2]; 3];
    for round in 0..ROUNDS / STARTS {
        for side in ORDERS[round % 2] {
            let before = cpu_seconds(&servers[side]);
            costs[side][0] += seconds(|| routes[side].burst(ALL_NEW, BURST));
            costs[side][1] += cpu_seconds(&servers[side]) - before;
        }
    }
    gate.wait_metric(VERDICTS, &[("source", "native"), ("slot", "to")], routes[2].sent as f64);
    costs
}

/// Of all its threads, to the nanosecond.
fn cpu_seconds(server: &Server) -> f64 {
    let threads = fs::read_dir(format!("/proc/{}/task", server.pid())).unwrap();
    let of_thread = |thread: fs::DirEntry| {
        let figures = fs::read_to_string(thread.path().join("schedstat")).ok()?;
        Some(figures.split(' ').next()?.parse::<f64>().unwrap() / 1e9)
    };
    threads.flatten().filter_map(of_thread).sum()
}
