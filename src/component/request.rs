//! What a request is answered with, and what comes of it.

use super::config::Component;
use super::observer::Observer;
use super::rules::Rules;
use super::verdicts::StrangerQuestion;
use crate::stanza::bounce::Condition;
use crate::trust::repute::server::Ratings;

pub(super) const BAD_REQUEST: Condition = Condition::modify("bad-request");

pub(super) struct Service<'a> {
    pub(super) settings: &'a Component,
    pub(super) rules: &'a Rules,
    pub(super) observer: &'a Observer,
    pub(super) ratings: Option<&'a Ratings>,
}

pub(super) enum Answer {
    Now(String),
    Later(StrangerQuestion),
}

/// The error that answers a request.
pub(super) struct Refusal(pub(super) Condition, pub(super) String);
