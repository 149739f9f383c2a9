//! What to do about a finding: `jidgate-policy`, its files, and the policy for strangers.

pub(crate) mod strangers;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::Deserialize;

pub(crate) use jidgate_policy::internal::{
    Disposition, KeepList, Mode, Moved, Policy, Verdict, exemptions, registration,
};

use crate::input::{self, SettingsError};
use crate::stanza::{Action, Options, Slot};
use crate::{Exception, text};
use exemptions::Exemptions;

/// The longest exemptions file, in bytes after decoding.
const MAX_EXEMPTIONS_BYTES: u64 = 64 << 20;

/// The `[policy]` table.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Settings {
    pub(crate) mode: Mode,
    pub(crate) allow: Vec<Exception>,
    pub(crate) exemptions: Option<PathBuf>,
    pub(crate) moved: Option<PathBuf>,
    slots: BTreeMap<Slot, Action>,
}

impl Settings {
    pub(crate) fn load(&self, base_dir: &Path) -> Result<Policy, SettingsError> {
        let options = Options::default().with_exceptions(self.allow.iter().copied().collect());
        let options =
            self.slots.iter().fold(options, |options, (&slot, &to)| options.with_action(slot, to));
        let exemptions = self.exemptions.as_ref().map(|file| load_exemptions(&base_dir.join(file)));
        let moved = self.moved.as_ref().map(|file| load_moved(&base_dir.join(file)));
        Ok(Policy {
            mode: self.mode,
            options,
            exemptions: exemptions.transpose()?.unwrap_or_default(),
            moved: moved.transpose()?.unwrap_or_default(),
        })
    }
}

fn load_exemptions(path: &Path) -> Result<Exemptions, SettingsError> {
    let (name, text) = (input::name(path), input::read_text(path, MAX_EXEMPTIONS_BYTES)?);
    let exemptions = Exemptions::parse(&name, &text).map_err(SettingsError::refused)?;
    for domain in exemptions.starred_domains().take(10).map(text::visible) {
        tracing::warn!(
            "{name}: `*@{domain}` is only the account `*`. To exempt every account there, give the \
             domain alone: {domain}"
        );
    }
    Ok(exemptions)
}

fn load_moved(path: &Path) -> Result<Moved, SettingsError> {
    let batches = input::plan::read(path, None).map_err(|error| match error {
        input::plan::Error::Unreadable(error) => {
            // Its own message would suggest an option that `run` lacks.
            input::read_text(path, input::plan::MAX_BYTES).err().unwrap_or(error).into()
        }
        error => SettingsError::refused(error),
    })?;
    Moved::new(&batches).map_err(|error| SettingsError::refused(error).at(input::name(path)))
}

/// Reads `[registration]` alone out of a configuration file, so that no secret is needed.
pub(crate) fn load_registration_settings(
    path: &Path,
) -> Result<registration::Settings, SettingsError> {
    #[derive(Deserialize)]
    struct File {
        #[serde(default)]
        registration: registration::Settings,
    }
    input::read_settings(path).map(|file: File| file.registration)
}
