//! All that a reload replaces, as one value.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::OnceLock;

use super::config::Config;
use crate::input::SettingsError;
use crate::policy::Policy;
use crate::policy::registration::Registration;
use crate::policy::strangers::Strangers;

pub(crate) struct Rules {
    pub(crate) policy: Policy,
    pub(super) registration: Registration,
    pub(super) strangers: Option<Strangers>,
    /// Covers whatever a verdict that modules cache depends on. It is the same on every instance
    /// with the same files, so that modules can share a cache.
    pub(crate) epoch: String,
    /// The `moved` of a `<welcome>`.
    pub(super) plain_moved: Option<String>,
    handover: OnceLock<String>,
}

impl Rules {
    pub(crate) fn load(config: &Config) -> Result<Self, SettingsError> {
        let Config { component, rdap, base_dir, .. } = config;
        let policy = config.policy.load(base_dir)?;
        let registration =
            Registration::new(&config.registration).map_err(SettingsError::refused)?;
        let strangers = config.strangers.as_ref();
        let strangers = strangers.map(|own| Strangers::new(own, rdap, base_dir, &component.hosts));
        let strangers = strangers.transpose()?;

        let mut digest = DefaultHasher::new();
        (env!("CARGO_PKG_VERSION"), &policy).hash(&mut digest);
        if let Some(strangers) = &strangers {
            strangers.digest(&mut digest);
        }
        let epoch = format!("{:016x}", digest.finish());
        let plain_moved = policy.moved.plain_names();
        Ok(Self { policy, registration, strangers, epoch, plain_moved, handover: OnceLock::new() })
    }

    /// The policy, for a server's native library.
    pub(super) fn handover(&self) -> &str {
        self.handover.get_or_init(|| self.policy.to_handover())
    }
}
