//! What a case becomes in one slot.

use super::{Case, Reach};
use crate::Part;
use crate::probe::rules::Parts;
use crate::probe::{Feature, Identity, Slot};

/// One string to try in one slot.
#[derive(Debug)]
pub(in crate::probe) struct Trial<'a> {
    pub case: &'a Case,
    pub slot: Slot,
    pub input: String,
    /// The enforced form of `input`, if it is to be accepted.
    pub form: Option<String>,
    pub reach: Reach,
}

impl<'a> Trial<'a> {
    /// The trial, or why `case` does not fit `slot`.
    pub(in crate::probe) fn new(
        case: &'a Case,
        slot: Slot,
        identity: &Identity,
    ) -> Result<Self, &'static str> {
        let reach = Reach::of(&case.address, identity);
        let part = case.feature.map(Feature::part);
        let cut = |address| cut(Parts::of(address), slot, part, reach, identity);
        Ok(Self {
            case,
            slot,
            input: cut(&case.address)?,
            form: case.form.as_deref().map(cut).transpose()?,
            reach,
        })
    }
}

/// What `slot` takes of an address whose `part` is under test.
fn cut(
    parts: Parts<'_>,
    slot: Slot,
    part: Option<Part>,
    reach: Reach,
    identity: &Identity,
) -> Result<String, &'static str> {
    let Some(part) = part else {
        return (slot == Slot::From).then(|| parts.to_string()).ok_or("it is a forged sender");
    };
    match slot {
        Slot::From => Err("a forged sender can have no other slot"),
        Slot::Message | Slot::Presence | Slot::Iq | Slot::ComponentTo => match reach {
            Reach::Somebody => Err("a stanza to it might reach somebody; use a reserved domain"),
            _ => Ok(parts.to_string()),
        },
        Slot::ComponentFrom if matches!(reach, Reach::Probe | Reach::Host) => Ok(parts.to_string()),
        Slot::ComponentFrom if part == Part::Domainpart => {
            Err("a component can send only from its own domain")
        }
        Slot::ComponentFrom => Ok(Parts { domain: &identity.host, ..parts }.to_string()),
        Slot::Bind => parts
            .resource
            .filter(|_| part == Part::Resourcepart && reach != Reach::Probe)
            .map(str::to_owned)
            .ok_or("it is not about a new resourcepart"),
        Slot::Register => parts
            .local
            .filter(|_| part == Part::Localpart && reach != Reach::Probe)
            .map(str::to_owned)
            .ok_or("it is not about a new localpart"),
        Slot::Roster | Slot::Blocking if reach == Reach::Probe => Err("it is the probe's own"),
        Slot::Blocking if reach == Reach::Host && parts.local.is_none() => {
            Err("it would block the probe's own server")
        }
        Slot::Blocking => Ok(parts.to_string()),
        Slot::Roster if part == Part::Resourcepart || parts.to_string().starts_with('/') => {
            Err("a roster holds bare addresses")
        }
        Slot::Roster => Ok(Parts { resource: None, ..parts }.to_string()),
    }
}
