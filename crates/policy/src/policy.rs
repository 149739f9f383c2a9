//! Everything that decides a verdict on the format of an address.

use jidgate_address::Exceptions;
use jidgate_address::internal::Split;
use jidgate_address::uri::RawAddress;

use crate::exemptions::Exemptions;
use crate::refusal::{self, Condition};
use crate::verdict::{Disposition, Mode, Verdict};
use crate::{Action, Finding, Options, Slot};

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Policy {
    pub mode: Mode,
    pub options: Options,
    pub exemptions: Exemptions,
}

impl Policy {
    /// The verdict on one value. None is a pass.
    pub fn judge(&self, slot: Slot, value: &str) -> Option<Verdict> {
        let finding = self.options.examine(slot, value)?;
        let stand_in = matches!(slot, Slot::To | Slot::Component)
            .then(|| refusal::answering_address(value, |address| self.lets_through(slot, address)))
            .flatten()
            .map(|address| if Split::new(address).local.is_some() { "bare" } else { "domain" });
        Some(Verdict {
            disposition: self.disposition(&finding),
            rule: finding.error.rule().name(),
            part: Some(finding.error.part()),
            condition: Condition::JID_MALFORMED,
            text: finding.reason(),
            advice: finding.helpful.map(refusal::advice),
            stand_in,
        })
    }

    pub fn lets_through(&self, slot: Slot, value: &str) -> bool {
        let finding = self.options.examine(slot, value);
        finding.is_none_or(|finding| self.disposition(&finding) != Disposition::Bounce)
    }

    pub fn exceptions(&self) -> Exceptions {
        self.options.exceptions()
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
