//! The real servers with jidgate, beside the same servers without.

mod accounts;
pub mod native;
#[path = "../../tests/support/mod.rs"]
mod support;

use std::time::Instant;

use support::{Client, Gate, Kind, Server, resident_kib, wait_until};

use crate::measure::report;

const ROUNDS: usize = 41;
const BURST: usize = 10_000;
const LATENCY_SAMPLES: usize = 2000;
const VERDICTS: &str = "jidgate_verdicts_total";

/// Gives the localpart of the recipient of the nth message.
type Mix = fn(usize) -> String;

const PLAIN: Mix = |n| format!("user{}", n % 5000);
const CACHED: Mix = |n| format!("zoë{}", n % 100);
const TENTH: Mix = |n| if n % 10 == 0 { format!("zoë{}", n % 10_000) } else { PLAIN(n) };
const ALL_NEW: Mix = |n| format!("наталья{n}");

pub fn run() {
    for kind in Kind::BOTH {
        let builder = || Server::builder(kind).with("component,registration").accounts(&["juliet"]);
        let (stock, gated) = (builder().start(), builder().gated().start());
        let mut gate = Gate::start(&gated, "");
        let mut routes = [Route::new(&gated), Route::new(&stock)];
        wait_until("the module asks", || {
            routes[0].burst(ALL_NEW, 1);
            gate.metric(VERDICTS, &[("source", "component"), ("slot", "to")]) > 0.0
        });

        throughput(kind, "a tenth non-ASCII", TENTH, &mut routes, "0.90");
        throughput(kind, "every address new", ALL_NEW, &mut routes, "0.50");
        for (name, mix) in [("plain", PLAIN), ("cached", CACHED), ("new", ALL_NEW)] {
            latency(kind, name, mix, &mut routes);
        }
        if kind == Kind::Prosody {
            memory(&gated, &gate);
        }
        assert_eq!(
            gate.metric("jidgate_unchecked_total", &[]),
            0.0,
            "an outage spoilt the figures"
        );
        accounts::run(&gated, &mut gate);
    }
}

/// The median ratio of neighbouring bursts. With four processes on few cores, the best time of each
/// server is an outlier that says more about the scheduler than about the server.
fn throughput(kind: Kind, name: &str, mix: Mix, routes: &mut [Route; 2], target: &str) {
    let (mut ratios, mut stock_rates) = (Vec::new(), Vec::new());
    for _ in 0..ROUNDS {
        let [gated, stock] = routes.each_mut().map(|route| seconds(|| route.burst(mix, BURST)));
        ratios.push(stock / gated);
        stock_rates.push(BURST as f64 / stock);
    }
    let [low, median, high] = [25, 50, 75].map(|percent| percentile(&mut ratios, percent));
    let stock = percentile(&mut stock_rates, 50);
    let figures = format!("{median:.2} of {stock:.0} messages/s; quartiles {low:.2} to {high:.2}");
    report(&format!("{}, {name}", kind.name()), &figures, target);
}

/// One message at a time, to each server in turn.
fn latency(kind: Kind, name: &str, mix: Mix, routes: &mut [Route; 2]) {
    let mut samples = [Vec::new(), Vec::new()];
    routes.iter_mut().for_each(|route| route.burst(mix, 100));
    for _ in 0..LATENCY_SAMPLES {
        for (route, samples) in routes.iter_mut().zip(&mut samples) {
            samples.push(seconds(|| route.burst(mix, 1)) * 1e6);
        }
    }
    let figures = [("median", 50), ("99th percentile", 99)].map(|(name, percent)| {
        let [gated, stock] = samples.each_mut().map(|samples| percentile(samples, percent));
        format!("{name} {:+.0} µs on {stock:.0}", gated - stock)
    });
    report(&format!("{}, added latency, {name} address", kind.name()), &figures.join(", "), "");
}

/// Lists of items bring the component many new addresses at little cost to the server.
fn memory(server: &Server, gate: &Gate) {
    const ITEMS: usize = 200;
    let asked = || gate.metric(VERDICTS, &[("source", "component"), ("slot", "disco")]);
    let mut juliet = server.login("juliet");
    let mut sent = 0;
    let [early, late] = [100_000, 1_000_000].map(|verdicts| {
        while sent < verdicts {
            let item = |n| {
                format!("<item jid='{}{n}@é{n}.example'/>", if n % 10 == 0 { '♚' } else { 'é' })
            };
            let items: String = (sent..sent + ITEMS).map(item).collect();
            let query =
                format!("<query xmlns='http://jabber.org/protocol/disco#items'>{items}</query>");
            juliet.iq("set", "", &query);
            sent += ITEMS;
        }
        assert_eq!(asked(), verdicts as f64);
        resident_kib(gate.pid()) as f64 * 1024.0 / 1e6
    });
    let figures = format!("{late:.1} MB resident; {early:.1} MB after the first tenth");
    report("The component after a million verdicts", &figures, "under 20 MB, and flat");
}

/// From a client to a plain component, which receives for any number of addresses.
struct Route {
    sender: Client,
    sink: Client,
    sent: usize,
}

impl Route {
    fn new(server: &Server) -> Self {
        Self { sender: server.login("juliet"), sink: Client::component(server, "plain"), sent: 0 }
    }

    /// Sends the messages at once, and waits until all have arrived.
    fn burst(&mut self, mix: Mix, count: usize) {
        let message = |n| {
            format!(
                "<message type='chat' id='m{n}' to='{}@plain.example.com'>\
                 <body>What light through yonder window breaks?</body></message>",
                mix(n)
            )
        };
        self.sender.send_all(&(self.sent..self.sent + count).map(message).collect::<Vec<_>>());
        self.sent += count;
        for _ in 0..count {
            self.sink.expect("a message", |stanza| stanza.name == "message");
        }
    }
}

fn seconds(work: impl FnOnce()) -> f64 {
    let start = Instant::now();
    work();
    start.elapsed().as_secs_f64()
}

fn percentile(samples: &mut [f64], percent: usize) -> f64 {
    samples.sort_by(f64::total_cmp);
    samples[(samples.len() - 1) * percent / 100]
}
