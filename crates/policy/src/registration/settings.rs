//! The `[registration]` table.

use serde::Deserialize;

use jidgate_address::lookalike::RestrictionLevel;

/// The action of each check, and what the checks go by.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    pub(super) legacy: Action,
    pub(super) portable: Action,
    pub(super) portable_allow: Vec<char>,
    pub(super) mixed_scripts: Action,
    pub(super) restriction_level: RestrictionLevel,
    pub(super) mixed_numbers: Action,
    pub(super) reserved: Action,
    pub(super) reserved_names: Vec<String>,
    pub(super) lookalike: Action,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            legacy: Action::Refuse,
            portable: Action::Off,
            portable_allow: Vec::new(),
            mixed_scripts: Action::Refuse,
            restriction_level: RestrictionLevel::HighlyRestrictive,
            mixed_numbers: Action::Refuse,
            reserved: Action::Refuse,
            reserved_names: Vec::new(),
            lookalike: Action::Refuse,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Action {
    Refuse,
    Report,
    Off,
}
