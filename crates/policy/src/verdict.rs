//! What a policy decides.

use serde::{Deserialize, Serialize};

use crate::refusal::Condition;
use jidgate_address::Part;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Mode {
    #[default]
    Enforce,
    /// Nothing is refused. What would have been is counted.
    Observe,
}

impl Mode {
    pub fn name(self) -> &'static str {
        match self {
            Self::Enforce => "enforce",
            Self::Observe => "observe",
        }
    }

    /// What becomes of a finding that is set to refuse, or only to be reported.
    pub fn disposition(self, refuses: bool) -> Disposition {
        match self {
            _ if !refuses => Disposition::Report,
            Self::Enforce => Disposition::Bounce,
            Self::Observe => Disposition::Observe,
        }
    }
}

/// The `action` of the module protocol and of the metrics, gravest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Disposition {
    Bounce,
    /// What `enforce` mode would have bounced.
    Observe,
    Report,
    Exempt,
    Pass,
}

impl Disposition {
    pub fn named(name: &str) -> Option<Self> {
        [Self::Bounce, Self::Observe, Self::Report, Self::Exempt, Self::Pass]
            .into_iter()
            .find(|disposition| disposition.name() == name)
    }

    pub fn name(self) -> &'static str {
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
pub struct Verdict {
    pub disposition: Disposition,
    pub rule: &'static str,
    /// Only for a fault of the format.
    pub part: Option<Part>,
    pub condition: Condition,
    pub text: String,
    /// The end of `text`, if that names an exception.
    pub advice: Option<String>,
    /// For a recipient: `bare` or `domain`, the most of its address that a bounce can come from.
    pub stand_in: Option<&'static str>,
    /// For `gone`: the new address.
    pub uri: Option<String>,
}

impl Verdict {
    /// A verdict on something other than the format.
    pub fn by_policy(
        disposition: Disposition,
        rule: &'static str,
        condition: Condition,
        text: String,
    ) -> Self {
        Self {
            disposition,
            rule,
            part: None,
            condition,
            text,
            advice: None,
            stand_in: None,
            uri: None,
        }
    }

    /// Those of a `<v>` in the module protocol, but for `uri`.
    pub fn attributes(&self) -> [(&'static str, Option<&str>); 7] {
        let bounce = Some(self).filter(|verdict| verdict.bounces());
        [
            ("action", Some(self.disposition.name())),
            ("rule", Some(self.rule)),
            ("part", self.part.map(Part::name)),
            ("type", bounce.map(|verdict| verdict.condition.kind)),
            ("condition", bounce.map(|verdict| verdict.condition.name)),
            ("stand-in", bounce.and_then(|verdict| verdict.stand_in)),
            ("advice", bounce.and_then(|verdict| verdict.advice.as_deref())),
        ]
    }

    pub fn bounces(&self) -> bool {
        self.disposition == Disposition::Bounce
    }
}
