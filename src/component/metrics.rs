//! The Prometheus metrics.

use std::sync::atomic::AtomicU64;
use std::time::{Duration, SystemTime};

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::{Metric, Registry};

use crate::policy::Disposition;

type Labels<const N: usize> = [(&'static str, String); N];
type Counters<const N: usize> = Family<Labels<N>, Counter>;

pub(super) struct Metrics {
    registry: Registry,
    verdicts: Family<[(&'static str, &'static str); 4], Counter>,
    unchecked: Counters<2>,
    module_seen: Family<Labels<1>, Gauge>,
    module_last_seen: Family<Labels<1>, Gauge>,
    unserved: Family<Labels<1>, Gauge>,
    connected: Gauge,
    reconnects: Counter,
    reloads: Counters<1>,
    unreadable: Counter,
    verdict_duration: Histogram,
    stranger_duration: Histogram,
    round_trips: Counter,
    round_trip_seconds: Counter<f64, AtomicU64>,
}

impl Metrics {
    /// Series that an alert may rest on start at zero, not absent.
    #[rustfmt::skip]
    pub(super) fn new(hosts: &[String]) -> Self {
        let mut registry = Registry::with_prefix("jidgate");
        let r = &mut registry;
        let buckets = |first, count| Histogram::new(exponential_buckets(first, 4.0, count));
        let metrics = Self {
            verdicts: add(r, "verdicts", "Verdicts on addresses, also those that modules answered themselves", Family::default()),
            unchecked: add(r, "unchecked", "Stanzas that needed a verdict during an outage", Family::default()),
            module_seen: add(r, "module_seen", "Whether the host's module has ever said hello", Family::default()),
            module_last_seen: add(r, "module_last_seen_timestamp_seconds", "When the host's module last said hello", Family::default()),
            unserved: add(r, "host_unserved", "Whether the host loads the module but is not in component.hosts", Family::default()),
            connected: add(r, "connected", "Whether the component is connected to the server", Gauge::default()),
            reconnects: add(r, "reconnects", "Connections to the server after the first", Counter::default()),
            reloads: add(r, "reloads", "Reloads of the configuration", Family::default()),
            unreadable: add(r, "unreadable_stanzas", "Stanzas that were not well-formed or past a limit", Counter::default()),
            verdict_duration: add(r, "verdict_duration_seconds", "Time to answer one read from the server", buckets(4e-6, 9)),
            stranger_duration: add(r, "stranger_duration_seconds", "Time to judge a stranger's domain", buckets(1e-3, 7)),
            round_trips: add(r, "round_trips", "Batches of questions, as the modules count them", Counter::default()),
            round_trip_seconds: add(r, "round_trip_seconds", "Time that the modules waited for those", Counter::default()),
            registry,
        };
        for host in hosts {
            metrics.module_seen.get_or_create(&host_label(host)).set(0);
            metrics.unchecked(host, false, 0);
            metrics.unchecked(host, true, 0);
        }
        for result in ["ok", "failed"] {
            metrics.reloads.get_or_create(&[("result", result.to_owned())]).inc_by(0);
        }
        metrics
    }

    pub(super) fn encode(&self) -> Result<String, std::fmt::Error> {
        let mut text = String::new();
        prometheus_client::encoding::text::encode(&mut text, &self.registry).map(|()| text)
    }

    pub(super) fn verdicts(
        &self,
        [slot, rule, source]: [&'static str; 3],
        action: Disposition,
        count: u64,
    ) {
        let labels =
            [("slot", slot), ("rule", rule), ("action", action.name()), ("source", source)];
        self.verdicts.get_or_create(&labels).inc_by(count);
    }

    pub(super) fn unchecked(&self, host: &str, refused: bool, count: u64) {
        let outcome = if refused { "refused" } else { "passed" };
        let labels = [("host", host.to_owned()), ("outcome", outcome.to_owned())];
        self.unchecked.get_or_create(&labels).inc_by(count);
    }

    /// Returns whether this is the first time.
    pub(super) fn module_seen(&self, host: &str) -> bool {
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        self.module_last_seen.get_or_create(&host_label(host)).set(now.as_secs().cast_signed());
        self.module_seen.get_or_create(&host_label(host)).set(1) == 0
    }

    pub(super) fn has_seen_module(&self, host: &str) -> bool {
        self.module_seen.get_or_create(&host_label(host)).get() == 1
    }

    pub(super) fn set_unserved(&self, hosts: &[String]) {
        self.unserved.clear();
        for host in hosts {
            self.unserved.get_or_create(&host_label(host)).set(1);
        }
    }

    pub(super) fn set_connected(&self, connected: bool) {
        self.connected.set(connected.into());
    }

    pub(super) fn is_connected(&self) -> bool {
        self.connected.get() == 1
    }

    pub(super) fn reconnected(&self) {
        self.reconnects.inc();
    }

    pub(super) fn reloaded(&self, ok: bool) {
        let result = if ok { "ok" } else { "failed" };
        self.reloads.get_or_create(&[("result", result.to_owned())]).inc();
    }

    pub(super) fn unreadable(&self) {
        self.unreadable.inc();
    }

    pub(super) fn answered(&self, time: Duration) {
        self.verdict_duration.observe(time.as_secs_f64());
    }

    pub(super) fn stranger_judged(&self, time: Duration) {
        self.stranger_duration.observe(time.as_secs_f64());
    }

    pub(super) fn round_trips(&self, count: u64, time: Duration) {
        self.round_trips.inc_by(count);
        self.round_trip_seconds.inc_by(time.as_secs_f64());
    }
}

fn add<M: Metric + Clone>(registry: &mut Registry, name: &str, help: &str, metric: M) -> M {
    registry.register(name, help, metric.clone());
    metric
}

fn host_label(host: &str) -> Labels<1> {
    [("host", host.to_owned())]
}
