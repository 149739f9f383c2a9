//! Everything that the flags ask about one address.

use std::borrow::Cow;

use super::appearance::Appearance;
use super::rules::{Allowed, RuleSet};
use crate::address::Split;
use crate::policy::registration::{Refusal, Registration};
use crate::{Error, Jid};

pub(super) struct Checker {
    pub(super) rules: RuleSet,
    pub(super) allowed: Allowed,
    pub(super) both: bool,
    pub(super) usernames: bool,
    pub(super) lookalikes: bool,
    pub(super) registration: Option<Registration>,
}

impl Checker {
    pub(super) fn check<'a>(&self, input: &'a str) -> Verdict<'a> {
        let reading = self.read(self.rules, input);
        let valid = reading.as_deref().ok();
        let is_username = self.is_username(input);
        let username =
            valid.and_then(|_| if is_username { Some(input) } else { Split::new(input).local });
        Verdict {
            input,
            legacy: self.both.then(|| self.read(RuleSet::Stringprep, input)),
            appearance: valid.filter(|_| self.lookalikes).map(Appearance::of),
            refusal: self.registration.as_ref().map(|policy| policy.refusal(username?)),
            reading,
        }
    }

    /// With `--registration`, a bare name must not pass as a domain, unjudged.
    pub(super) fn is_username(&self, input: &str) -> bool {
        self.usernames || self.registration.is_some() && Split::new(input).local.is_none()
    }

    fn read<'a>(&self, rules: RuleSet, input: &'a str) -> Reading<'a> {
        if self.is_username(input) {
            return self.allowed.enforce_username(rules, input).map_err(|error| Fault {
                error,
                suggestion: self.allowed.suggest_username(rules, input),
                allow: self.allowed.needed_for(&format!("{input}@example.com"), &error),
            });
        }
        self.allowed.enforce(rules, input).map_err(|error| Fault {
            error,
            suggestion: self.allowed.suggest(rules, input),
            allow: self.allowed.needed_for(input, &error),
        })
    }
}

pub(super) struct Verdict<'a> {
    pub(super) input: &'a str,
    pub(super) reading: Reading<'a>,
    /// With `--both`.
    pub(super) legacy: Option<Reading<'a>>,
    /// With `--lookalikes`, for a valid address.
    pub(super) appearance: Option<Appearance>,
    /// With `--registration`.
    pub(super) refusal: Option<Option<Refusal>>,
}

impl Verdict<'_> {
    pub(super) fn is_at_fault(&self) -> bool {
        self.reading.is_err()
            || self.readings_agree() == Some(false)
            || self.appearance.as_ref().is_some_and(|looks| !looks.warnings.is_empty())
            || matches!(&self.refusal, Some(Some(refusal)) if !refusal.report_only)
    }

    /// Whether both rule sets give one address, or both refuse.
    pub(super) fn readings_agree(&self) -> Option<bool> {
        Some(self.legacy.as_ref()?.as_deref().ok() == self.reading.as_deref().ok())
    }

    /// The address, if it is valid by RFC 7622 with the exceptions that were allowed.
    pub(super) fn address(&self) -> Option<Jid<'_>> {
        Jid::parse_with(self.reading.as_deref().ok()?, crate::Exceptions::all()).ok()
    }
}

/// The enforced form under one set of rules.
pub(super) type Reading<'a> = Result<Cow<'a, str>, Fault>;

pub(super) struct Fault {
    pub(super) error: Error,
    pub(super) suggestion: Option<String>,
    /// The value of `--allow` that would let it through.
    pub(super) allow: Option<String>,
}
