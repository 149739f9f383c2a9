//! Which slots are looked at, and what is found in one.

use jidgate_address::{Error, Exception, Exceptions};

use crate::{Action, Slot, refusal};

/// The exceptions, and the action for each slot. The default is the standard as written.
///
/// ```
/// use jidgate_address::Exception;
/// use jidgate_policy::{Action, Options, Slot};
///
/// let options = Options::default()
///     .with_exceptions(Exception::EmojiSequences.into())
///     .with_action(Slot::Bookmark, Action::Bounce);
/// assert_eq!(options.action(Slot::Bookmark), Action::Bounce);
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Options {
    exceptions: Exceptions,
    actions: [Action; Slot::ALL.len()],
}

impl Default for Options {
    fn default() -> Self {
        let actions = std::array::from_fn(|index| Slot::ALL[index].default_action());
        Self { exceptions: Exceptions::NONE, actions }
    }
}

impl Options {
    /// These options with `exceptions` switched on.
    #[must_use]
    pub fn with_exceptions(self, exceptions: Exceptions) -> Self {
        Self { exceptions, ..self }
    }

    /// These options with another action for one slot.
    #[must_use]
    pub fn with_action(mut self, slot: Slot, action: Action) -> Self {
        self.actions[slot as usize] = action;
        self
    }

    /// The exceptions that are switched on.
    pub fn exceptions(&self) -> Exceptions {
        self.exceptions
    }

    /// What a bad address in `slot` leads to.
    pub fn action(&self, slot: Slot) -> Action {
        self.actions[slot as usize]
    }

    /// The finding for one value, if it is bad and its slot is looked at.
    #[doc(hidden)]
    pub fn examine(&self, slot: Slot, value: &str) -> Option<Finding> {
        let action = Some(self.action(slot)).filter(|&action| action != Action::Off)?;
        let error = slot.check(value, self.exceptions).err()?;
        let helpful =
            error.exception().filter(|&it| slot.check(value, self.exceptions.with(it)).is_ok());
        Some(Finding { slot, address: value.to_owned(), error, action, helpful })
    }
}

/// One bad address.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Finding {
    /// Where it is.
    pub slot: Slot,
    /// The address, part or URI as it was written.
    pub address: String,
    /// What is wrong with it.
    pub error: Error,
    /// Whether it refuses the stanza.
    pub action: Action,
    /// The exception that alone would let it through.
    pub(crate) helpful: Option<Exception>,
}

impl Finding {
    /// The explanation that a bounce gives. It quotes nothing of the address.
    pub fn reason(&self) -> String {
        let advice = self.helpful.map(refusal::advice).unwrap_or_default();
        refusal::reason(self.slot.description(), &self.error) + &advice
    }
}
