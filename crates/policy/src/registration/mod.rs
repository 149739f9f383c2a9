//! Which valid names may be handed out: the `[registration]` table and its checks.

mod name;
mod settings;
#[cfg(test)]
mod tests;

use std::collections::HashSet;

use sha1::{Digest, Sha1};

pub use settings::Settings;

use crate::Slot;
use crate::policy::Policy;
use crate::refusal::Condition;
use crate::verdict::Verdict;
use jidgate_address::legacy::{self, Unassigned};
use jidgate_address::lookalike::{self, RestrictionLevel};
use jidgate_address::portable::{NotAllowable, Profile};
use name::{Name, as_stored};
use settings::Action;

const RESERVED: [&str; 2] = ["admin", "support"];

/// The Unicode version and the revision of [`Registration::key`]. Modules list their accounts
/// again when it changes.
const KEY_VERSION: &str = "18.1";
const KEY_BYTES: usize = 12;

/// What the policy says of a name.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
struct Judgement {
    /// The first check that refuses the name, or else the first that reports it.
    pub refusal: Option<Refusal>,
    /// There whenever the look-alike check is on, since observe mode lets a refused name go on.
    pub clash: Option<Clash>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Refusal {
    pub rule: &'static str,
    pub text: String,
    pub report_only: bool,
}

/// What a module needs to find a confusable account, and what to say if it does.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Clash {
    pub key: String,
    pub twins: Vec<String>,
    pub text: String,
    pub report_only: bool,
}

/// The registration policy, ready to judge names.
#[derive(Clone, Debug)]
pub struct Registration {
    settings: Settings,
    profile: Profile,
    reserved_skeletons: HashSet<String>,
}

#[derive(Debug, thiserror::Error)]
pub enum SettingsError {
    #[error("registration.portable_allow: {0}")]
    PortableAllow(#[from] NotAllowable),
    #[error("registration.reserved_names: {0:?} is not a username: {1}")]
    ReservedName(String, jidgate_address::Error),
}

/// One check: why it objects to a name, if it does.
type Check = fn(&Registration, &Name<'_>) -> Option<String>;

impl Registration {
    pub fn new(settings: &Settings) -> Result<Self, SettingsError> {
        let profile = settings
            .portable_allow
            .iter()
            .try_fold(Profile::STRICT, |profile, &c| profile.allowing(c))?;
        let mut reserved_skeletons = HashSet::new();
        for name in settings.reserved_names.iter().map(String::as_str).chain(RESERVED) {
            let name = Name::new(name)
                .map_err(|error| SettingsError::ReservedName(name.to_owned(), error))?;
            reserved_skeletons.insert(lookalike::caseless_skeleton(&name.stored));
        }
        Ok(Self { settings: settings.clone(), profile, reserved_skeletons })
    }

    /// The verdict on a new name, and what the module needs to find its look-alikes.
    pub fn verdict(&self, policy: &Policy, name: &str) -> (Option<Verdict>, Option<Clash>) {
        let format = policy.judge(Slot::Register, name);
        if format.is_some() {
            return (format, None);
        }
        let Judgement { refusal, clash } = self.judge(name);
        let verdict = refusal.map(|Refusal { rule, text, report_only }| {
            let condition = Condition::modify("not-acceptable");
            Verdict::by_policy(policy.mode.disposition(!report_only), rule, condition, text)
        });
        let refused = verdict.as_ref().is_some_and(Verdict::bounces);
        (verdict, clash.filter(|_| !refused))
    }

    /// Judges a username as it was typed. One that breaks the format is not for this to judge.
    fn judge(&self, raw: &str) -> Judgement {
        let Ok(name) = Name::new(raw) else {
            return Judgement::default();
        };
        Judgement { refusal: self.gravest_refusal(&name), clash: self.clash(&name) }
    }

    /// The part of [`verdict`](Self::verdict) that needs no list of accounts.
    pub fn refusal(&self, raw: &str) -> Option<Refusal> {
        self.gravest_refusal(&Name::new(raw).ok()?)
    }

    /// What confusable accounts have in common. It is a digest, so that its length is fixed.
    pub fn key(&self, stored_name: &str) -> Option<String> {
        self.key_version()?;
        let digest = Sha1::digest(lookalike::caseless_skeleton(&as_stored(stored_name)));
        Some(data_encoding::HEXLOWER.encode(&digest[..KEY_BYTES]))
    }

    pub fn key_version(&self) -> Option<&'static str> {
        (self.settings.lookalike != Action::Off).then_some(KEY_VERSION)
    }

    fn gravest_refusal(&self, name: &Name<'_>) -> Option<Refusal> {
        let settings = &self.settings;
        let checks: [(_, _, Check); 5] = [
            ("mixed-scripts", settings.mixed_scripts, Self::mixed_scripts),
            ("mixed-numbers", settings.mixed_numbers, Self::mixed_numbers),
            ("reserved", settings.reserved, Self::reserved),
            ("not-portable", settings.portable, Self::not_portable),
            ("legacy", settings.legacy, Self::legacy),
        ];
        let active = checks.into_iter().filter(|(_, action, _)| *action != Action::Off);
        let refusals = active.filter_map(|(rule, action, check)| {
            Some(Refusal { rule, text: check(self, name)?, report_only: action == Action::Report })
        });
        refusals.min_by_key(|refusal| refusal.report_only)
    }

    fn mixed_scripts(&self, name: &Name<'_>) -> Option<String> {
        let name = name.enforced.as_str();
        let limit = self.settings.restriction_level;
        if RestrictionLevel::of(name) <= limit {
            return None;
        }
        if limit == RestrictionLevel::AsciiOnly {
            let c = u32::from(name.chars().find(|c| !c.is_ascii())?);
            return Some(format!("the name holds U+{c:04X}; use only ASCII, such as a to z"));
        }
        let scripts = jidgate_address::internal::list_scripts(name);
        Some(format!("the name mixes scripts: {scripts}; write it in one script"))
    }

    fn mixed_numbers(&self, name: &Name<'_>) -> Option<String> {
        lookalike::mixes_number_systems(name.enforced.as_str())
            .then(|| "the name mixes digits of two number systems; use those of one".to_owned())
    }

    fn reserved(&self, name: &Name<'_>) -> Option<String> {
        let mut skeletons = name.readings().map(|reading| lookalike::caseless_skeleton(&reading));
        skeletons.any(|skeleton| self.reserved_skeletons.contains(&skeleton)).then(|| {
            "the name is reserved, or looks like one that is; choose a different name".to_owned()
        })
    }

    fn not_portable(&self, name: &Name<'_>) -> Option<String> {
        let error = self.profile.localpart(name.raw).err()?;
        Some(format!("{error}{}", self.offer(name)))
    }

    fn legacy(&self, name: &Name<'_>) -> Option<String> {
        let reason = match legacy::nodeprep(name.raw, Unassigned::Refuse) {
            Ok(stored) if name.enforced.as_str() == stored => return None,
            Ok(stored) => format!(
                "servers that use the older address rules would store this name as {stored}, \
                 which is not the same name under the current rules"
            ),
            Err(error) => format!("servers that use the older address rules refuse it: {error}"),
        };
        Some(format!("{reason}{}", self.offer(name)))
    }

    /// The end of a reason: a spelling that passes every check which needs no account.
    fn offer(&self, name: &Name<'_>) -> String {
        // Stringprep wants right-to-left text to end in a letter.
        let without_ending = name
            .enforced
            .as_str()
            .trim_end_matches(|c| legacy::nodeprep(&format!("א{c}"), Unassigned::Refuse).is_err());
        let works = [name.stored.as_str(), without_ending]
            .into_iter()
            .filter_map(|spelling| match self.settings.portable {
                Action::Off => Some(spelling.to_owned()),
                _ => self.profile.suggest(spelling).map(String::from),
            })
            .find(|spelling| Name::new(spelling).is_ok_and(|name| self.would_pass(&name)));
        works.map_or("; choose a different name".to_owned(), |name| format!("; use {name} instead"))
    }

    fn would_pass(&self, name: &Name<'_>) -> bool {
        let settings = &self.settings;
        let stable = legacy::nodeprep(name.raw, Unassigned::Refuse);
        stable.is_ok_and(|stored| name.enforced.as_str() == stored)
            && (settings.mixed_scripts == Action::Off || self.mixed_scripts(name).is_none())
            && (settings.mixed_numbers == Action::Off || self.mixed_numbers(name).is_none())
            && (settings.reserved == Action::Off || self.reserved(name).is_none())
    }

    fn clash(&self, name: &Name<'_>) -> Option<Clash> {
        Some(Clash {
            key: self.key(&name.stored)?,
            twins: name.twins(),
            text: "the name looks too much like one that is taken; choose a different name".into(),
            report_only: self.settings.lookalike == Action::Report,
        })
    }
}
