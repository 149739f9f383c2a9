//! What a policy decides.

use serde::Deserialize;

use crate::stanza::bounce::Condition;
use crate::{Exception, Part};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Mode {
    #[default]
    Enforce,
    /// Nothing is refused. What would have been is counted.
    Observe,
}

impl Mode {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Enforce => "enforce",
            Self::Observe => "observe",
        }
    }

    /// What becomes of a finding that is set to refuse, or only to be reported.
    pub(crate) fn disposition(self, refuses: bool) -> Disposition {
        match self {
            _ if !refuses => Disposition::Report,
            Self::Enforce => Disposition::Bounce,
            Self::Observe => Disposition::Observe,
        }
    }
}

/// The `action` of the module protocol and of the metrics, gravest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Disposition {
    Bounce,
    /// What `enforce` mode would have bounced.
    Observe,
    Report,
    Exempt,
    Pass,
}

impl Disposition {
    pub(crate) fn named(name: &str) -> Option<Self> {
        [Self::Bounce, Self::Observe, Self::Report, Self::Exempt, Self::Pass]
            .into_iter()
            .find(|disposition| disposition.name() == name)
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Bounce => "bounce",
            Self::Observe => "observe",
            Self::Report => "report",
            Self::Exempt => "exempt",
            Self::Pass => "pass",
        }
    }
}

/// A decision about something that broke a rule.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Verdict {
    pub(crate) disposition: Disposition,
    pub(crate) rule: &'static str,
    /// Only for a fault of the format.
    pub(crate) part: Option<Part>,
    pub(crate) condition: Condition,
    pub(crate) text: String,
    /// The exception that `text` ends by naming.
    pub(crate) advice: Option<Exception>,
}

impl Verdict {
    pub(crate) fn bounces(&self) -> bool {
        self.disposition == Disposition::Bounce
    }
}
