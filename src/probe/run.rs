//! The results of one run.

use std::net::SocketAddr;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::terms::Change;
use super::{Expected, Feature, Identity, Observed, Outcome, Slot};

#[derive(Debug, Deserialize, Serialize)]
pub(crate) struct Run {
    /// What reports call this run.
    pub name: String,
    pub jidgate: String,
    pub started: Timestamp,
    pub host: String,
    pub server: String,
    pub software: Option<String>,
    pub component: bool,
    /// The mechanism, in words.
    pub login: Option<String>,
    /// What kept the run from being complete.
    pub problems: Vec<String>,
    pub outage: Option<Outage>,
    /// What an earlier run had left on the server, and this one removed.
    #[serde(default)]
    pub cleaned: Vec<String>,
    pub cases: Vec<Record>,
}

/// The last case that a server saw before it went down.
#[derive(Debug, Deserialize, Serialize)]
pub(crate) struct Outage {
    pub id: String,
    pub slot: Slot,
}

/// One case in one slot.
#[derive(Debug, Deserialize, Serialize)]
pub(crate) struct Record {
    pub id: String,
    pub slot: Slot,
    pub input: String,
    pub expected: Expected,
    pub observed: Observed,
    pub outcome: Outcome,
    pub feature: Option<Feature>,
    /// The form that the standard gives the input.
    pub form: Option<String>,
    /// The form that the server gave it.
    pub echo: Option<String>,
    pub condition: Option<String>,
    /// Whether stringprep would have done what the server did.
    pub stringprep: bool,
    pub note: String,
    pub remark: Option<String>,
    pub sent: Option<String>,
    pub received: Vec<String>,
    /// Against the baseline of this invocation, never that of the one that saved the run.
    #[serde(skip_deserializing, skip_serializing_if = "Option::is_none")]
    pub change: Option<Change>,
}

impl Run {
    pub(super) fn new(
        identity: &Identity,
        server: SocketAddr,
        software: Option<String>,
        login: Option<String>,
    ) -> Self {
        Self {
            name: software.clone().unwrap_or_else(|| identity.host.clone()),
            jidgate: env!("CARGO_PKG_VERSION").into(),
            started: Timestamp::from_second(Timestamp::now().as_second()).unwrap_or_default(),
            host: identity.host.clone(),
            server: server.to_string(),
            software,
            component: identity.is_component,
            login,
            problems: Vec::new(),
            outage: None,
            cleaned: Vec::new(),
            cases: Vec::new(),
        }
    }

    /// The slots that have a result.
    pub(super) fn slots(&self) -> impl Iterator<Item = Slot> {
        Slot::ALL
            .iter()
            .copied()
            .filter(|&slot| self.cases.iter().any(|record| record.slot == slot))
    }
}

impl Record {
    /// What a result is matched by across runs. The input may differ, with the host's name.
    pub(super) fn key(&self) -> (&str, Slot) {
        (&self.id, self.slot)
    }

    /// Whether the server took the right decision, and only gave the wrong reason.
    pub(super) fn is_only_wrong_condition(&self) -> bool {
        self.observed == Observed::WrongCondition && self.expected != Expected::Accepted
    }

    /// Whether this result fails a run: with a baseline, only a regression does.
    pub(crate) fn is_fault(&self, allow_legacy: bool) -> bool {
        let is_allowed = allow_legacy && self.outcome == Outcome::Legacy;
        !is_allowed && self.change.map_or(self.outcome > Outcome::Pass, |it| it == Change::Worse)
    }
}
