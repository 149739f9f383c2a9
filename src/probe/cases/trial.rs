//! What a case becomes in one slot.

use super::{Case, Reach};
use crate::Part;
use crate::address::nickname;
use crate::probe::rules::Parts;
use crate::probe::{Feature, Identity, Slot};

/// Octets. The cases at the limits of a part or of a domain name are longer, and no other is.
const LONG: usize = 200;

/// Whether a server that has fixed buffers might not survive `input`.
pub(in crate::probe) fn is_long(input: &str) -> bool {
    input.len() > LONG
}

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
        if slot == Slot::Bind2
            && (case.feature == Some(Feature::ResourceLength) || is_long(&case.address))
        {
            return Err("a tag is only a part of a resource, so its limits are the server's");
        }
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

    /// Whether the input is to be accepted, and may then be shown as `echo`.
    pub(in crate::probe) fn allows(&self, echo: &str) -> bool {
        // RFC 7622 section 3.4.1 lets a room apply the Nickname profile as well.
        let is_nickname = || {
            self.slot == Slot::Nickname
                && nickname::enforce(&self.input).is_ok_and(|it| it.as_str() == echo)
        };
        self.form.as_ref().is_some_and(|form| form == echo || is_nickname())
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
        Slot::Bind | Slot::Bind2 | Slot::Nickname => parts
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
