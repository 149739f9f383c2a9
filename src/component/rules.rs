//! All that a reload replaces, as one value.

use std::hash::{DefaultHasher, Hasher};

use super::config::Config;
use crate::policy::Policy;
use crate::policy::strangers::Strangers;

pub(super) struct Rules {
    pub(super) policy: Policy,
    pub(super) strangers: Option<Strangers>,
    /// The same on every instance with the same files, so that modules can share a cache.
    pub(super) epoch: String,
}

impl Rules {
    pub(super) fn load(config: &Config) -> Result<Self, String> {
        let Config { component, rdap, base_dir, .. } = config;
        let policy = Policy::load(&config.policy, &config.registration, base_dir)?;
        let strangers = config.strangers.as_ref();
        let strangers = strangers.map(|own| Strangers::new(own, rdap, base_dir, &component.hosts));
        let strangers = strangers.transpose()?;

        let mut digest = DefaultHasher::new();
        policy.digest(&mut digest);
        if let Some(strangers) = &strangers {
            strangers.digest(&mut digest);
        }
        Ok(Self { policy, strangers, epoch: format!("{:016x}", digest.finish()) })
    }
}
