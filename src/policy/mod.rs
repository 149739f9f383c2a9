//! What to do about a finding.

pub(crate) mod exemptions;
pub(crate) mod registration;
pub(crate) mod strangers;
mod verdict;

use std::collections::BTreeMap;
use std::hash::{Hash, Hasher};
use std::path::{Path, PathBuf};

use serde::Deserialize;

use crate::Exception;
use crate::address::uri::RawAddress;
use crate::stanza::bounce::Condition;
use crate::stanza::{Action, Options, Slot};
use exemptions::Exemptions;
use registration::Registration;
pub(crate) use verdict::{Disposition, Mode, Verdict};

/// The `[policy]` table.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Settings {
    pub(crate) mode: Mode,
    allow: Vec<Exception>,
    exemptions: Option<PathBuf>,
    slots: BTreeMap<Slot, Action>,
}

/// Everything that decides a verdict on an address.
pub(crate) struct Policy {
    pub(crate) mode: Mode,
    options: Options,
    exemptions: Exemptions,
    pub(crate) registration: Registration,
}

impl Policy {
    pub(crate) fn load(
        settings: &Settings,
        registration: &registration::Settings,
        base_dir: &Path,
    ) -> Result<Self, String> {
        let options = Options::default().with_exceptions(settings.allow.iter().copied().collect());
        let options = settings
            .slots
            .iter()
            .fold(options, |options, (&slot, &to)| options.with_action(slot, to));
        let exemptions = match &settings.exemptions {
            Some(path) => {
                Exemptions::load(&base_dir.join(path)).map_err(|error| error.to_string())?
            }
            None => Exemptions::default(),
        };
        let registration = Registration::new(registration)?;
        Ok(Self { mode: settings.mode, options, exemptions, registration })
    }

    /// The verdict on the format of one value. None is a pass.
    pub(crate) fn judge(&self, slot: Slot, value: &str) -> Option<Verdict> {
        let finding = self.options.examine(slot, value)?;
        let disposition = if self.is_exempt(slot, value) {
            Disposition::Exempt
        } else {
            self.mode.disposition(finding.action == Action::Bounce)
        };
        Some(Verdict {
            disposition,
            rule: finding.error.rule().name(),
            part: Some(finding.error.part()),
            condition: Condition::JID_MALFORMED,
            text: finding.reason(),
            advice: finding.helpful,
        })
    }

    pub(crate) fn lets_through(&self, slot: Slot, value: &str) -> bool {
        !self.judge(slot, value).is_some_and(|verdict| verdict.bounces())
    }

    /// The verdict on a new name, and what the module needs to find its look-alikes.
    pub(crate) fn judge_new_name(
        &self,
        name: &str,
    ) -> (Option<Verdict>, Option<registration::Clash>) {
        let format = self.judge(Slot::Register, name);
        if format.is_some() {
            return (format, None);
        }
        let judgement = self.registration.judge(name);
        let verdict = judgement.refusal.map(|refusal| Verdict {
            disposition: self.mode.disposition(!refusal.report_only),
            rule: refusal.rule,
            part: None,
            condition: Condition::modify("not-acceptable"),
            text: refusal.text,
            advice: None,
        });
        let refused = verdict.as_ref().is_some_and(Verdict::bounces);
        (verdict, judgement.clash.filter(|_| !refused))
    }

    pub(crate) fn exceptions(&self) -> crate::Exceptions {
        self.options.exceptions
    }

    pub(crate) fn exemption_count(&self) -> usize {
        self.exemptions.len()
    }

    fn is_exempt(&self, slot: Slot, value: &str) -> bool {
        let covers = |address: &str| self.exemptions.covers(address, self.exceptions());
        match slot {
            // These make a new name: nothing exists yet to be exempt.
            Slot::Bind | Slot::Nickname | Slot::Register => false,
            Slot::Impp => RawAddress::find(value).is_some_and(|raw| covers(raw.text())),
            _ => covers(value),
        }
    }

    /// Covers whatever a verdict that modules cache depends on.
    pub(crate) fn digest(&self, state: &mut impl Hasher) {
        (env!("CARGO_PKG_VERSION"), self.mode, &self.options, &self.exemptions).hash(state);
    }
}
