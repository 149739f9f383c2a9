//! What a server did with one address.

use super::Observed;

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
}
