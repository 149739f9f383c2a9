//! Tells the operator what happens: metrics, the report, and log lines at a bounded rate.

use std::collections::HashSet;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use tokio::sync::watch;
use tracing::{info, warn};

use super::metrics::Metrics;
use super::report::{self, Report};
use super::rules::Rules;
use super::status::{Module, Status, Tested, Tracker, UNSERVED};
use crate::policy::{Disposition, Mode, Verdict};
use crate::stanza::XmlError;
use crate::text::excerpt;
use crate::{Domainpart, Exceptions};

/// Lines that traffic can cause, in each window. The metrics count everything.
const LINES_IN_WINDOW: u32 = 20;
const WINDOW: Duration = Duration::from_secs(10);
/// Distinct slot, rule and source names that modules can add to the metrics.
const MAX_NAMES: usize = 128;
const LOGGED_CHARACTERS: usize = 120;

pub(super) struct Observer {
    pub(super) metrics: Metrics,
    /// Counts the times that the modules were asked to try a bad address.
    pub(super) tests: watch::Sender<u64>,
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
    tracker: Tracker,
    window_start: Instant,
    lines: u32,
}

impl Observer {
    pub(super) fn new(hosts: &[String], rules: &Rules) -> Self {
        let state = State {
            report: Report::default(),
            report_changed: false,
            names: HashSet::new(),
            tracker: Tracker::new(hosts, rules.policy.mode, rules.epoch.clone()),
            window_start: Instant::now(),
            lines: 0,
        };
        Self {
            metrics: Metrics::new(hosts),
            tests: watch::Sender::new(0),
            state: Mutex::new(state),
        }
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

    pub(super) fn module_seen(&self, host: &str, module: Module) {
        if self.metrics.module_seen(host) {
            let [server, version] =
                [&module.server, &module.version].map(|text| text.as_deref().unwrap_or("?"));
            info!(%host, %server, %version, "the host's module is attached");
        }
        self.state().tracker.attached(host, module, Instant::now());
    }

    /// An address that a module judged in process, and counts separately.
    pub(super) fn example(&self, slot: &str, rule: &str, action: Disposition, address: &str) {
        let [slot, rule] = [slot, rule].map(|name| self.state().intern(name));
        self.state().report.add(action, [slot, rule], 0, Some(address));
        if action != Disposition::Exempt && self.may_log() {
            let address = excerpt(address, LOGGED_CHARACTERS);
            info!(%slot, %rule, action = %action.name(), %address, "{}", report::heading(action));
        }
    }

    pub(super) fn tested(&self, host: &str, number: u64, action: String) {
        if let Some(host) = self.state().tracker.status.hosts.get_mut(host) {
            host.tested = Some(Tested { number, action });
        }
    }

    pub(super) fn set_connected(&self, connected: bool) {
        self.metrics.set_connected(connected);
        self.state().tracker.set_connected(connected);
    }

    pub(super) fn set_rules(&self, rules: &Rules) {
        let status = &mut self.state().tracker.status;
        (status.mode, status.epoch) = (rules.policy.mode, rules.epoch.clone());
    }

    pub(super) fn status(&self) -> Status {
        self.state().tracker.at(Instant::now()).clone()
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
        if self.state().tracker.unserved(host.as_str(), Instant::now()) {
            warn_of_unserved(host.as_str());
        }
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
        let status = self.status();
        let mut notes = status.gaps();
        let is_looking =
            status.connected && status.hosts.values().any(|host| host.module.is_some());
        if status.mode == Mode::Observe {
            notes.push("Observing only: bad addresses get through.".into());
        }
        let report = &self.state().report;
        let notes: String = notes.iter().map(|note| format!("{note}\n\n")).collect();
        if report.rows().is_empty() && !is_looking { notes } else { format!("{notes}{report}") }
    }

    pub(super) fn encode_metrics(&self) -> Result<String, std::fmt::Error> {
        self.metrics.set_unserved(&self.status().unserved);
        self.metrics.encode()
    }

    /// Logs the totals since the start, if they have changed since they were last logged.
    pub(super) fn log_summary(&self) {
        self.status().unserved.iter().for_each(|host| warn_of_unserved(host));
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
