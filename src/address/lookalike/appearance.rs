//! What UTS 39 says of one address alone.

use super::{RestrictionLevel, mixes_number_systems, scripts, skeleton};
use crate::address::{Part, Split};

/// The most scripts that a message names.
const MAX_NAMED: usize = 4;

#[derive(Debug, serde::Serialize)]
pub(crate) struct Appearance {
    /// The loosest among the localpart and the labels. A resourcepart is free text.
    pub(crate) restriction_level: RestrictionLevel,
    pub(crate) skeleton: String,
    /// One for each name that is beyond Highly Restrictive or mixes number systems.
    pub(crate) warnings: Vec<String>,
}

impl Appearance {
    pub(crate) fn of(enforced: &str) -> Self {
        let split = Split::new(enforced);
        let labels = split.domain.split('.').map(|label| (Part::Domainpart, label));
        let mut restriction_level = RestrictionLevel::AsciiOnly;
        let mut warnings = Vec::new();
        for (part, name) in
            split.local.map(|name| (Part::Localpart, name)).into_iter().chain(labels)
        {
            let level = RestrictionLevel::of(name);
            restriction_level = restriction_level.max(level);
            if level > RestrictionLevel::HighlyRestrictive {
                warnings.push(format!("the {part} mixes scripts: {}", list_scripts(name)));
            }
            if mixes_number_systems(name) {
                warnings.push(format!("the {part} mixes digits of two number systems"));
            }
        }
        Self { restriction_level, skeleton: skeleton(enforced), warnings }
    }
}

/// As in `Latin (U+0070), Cyrillic (U+0430)`.
pub(crate) fn list_scripts(name: &str) -> String {
    let named = scripts(name).into_iter().take(MAX_NAMED);
    let named = named.map(|(script, c)| format!("{script} (U+{:04X})", u32::from(c)));
    named.collect::<Vec<_>>().join(", ")
}
