//! Everything that decides a verdict on an address: its format, and whether it has moved.

use jidgate_address::Exceptions;
use jidgate_address::internal::Split;
use jidgate_address::uri::RawAddress;

use crate::exemptions::Exemptions;
use crate::moved::{self, Moved};
use crate::refusal::{self, Condition};
use crate::verdict::{Disposition, Mode, Verdict};
use crate::{Action, Finding, Options, Slot};

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Policy {
    pub mode: Mode,
    pub options: Options,
    pub exemptions: Exemptions,
    pub moved: Moved,
}

impl Policy {
    /// The verdict on one value. None is a pass.
    pub fn judge(&self, slot: Slot, value: &str) -> Option<Verdict> {
        let format = self.judge_format(slot, value);
        let Some(new) = is_recipient(slot).then(|| self.moved.new_address(value)).flatten() else {
            return format;
        };
        // By `part`, a module knows that it may not answer from the whole address.
        let part = format.filter(Verdict::bounces).and_then(|verdict| verdict.part);
        Some(Verdict { part, stand_in: self.stand_in(slot, value), ..moved::gone(&new) })
    }

    /// The refusal of a new account whose address has moved, in either mode.
    pub fn refuses_name(&self, name: &str, host: &str) -> Option<Verdict> {
        // With either character it is no localpart, and would be read as another address.
        let address = (!name.contains(['@', '/'])).then(|| format!("{name}@{host}"))?;
        self.moved.new_address(&address).map(|_| moved::taken())
    }

    /// The verdict on the format alone.
    pub fn judge_format(&self, slot: Slot, value: &str) -> Option<Verdict> {
        let finding = self.options.examine(slot, value)?;
        Some(Verdict {
            disposition: self.disposition(&finding),
            rule: finding.error.rule().name(),
            part: Some(finding.error.part()),
            condition: Condition::JID_MALFORMED,
            text: finding.reason(),
            advice: finding.helpful.map(refusal::advice),
            stand_in: self.stand_in(slot, value),
            uri: None,
        })
    }

    /// By its format.
    pub fn lets_through(&self, slot: Slot, value: &str) -> bool {
        let finding = self.options.examine(slot, value);
        finding.is_none_or(|finding| self.disposition(&finding) != Disposition::Bounce)
    }

    pub fn exceptions(&self) -> Exceptions {
        self.options.exceptions()
    }

    fn stand_in(&self, slot: Slot, value: &str) -> Option<&'static str> {
        is_recipient(slot)
            .then(|| refusal::answering_address(value, |address| self.lets_through(slot, address)))
            .flatten()
            .map(|address| if Split::new(address).local.is_some() { "bare" } else { "domain" })
    }

    fn disposition(&self, finding: &Finding) -> Disposition {
        let covers = |address: &str| self.exemptions.covers(address, self.exceptions());
        let is_exempt = match finding.slot {
            // These make a new name: nothing exists yet to be exempt.
            Slot::Bind | Slot::Nickname | Slot::Register => false,
            Slot::Impp => RawAddress::find(&finding.address).is_some_and(|raw| covers(raw.text())),
            _ => covers(&finding.address),
        };
        if is_exempt {
            Disposition::Exempt
        } else {
            self.mode.disposition(finding.action == Action::Bounce)
        }
    }
}

/// A component's sender has the same slot as its recipient. The module tells them apart.
fn is_recipient(slot: Slot) -> bool {
    matches!(slot, Slot::To | Slot::Component)
}
