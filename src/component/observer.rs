//! Tells the operator what happens: metrics, the report, and log lines at a bounded rate.

use std::collections::{BTreeMap, HashSet};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use tracing::{info, warn};

use super::metrics::Metrics;
use super::report::{self, Report};
use crate::policy::{Disposition, Verdict};
use crate::stanza::XmlError;
use crate::text::excerpt;
use crate::{Domainpart, Exceptions};

/// Lines that traffic can cause, in each window. The metrics count everything.
const LINES_IN_WINDOW: u32 = 20;
const WINDOW: Duration = Duration::from_secs(10);
/// Distinct slot, rule and source names that modules can add to the metrics.
const MAX_NAMES: usize = 128;
const MAX_UNSERVED_HOSTS: usize = 100;
/// A module says hello every ten seconds, so after this long it is gone.
const MODULE_GONE: Duration = Duration::from_secs(30);
const LOGGED_CHARACTERS: usize = 120;
const UNSERVED: &str =
    "it loads mod_jidgate, but is not in component.hosts. Add it there and restart jidgate";

pub(super) struct Observer {
    pub(super) metrics: Metrics,
    state: Mutex<State>,
}

/// Whether whoever sent an address had logged in. Only then may it be an example in the report.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Sender {
    Authenticated,
    Unauthenticated,
}

struct State {
    report: Report,
    report_changed: bool,
    names: HashSet<&'static str>,
    /// With the time of the last hello.
    unserved_hosts: BTreeMap<String, Instant>,
    window_start: Instant,
    lines: u32,
}

impl Observer {
    pub(super) fn new(hosts: &[String]) -> Self {
        let state = State {
            report: Report::default(),
            report_changed: false,
            names: HashSet::new(),
            unserved_hosts: BTreeMap::new(),
            window_start: Instant::now(),
            lines: 0,
        };
        Self { metrics: Metrics::new(hosts), state: Mutex::new(state) }
    }

    /// A verdict of the component's own.
    pub(super) fn judged(
        &self,
        slot: &'static str,
        value: &str,
        verdict: Option<&Verdict>,
        sender: Sender,
    ) {
        let (action, rule) = verdict.map_or((Disposition::Pass, ""), |v| (v.disposition, v.rule));
        let example = (sender == Sender::Authenticated).then_some(value);
        self.record([slot, rule, "component"], action, 1, example);
        let noteworthy = verdict.filter(|_| action != Disposition::Exempt && self.may_log());
        if let Some(Verdict { text, .. }) = noteworthy {
            let (address, reason) = (excerpt(value, LOGGED_CHARACTERS), excerpt(text, 400));
            info!(%slot, %rule, action = %action.name(), %address, %reason, "{}", report::heading(action));
        }
    }

    /// Verdicts that a module applied without asking.
    pub(super) fn counted(
        &self,
        slot: &str,
        rule: &str,
        action: Disposition,
        source: &str,
        n: u64,
    ) {
        let names = [slot, rule, source].map(|name| self.state().intern(name));
        self.record(names, action, n, None);
    }

    pub(super) fn unchecked(&self, host: &str, refused: bool, stanzas: u64) {
        self.metrics.unchecked(host, refused, stanzas);
        let fate = if refused { "refused" } else { "passed unchecked" };
        warn!(%host, stanzas, "stanzas were {fate} during an outage");
    }

    pub(super) fn module_seen(&self, host: &str, server: Option<&str>, version: Option<&str>) {
        if self.metrics.module_seen(host) {
            let [server, version] = [server, version].map(|text| excerpt(text.unwrap_or("?"), 40));
            info!(%host, %server, %version, "the host's module is attached");
        }
    }

    pub(super) fn warn_of_missing_modules(&self, hosts: &[String]) {
        for host in hosts.iter().filter(|host| !self.metrics.has_seen_module(host)) {
            warn!(
                %host,
                "the host's module has never been heard from, so nothing is enforced there: load \
                 mod_jidgate as `jidgate setup` says, or correct component.hosts"
            );
        }
    }

    /// A hello from someone who is not in `component.hosts`.
    pub(super) fn unserved_host(&self, sender: &str) {
        // Also keeps the metric's label inert.
        let Ok(host) = Domainpart::parse_with(sender, Exceptions::all()) else { return };
        let hosts = &mut self.state().unserved_hosts;
        if let Some(last_hello) = hosts.get_mut(host.as_str()) {
            *last_hello = Instant::now();
        } else if hosts.len() < MAX_UNSERVED_HOSTS {
            warn_of_unserved(host.as_str());
            hosts.insert(host.into(), Instant::now());
        }
    }

    fn unserved_hosts(&self) -> Vec<String> {
        let hosts = &mut self.state().unserved_hosts;
        hosts.retain(|_, last_hello| last_hello.elapsed() < MODULE_GONE);
        hosts.keys().cloned().collect()
    }

    pub(super) fn unreadable(&self, error: &XmlError) {
        self.metrics.unreadable();
        // The description of a malformed stanza may quote its body.
        let cause = match error {
            XmlError::Malformed(_) => "the XML is not well-formed".to_owned(),
            other => other.to_string(),
        };
        if self.may_log() {
            warn!(%cause, "skipped a stanza");
        }
    }

    pub(super) fn report(&self) -> String {
        let unserved = self.unserved_hosts().into_iter();
        let notes = unserved.map(|host| format!("{host} is not judged: {UNSERVED}.\n\n"));
        notes.collect::<String>() + &self.state().report.to_string()
    }

    pub(super) fn encode_metrics(&self) -> Result<String, std::fmt::Error> {
        self.metrics.set_unserved(&self.unserved_hosts());
        self.metrics.encode()
    }

    /// Logs the totals since the start, if they have changed since they were last logged.
    pub(super) fn log_summary(&self) {
        self.unserved_hosts().iter().for_each(|host| warn_of_unserved(host));
        let mut state = self.state();
        if std::mem::take(&mut state.report_changed) {
            for row in state.report.rows() {
                let (slot, rule, heading) = (row.slot, row.rule, report::heading(row.action));
                info!(%slot, %rule, count = row.count, "summary: {heading}");
            }
        }
    }

    fn record(&self, names: [&'static str; 3], action: Disposition, n: u64, value: Option<&str>) {
        self.metrics.verdicts(names, action, n);
        if action != Disposition::Pass {
            let mut state = self.state();
            state.report.add(action, [names[0], names[1]], n, value);
            state.report_changed = true;
        }
    }

    fn may_log(&self) -> bool {
        let mut state = self.state();
        if state.window_start.elapsed() >= WINDOW {
            (state.window_start, state.lines) = (Instant::now(), 0);
        }
        state.lines = state.lines.saturating_add(1);
        if state.lines == LINES_IN_WINDOW + 1 {
            info!(
                "leaving further findings out of the log for a few seconds; they are still counted"
            );
        }
        state.lines <= LINES_IN_WINDOW
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn warn_of_unserved(host: &str) {
    warn!(%host, "this host is not judged: {UNSERVED}");
}

impl State {
    /// A name that a module sent, kept for good if it is safe as a label and there is room.
    fn intern(&mut self, name: &str) -> &'static str {
        if let Some(known) = self.names.get(name) {
            return known;
        }
        let safe = name.len() <= 40 && name.bytes().all(|b| b.is_ascii_alphanumeric() || b == b'-');
        if !safe || self.names.len() >= MAX_NAMES {
            return "other";
        }
        let kept = name.to_owned().leak();
        self.names.insert(kept);
        kept
    }
}
