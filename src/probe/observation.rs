//! What a server did with one address.

use super::Observed;

/// The remarks of trials that are left out for the server's sake.
pub(super) const TOO_LONG: &str =
    "not tried, since addresses this long can crash a server; --length-limits tries them";
pub(super) const WOULD_BROADCAST: &str =
    "not tried, since the server ignores this address and would broadcast the presence";

/// What happened to one trial.
#[derive(Clone, Debug)]
pub(super) struct Observation {
    pub observed: Observed,
    pub condition: Option<String>,
    /// The form that the server gave the input, where it shows one.
    pub echo: Option<String>,
    pub remark: Option<String>,
    pub sent: Option<String>,
    pub received: Vec<String>,
}

impl Observation {
    pub(super) fn untried(why: impl Into<String>) -> Self {
        let (observed, remark) = (Observed::Untried, Some(why.into()));
        Self { observed, condition: None, echo: None, remark, sent: None, received: Vec::new() }
    }

    /// RFC 7622 section 7.3.2 lets a service refuse more names than the format does.
    pub(super) fn note_policy(&mut self, is_valid: bool) {
        let is_policy = matches!(
            self.condition.as_deref(),
            Some("not-acceptable" | "not-allowed" | "forbidden" | "policy-violation")
        );
        if is_valid && is_policy && self.observed != Observed::Closed {
            self.observed = Observed::Declined;
        }
    }
}
