#![doc = include_str!("../README.md")]

#[cfg(feature = "verdicts")]
#[doc(hidden)]
mod exemptions;
mod finding;
#[cfg(feature = "verdicts")]
#[doc(hidden)]
mod handover;
#[cfg(feature = "verdicts")]
#[doc(hidden)]
mod keep_list;
#[cfg(feature = "verdicts")]
#[doc(hidden)]
mod moved;
#[cfg(feature = "verdicts")]
#[doc(hidden)]
mod policy;
#[doc(hidden)]
mod refusal;
#[cfg(feature = "new-names")]
#[doc(hidden)]
mod registration;
mod slot;
#[cfg(feature = "verdicts")]
#[doc(hidden)]
mod verdict;

pub use finding::{Finding, Options};
pub use slot::{Action, Slot, UnknownName};

/// What the other jidgate crates share with this one. Any release may change it.
#[doc(hidden)]
pub mod internal {
    pub use crate::refusal::{Condition, answering_address, reason, return_address};
    #[cfg(feature = "verdicts")]
    pub use crate::{
        handover::HandoverError,
        keep_list::{KeepList, KeepListError},
        moved::{Moved, MovedError},
        policy::Policy,
        verdict::{Disposition, Mode, Verdict},
    };

    #[cfg(feature = "verdicts")]
    pub mod exemptions {
        pub use crate::exemptions::{Error, Exemptions, HEADER, line};
    }

    #[cfg(feature = "new-names")]
    pub mod registration {
        pub use crate::registration::{Clash, Refusal, Registration, Settings, SettingsError};
    }
}
