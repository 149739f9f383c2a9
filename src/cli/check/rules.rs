//! `--rules` and `--allow`.

use std::borrow::Cow;

use crate::address::legacy::{self, Unassigned};
use crate::address::portable::{NotAllowable, Profile};
use crate::address::{Split, UnknownException};
use crate::{Error, Exceptions, Jid, Localpart, Rule};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum RuleSet {
    /// The current address format
    #[default]
    Rfc7622,
    /// RFC 6122, as today's servers apply it
    Stringprep,
    /// RFC 7622, with a localpart that mail and SIP can carry too
    Portable,
}

#[derive(Clone, Copy)]
pub(super) struct Allowed {
    pub(super) exceptions: Exceptions,
    unassigned: Unassigned,
    profile: Profile,
}

/// Why a value of `--allow` is refused.
#[derive(Debug, thiserror::Error)]
pub(super) enum AllowError {
    #[error("--allow unassigned needs --rules stringprep or --both")]
    NeedsStringprep,
    #[error("--allow {0:?} needs --rules portable")]
    NeedsPortable(char),
    #[error(transparent)]
    Character(#[from] NotAllowable),
    #[error("{0}; with stringprep, unassigned; with portable, a character")]
    Unknown(#[from] UnknownException),
}

impl Allowed {
    /// A value is one character, or names with commas between them.
    pub(super) fn parse(values: &[String], rules: RuleSet, both: bool) -> Result<Self, AllowError> {
        let (exceptions, profile) = (Exceptions::NONE, Profile::STRICT);
        let mut allowed = Self { exceptions, unassigned: Unassigned::Refuse, profile };
        let names = values.iter().flat_map(|value| value.split(move |c| c == ',' && value != ","));
        for name in names {
            match (name, name.parse::<char>()) {
                ("unassigned", _) if both || rules == RuleSet::Stringprep => {
                    allowed.unassigned = Unassigned::Allow;
                }
                ("unassigned", _) => {
                    return Err(AllowError::NeedsStringprep);
                }
                (_, Ok(c)) if rules == RuleSet::Portable => {
                    allowed.profile = allowed.profile.allowing(c)?;
                }
                (_, Ok(c)) => return Err(AllowError::NeedsPortable(c)),
                _ => {
                    allowed.exceptions = allowed.exceptions.with(name.parse()?);
                }
            }
        }
        Ok(allowed)
    }

    pub(super) fn enforce(self, rules: RuleSet, input: &str) -> Result<Cow<'_, str>, Error> {
        match rules {
            RuleSet::Rfc7622 => Jid::parse_with(input, self.exceptions).map(Cow::from),
            RuleSet::Stringprep => legacy::address(input, self.unassigned),
            RuleSet::Portable => self.profile.address(input, self.exceptions).map(Cow::from),
        }
    }

    pub(super) fn enforce_username(
        self,
        rules: RuleSet,
        input: &str,
    ) -> Result<Cow<'_, str>, Error> {
        match rules {
            RuleSet::Rfc7622 => Localpart::parse(input).map(|name| String::from(name).into()),
            RuleSet::Stringprep => legacy::nodeprep(input, self.unassigned),
            RuleSet::Portable => {
                self.profile.localpart(input).map(|name| String::from(name).into())
            }
        }
    }

    /// For a directory's name such as `Ann Lee`, that is its form by XEP-0106.
    pub(super) fn suggest_username(self, rules: RuleSet, input: &str) -> Option<String> {
        let suggestion = match rules {
            RuleSet::Portable => self.profile.suggest(input),
            _ => Localpart::suggest(input),
        };
        self.enforce_username(rules, suggestion?.as_str()).ok().map(String::from)
    }

    /// The value of `--allow` that lifts `error`.
    pub(super) fn needed_for(self, input: &str, error: &Error) -> Option<String> {
        match error.rule() {
            Rule::StringprepUnassigned => {
                legacy::address(input, Unassigned::Allow).ok().map(|_| "unassigned".into())
            }
            Rule::NotPortable => {
                let c = error.code_point()?;
                let profile = self.profile.allowing(c).ok()?;
                profile.address(input, self.exceptions).ok().map(|_| c.into())
            }
            _ => error.exception().map(|exception| exception.name().into()),
        }
    }

    /// A spelling of a refused `input` that passes `rules`.
    pub(super) fn suggest(self, rules: RuleSet, input: &str) -> Option<String> {
        let portable = || {
            let local = Split::new(input).local.filter(|_| rules == RuleSet::Portable)?;
            format!("{}{}", self.profile.suggest(local)?, &input[local.len()..]).parse().ok()
        };
        let suggestion = portable().or_else(|| Jid::suggest(input))?;
        self.enforce(rules, suggestion.as_str()).ok().map(String::from)
    }
}
