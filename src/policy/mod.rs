//! What to do about a finding.

pub(crate) mod exemptions;
pub(crate) mod registration;
pub(crate) mod strangers;
