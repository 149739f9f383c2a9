//! Usernames that mail, SIP and XMPP can all carry: the LocalpartIdentifierClass profile of
//! draft-saintandre-username-interop-03.
//!
//! ```
//! use jidgate_address::portable::Profile;
//!
//! assert_eq!(Profile::STRICT.localpart("Juliet_Capulet")?, "juliet_capulet");
//! assert!(Profile::STRICT.localpart("juliet.capulet").is_err());
//! let with_dots = Profile::STRICT.allowing('.').unwrap();
//! assert_eq!(with_dots.localpart("juliet.capulet")?, "juliet.capulet");
//! # Ok::<(), jidgate_address::Error>(())
//! ```

use std::borrow::Cow;
use std::fmt;

use super::protocols::DISALLOWED_BY;
pub use super::protocols::protocols_without;
use super::{Error, Exceptions, Jid, Localpart, Part, Rule, enforce, mapping, precis};

/// The profile, with the characters that an operator allows again.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Profile {
    /// One bit for each ASCII character.
    allowed: u128,
}

impl Profile {
    /// The draft as written, with all 24 exclusions.
    pub const STRICT: Self = Self { allowed: 0 };

    /// This profile with `c` allowed again. A dot then needs another character on both sides, as
    /// in a mail address.
    pub fn allowing(self, c: char) -> Result<Self, NotAllowable> {
        if !Self::STRICT.excludes(c) || precis::is_excluded(c) {
            return Err(NotAllowable(c));
        }
        Ok(Self { allowed: self.allowed | 1 << u32::from(c) })
    }

    /// Enforces the profile on a username. Its mappings, Bidi rule and length are a localpart's.
    pub fn localpart(self, input: &str) -> Result<Localpart<'_>, Error> {
        self.enforce(input).map(Localpart)
    }

    /// Enforces the profile on the localpart, and RFC 7622 on the other parts.
    pub fn address(self, input: &str, exceptions: Exceptions) -> Result<Jid<'_>, Error> {
        enforce::confirm_exception(exceptions, |exceptions| {
            enforce::by_parts(
                input,
                |text| self.enforce(text),
                |text| enforce::domainpart(text, exceptions),
                |text| enforce::resourcepart(text, exceptions),
            )
        })
        .map(Jid)
    }

    /// A username that passes, with `_` for each run of excluded characters inside `input`.
    pub fn suggest(self, input: &str) -> Option<Localpart<'static>> {
        let mapped = mapping::username(input.get(..input.len().min(precis::MAX_PART_INPUT))?);
        let words = mapped.split(|c| c == ' ' || self.excludes(c)).filter(|word| !word.is_empty());
        let joined = words.collect::<Vec<_>>().join("_");
        let dotted = joined.split('.').filter(|word| !word.is_empty());
        self.localpart(&dotted.collect::<Vec<_>>().join(".")).ok().map(Localpart::into_owned)
    }

    fn enforce(self, input: &str) -> Result<Cow<'_, str>, Error> {
        precis::enforce(input, Part::Localpart, mapping::username, |text| {
            let refuse = |rule, index, c| Err(Error::new(Part::Localpart, rule).at(index, c));
            if let Some((index, c)) = text.char_indices().find(|&(_, c)| self.excludes(c)) {
                return refuse(Rule::NotPortable, index, c);
            }
            if let Some(index) = misplaced_dot(text) {
                return refuse(Rule::MisplacedDot, index, '.');
            }
            precis::check_localpart_characters(text)?;
            precis::check_direction(text)
        })
    }

    fn excludes(self, c: char) -> bool {
        c.is_ascii_punctuation()
            && self.allowed & 1 << u32::from(c) == 0
            && DISALLOWED_BY.iter().any(|(_, row)| row.contains(c))
    }
}

/// A character that [`Profile::allowing`] cannot allow.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NotAllowable(char);

impl fmt::Display for NotAllowable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{:?} cannot be allowed again: choose among # % ( ) , . ; ? [ \\ ] ^ ` {{ | }}",
            self.0
        )
    }
}

impl std::error::Error for NotAllowable {}

/// `dot-atom-text` of RFC 5322 section 3.2.3.
fn misplaced_dot(text: &str) -> Option<usize> {
    if text.starts_with('.') {
        return Some(0);
    }
    text.find("..").map(|first| first + 1).or(text.strip_suffix('.').map(str::len))
}
