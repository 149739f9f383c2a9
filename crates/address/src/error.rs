//! Why an address is refused.

use std::fmt;

use super::{Exception, Part, Rule, protocols};

/// A refusal: which part breaks which rule, and where.
///
/// The message names code points by number and never quotes the input, so it is safe to log.
///
/// ```
/// use jidgate_address::{Jid, Part, Rule};
///
/// let error = Jid::parse("henryⅣ@example.com").unwrap_err();
/// assert_eq!((error.part(), error.rule()), (Part::Localpart, Rule::Compatibility));
/// assert_eq!((error.code_point(), error.offset()), (Some('Ⅳ'), 5));
/// assert_eq!(
///     error.to_string(),
///     "the localpart may not contain U+2163, a compatibility character"
/// );
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Error {
    part: Part,
    rule: Rule,
    code_point: Option<char>,
    offset: usize,
    exception: Option<Exception>,
}

impl Error {
    /// The part at fault.
    pub fn part(&self) -> Part {
        self.part
    }

    /// The rule that it breaks.
    pub fn rule(&self) -> Rule {
        self.rule
    }

    /// The code point at fault as the input has it, unless the rule is about no single one.
    ///
    /// For a fault inside an A-label, or one that only composition brings out, it is the decoded
    /// or composed code point.
    pub fn code_point(&self) -> Option<char> {
        self.code_point
    }

    /// Where the fault starts, in bytes from the start of the input, on a character boundary.
    pub fn offset(&self) -> usize {
        self.offset
    }

    /// The exception that would lift this refusal.
    pub fn exception(&self) -> Option<Exception> {
        self.exception
    }

    pub(super) fn new(part: Part, rule: Rule) -> Self {
        Self { part, rule, code_point: None, offset: 0, exception: None }
    }

    pub(super) fn at(self, offset: usize, code_point: char) -> Self {
        Self { offset, code_point: Some(code_point), ..self }
    }

    pub(super) fn at_offset(self, offset: usize) -> Self {
        Self { offset, ..self }
    }

    /// Moves the offset from a piece of the input to the whole, where the piece is at `start`.
    pub(super) fn shifted(self, start: usize) -> Self {
        self.at_offset(self.offset + start)
    }

    pub(super) fn lifted_by(self, exception: Option<Exception>) -> Self {
        Self { exception, ..self }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (before, after) = self.rule.facts().message;
        write!(f, "the {} {before}", self.part)?;
        let Some(c) = self.code_point else {
            return Ok(());
        };
        write!(f, " U+{:04X}{after}", u32::from(c))?;
        if self.rule == Rule::NotPortable {
            f.write_str(&protocols::protocols_without(c).collect::<Vec<_>>().join(", "))?;
        }
        Ok(())
    }
}

impl std::error::Error for Error {}
