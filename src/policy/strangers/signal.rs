//! Signals, and the decision that they add up to.

use std::time::Duration;

use serde::Serialize;

use super::Action;

#[derive(Debug)]
pub(crate) struct Decision {
    pub bounce: bool,
    /// The signal that bounces, or else the first that is logged.
    pub rule: Option<&'static str>,
    /// That signal's reason, fit for the sender to read.
    pub text: String,
    /// How long the decision may be cached.
    pub ttl: Duration,
    pub signals: Vec<Signal>,
}

#[derive(Debug, Serialize)]
pub(crate) struct Signal {
    pub name: &'static str,
    pub state: State,
    /// None for the signals that let a domain through.
    pub action: Option<Action>,
    pub detail: String,
    /// The reputation service. It is not for the sender to know.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub service: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum State {
    Raised,
    Clear,
    Unknown,
    Skipped,
}

/// What was found, before it is known what to do about it.
pub(super) type Finding = (State, String);

impl Decision {
    /// For `explain`: the address rules refuse the sender before this policy is asked.
    pub(crate) fn malformed(reason: String) -> Self {
        let signal = Signal::new("format", Some(Action::Bounce), (State::Raised, reason));
        Self::new(vec![signal], Duration::ZERO)
    }

    /// For `explain`: there is no policy to ask.
    pub(crate) fn policy_off() -> Self {
        let why = "the configuration has no [strangers] table".into();
        Self::new(vec![Signal::new("strangers", None, (State::Skipped, why))], Duration::ZERO)
    }

    pub(super) fn new(signals: Vec<Signal>, ttl: Duration) -> Self {
        let first = |action| signals.iter().find(|signal| signal.calls_for(action));
        let deciding = first(Action::Bounce).or_else(|| first(Action::Log));
        Self {
            bounce: first(Action::Bounce).is_some(),
            rule: deciding.map(|signal| signal.name),
            text: deciding.map(|signal| signal.detail.clone()).unwrap_or_default(),
            // Modules count whole seconds, and with none would ask about every stanza.
            ttl: ttl.max(Duration::from_secs(1)),
            signals,
        }
    }
}

impl Signal {
    pub(super) fn new(name: &'static str, action: Option<Action>, finding: Finding) -> Self {
        let (state, detail) = match action {
            Some(Action::Off) => (State::Skipped, "turned off".into()),
            _ => finding,
        };
        Self { name, state, action, detail, service: None }
    }

    pub(super) fn calls_for(&self, action: Action) -> bool {
        self.state == State::Raised && self.action == Some(action)
    }
}
