//! What UTS 39 says of one address alone.

use crate::address::lookalike::{RestrictionLevel, list_scripts, mixes_number_systems, skeleton};
use crate::address::{Part, Split};

#[derive(Debug, serde::Serialize)]
pub(super) struct Appearance {
    /// The loosest among the localpart and the labels. A resourcepart is free text.
    pub(super) restriction_level: RestrictionLevel,
    pub(super) skeleton: String,
    /// One for each name that is beyond Highly Restrictive or mixes number systems.
    pub(super) warnings: Vec<String>,
}

impl Appearance {
    pub(super) fn of(enforced: &str) -> Self {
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
