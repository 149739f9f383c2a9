//! The words that case files, saved runs and reports share.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::Part;

/// An enum whose names are the same in files, in reports and on the command line.
macro_rules! terms {
    ($(#[$doc:meta])* $type:ident { $($(#[$about:meta])* $variant:ident = $name:literal,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Deserialize, Serialize)]
        pub(crate) enum $type {
            $($(#[$about])* #[serde(rename = $name)] $variant,)*
        }

        impl fmt::Display for $type {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(match self {
                    $(Self::$variant => $name,)*
                })
            }
        }
    };
}

terms! {
    /// A place where an address is tried.
    #[derive(clap::ValueEnum)]
    Slot {
        Message = "message",
        Presence = "presence",
        Iq = "iq",
        Bind = "bind",
        Bind2 = "bind2",
        Nickname = "nickname",
        Roster = "roster",
        Blocking = "blocking",
        Register = "register",
        ComponentTo = "component-to",
        ComponentFrom = "component-from",
        From = "from",
    }
}

impl Slot {
    pub(super) const ALL: &[Self] = &[
        Self::Message,
        Self::Presence,
        Self::Iq,
        Self::Bind,
        Self::Bind2,
        Self::Nickname,
        Self::Roster,
        Self::Blocking,
        Self::Register,
        Self::ComponentTo,
        Self::ComponentFrom,
        Self::From,
    ];

    /// The slots of a run: those `asked` for, or else all that the mode has.
    pub(crate) fn chosen(
        asked: &[Self],
        component: bool,
        register: bool,
        rooms: bool,
    ) -> Result<Vec<Self>, MissingOption> {
        let lacks = |slot| match slot {
            Self::From => None,
            Self::ComponentTo | Self::ComponentFrom => (!component).then_some("--component"),
            _ if component => Some("--jid"),
            Self::Register => (!register).then_some("--register"),
            Self::Nickname => (!rooms).then_some("--rooms"),
            _ => None,
        };
        match asked.iter().find_map(|&slot| Some((slot, lacks(slot)?))) {
            Some((slot, option)) => Err(MissingOption { slot, option }),
            None if asked.is_empty() => {
                Ok(Self::ALL.iter().copied().filter(|&slot| lacks(slot).is_none()).collect())
            }
            None => Ok(asked.to_vec()),
        }
    }
}

/// A slot that was asked for, in a mode that lacks it.
#[derive(Debug, thiserror::Error)]
#[error("the slot {slot} needs {option}")]
pub(crate) struct MissingOption {
    slot: Slot,
    option: &'static str,
}

terms! {
    /// A conformance feature of RFC 7622, section 8.
    Feature {
        DomainLength = "address-domain-length",
        DomainPrep = "address-domain-prep",
        LocalpartLength = "address-localpart-length",
        LocalpartPrep = "address-localpart-prep",
        ResourceLength = "address-resource-length",
        ResourcePrep = "address-resource-prep",
    }
}

impl Feature {
    pub(super) const ALL: &[Self] = &[
        Self::DomainLength,
        Self::DomainPrep,
        Self::LocalpartLength,
        Self::LocalpartPrep,
        Self::ResourceLength,
        Self::ResourcePrep,
    ];

    pub(super) fn part(self) -> Part {
        match self {
            Self::DomainLength | Self::DomainPrep => Part::Domainpart,
            Self::LocalpartLength | Self::LocalpartPrep => Part::Localpart,
            Self::ResourceLength | Self::ResourcePrep => Part::Resourcepart,
        }
    }
}

terms! {
    /// What the standard asks for.
    Expected {
        Accepted = "accepted",
        Refused = "refused",
        /// The RFCs are unclear.
        Either = "either",
    }
}

terms! {
    /// What the server did.
    Observed {
        Accepted = "accepted",
        Refused = "refused",
        /// Refused, but not with the condition that the slot calls for.
        WrongCondition = "wrong-condition",
        /// The server put an address of its own in its place.
        Replaced = "replaced",
        /// An address of the probe itself was taken for someone else's.
        Misrouted = "misrouted",
        /// A stanza for somebody else was handled as if it were for the sender.
        Returned = "returned",
        /// Neither delivered nor answered, where a plain address is.
        Dropped = "dropped",
        /// A valid name that the server's policy does not let be registered.
        Declined = "declined",
        Closed = "closed",
        Timeout = "timeout",
        /// The stream ended or fell silent, and the server gave no new one.
        Down = "down",
        /// An error that says nothing about the address.
        Error = "error",
        Untried = "untried",
    }
}

terms! {
    /// From best to worst, so that `max` rolls them up.
    Outcome {
        Skipped = "skipped",
        Pass = "pass",
        /// Not the standard, but exactly what stringprep gives.
        Legacy = "legacy",
        Fail = "fail",
    }
}

terms! {
    /// The rules that a server follows.
    Follows {
        Rfc7622 = "rfc7622",
        Stringprep = "stringprep",
        Neither = "neither",
        /// No result tells the two apart.
        Undecided = "undecided",
    }
}

terms! {
    /// How a result compares with its baseline.
    Change {
        Worse = "worse",
        Same = "same",
        Better = "better",
        /// The baseline did not measure it.
        New = "new",
    }
}
