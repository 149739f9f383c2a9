//! Tells the operator what happens: metrics, the report, and log lines at a bounded rate.

use std::collections::HashSet;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use tracing::{info, warn};

use super::metrics::Metrics;
use super::report::{self, Report};
use crate::address::Split;
use crate::policy::{Disposition, Verdict};
use crate::stanza::XmlError;
use crate::text::excerpt;

/// Lines that traffic can cause, in each window. The metrics count everything.
const LINES_IN_WINDOW: u32 = 20;
const WINDOW: Duration = Duration::from_secs(10);
/// Distinct slot, rule and source names that modules can add to the metrics.
const MAX_NAMES: usize = 128;
/// Each is named once, since its module asks again every second.
const MAX_FOREIGN_HOSTS: usize = 100;
const LOGGED_CHARACTERS: usize = 120;

pub(super) struct Observer {
    pub(super) metrics: Metrics,
    state: Mutex<State>,
}

struct State {
    report: Report,
    report_changed: bool,
    names: HashSet<&'static str>,
    foreign_hosts: HashSet<String>,
    window_start: Instant,
    lines: u32,
}

impl Observer {
    pub(super) fn new(hosts: &[String]) -> Self {
        let state = State {
            report: Report::default(),
            report_changed: false,
            names: HashSet::new(),
            foreign_hosts: HashSet::new(),
            window_start: Instant::now(),
            lines: 0,
        };
        Self { metrics: Metrics::new(hosts), state: Mutex::new(state) }
    }

    /// A verdict of the component's own.
    pub(super) fn judged(&self, slot: &'static str, value: &str, verdict: Option<&Verdict>) {
        let (action, rule) = verdict.map_or((Disposition::Pass, ""), |v| (v.disposition, v.rule));
        self.record([slot, rule, "component"], action, 1, Some(value));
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

    /// A request in the modules' protocol from someone who may not make one.
    pub(super) fn foreign_module(&self, sender: &str) {
        let split = Split::new(sender);
        let host = excerpt(sender, LOGGED_CHARACTERS);
        let is_domain = split.local.is_none() && split.resource.is_none();
        let named = &mut self.state().foreign_hosts;
        if is_domain && named.len() < MAX_FOREIGN_HOSTS && named.insert(host.clone()) {
            warn!(%host, "a module asked from a host that is not in component.hosts");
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
        self.state().report.to_string()
    }

    /// Logs the totals since the start, if they have changed since they were last logged.
    pub(super) fn log_summary(&self) {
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
