//! A policy as the component hands it to a server's native library: JSON, in format 1.

use std::collections::BTreeMap;

use jidgate_address::internal::text::visible_json;
use jidgate_address::{Exception, UNICODE_VERSION};
use serde::{Deserialize, Serialize};

use crate::exemptions::Exemptions;
use crate::moved::Moved;
use crate::policy::Policy;
use crate::verdict::Mode;
use crate::{Options, Slot, UnknownName};

const FORMAT: u32 = 1;

#[derive(Deserialize, Serialize)]
struct Handover<E, M> {
    format: u32,
    unicode: String,
    mode: Mode,
    allow: Vec<Exception>,
    slots: BTreeMap<String, String>,
    exemptions: E,
    #[serde(default)]
    moved: M,
}

/// Why this library cannot judge by a policy as the component would.
#[derive(Debug, thiserror::Error)]
pub enum HandoverError {
    #[error("the policy cannot be read: {0}")]
    Unreadable(#[from] serde_json::Error),
    #[error("the policy is in format {0}, and this library reads format {FORMAT}")]
    Format(u32),
    #[error("the policy is for Unicode {0}, and this library has another version")]
    Unicode(String),
    #[error(transparent)]
    Unknown(#[from] UnknownName),
}

impl Policy {
    /// Holds only characters that XML can carry.
    pub fn to_handover(&self) -> String {
        let action =
            |&slot: &Slot| (slot.name().to_owned(), self.options.action(slot).name().to_owned());
        let handover = Handover {
            format: FORMAT,
            unicode: unicode_version(),
            mode: self.mode,
            allow: Exception::ALL
                .iter()
                .copied()
                .filter(|&it| self.exceptions().contains(it))
                .collect(),
            slots: Slot::ALL.iter().map(action).collect(),
            exemptions: &self.exemptions,
            moved: &self.moved,
        };
        // Strings, lists and maps with string keys always serialise.
        visible_json(&serde_json::to_string(&handover).unwrap_or_default()).into_owned()
    }

    pub fn from_handover(json: &str) -> Result<Self, HandoverError> {
        let Handover::<Exemptions, Moved> {
            format,
            unicode,
            mode,
            allow,
            slots,
            exemptions,
            moved,
        } = serde_json::from_str(json)?;
        if format != FORMAT {
            return Err(HandoverError::Format(format));
        }
        if unicode != unicode_version() {
            return Err(HandoverError::Unicode(unicode));
        }
        let mut options = Options::default().with_exceptions(allow.into_iter().collect());
        for (slot, action) in slots {
            // The module beside this library never asks about a later slot.
            if let Ok(slot) = slot.parse() {
                options = options.with_action(slot, action.parse()?);
            }
        }
        Ok(Self { mode, options, exemptions, moved })
    }
}

fn unicode_version() -> String {
    format!("{}.{}", UNICODE_VERSION.0, UNICODE_VERSION.1)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Action;

    const FORMAT_1: &str = r#"{"format":1,"unicode":"18.0","mode":"observe","allow":["leading-space"],
        "slots":{"to":"off","later":"bounce"},"exemptions":[{"local":"♚","domain":"a.example","resource":null}]}"#;

    #[test]
    fn a_policy_comes_back_whole() {
        let options = Options::default().with_exceptions(Exception::LeadingSpace.into());
        let policy = Policy {
            mode: Mode::Observe,
            options: options.with_action(Slot::To, Action::Off),
            exemptions: Exemptions::parse("f", "♚@a.example").unwrap(),
            moved: Moved::default(),
        };
        assert_eq!(Policy::from_handover(FORMAT_1).unwrap(), policy);

        let policy =
            Policy { exemptions: Exemptions::parse("f", r#""\uffff\u0000@a""#).unwrap(), ..policy };
        assert!(policy.to_handover().is_ascii() && !policy.to_handover().contains('\0'));
        assert_eq!(Policy::from_handover(&policy.to_handover()).unwrap(), policy);
    }

    #[test]
    fn what_would_be_judged_otherwise_is_refused() {
        for (old, new) in
            [("\"format\":1", "\"format\":2"), ("18.0", "19.0"), ("leading-space", "later")]
        {
            assert!(Policy::from_handover(&FORMAT_1.replace(old, new)).is_err(), "{new}");
        }
    }
}
