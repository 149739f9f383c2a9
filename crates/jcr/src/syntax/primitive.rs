//! Keywords, numbers and patterns (section 6.11).

use std::ops::Bound;

use super::parser::Parser;
use super::{MemberName, Primitive};
use crate::error::{Problem, Result, did_you_mean};
use crate::formats::FORMATS;
use crate::number::{Decimal, MAX_BITS, NumberRule};
use crate::pattern::Refusal;

/// With those of [`FORMATS`] and the sized integers, these are all.
const KEYWORDS: [&str; 8] =
    ["any", "null", "boolean", "true", "false", "integer", "float", "double"];

impl Primitive {
    pub(super) fn any_string() -> Self {
        Self::Format(&FORMATS[0])
    }

    fn number(rule: NumberRule) -> Self {
        Self::Number(Box::new(rule))
    }
}

impl Parser<'_> {
    pub(super) fn keyword(&mut self) -> Result<Primitive> {
        let start = self.cursor.offset;
        let word = self.cursor.name("a type, a value or a rule's name")?;
        Ok(match word {
            "any" => Primitive::Any,
            "null" => Primitive::Null,
            "boolean" => Primitive::Boolean(None),
            "true" | "false" => Primitive::Boolean((!self.infers_types).then_some(word == "true")),
            "integer" => Primitive::number(NumberRule::Integer),
            "float" => Primitive::number(NumberRule::Float),
            "double" => Primitive::number(NumberRule::Double),
            "uri" if self.cursor.eat("..") => Primitive::UriOf(self.scheme()?),
            _ => match FORMATS.iter().find(|format| format.keyword == word) {
                Some(format) => Primitive::Format(format),
                None => self.sized_integer(word, start)?,
            },
        })
    }

    /// RFC 3986's schemes, not only the grammar's letters. A `+` at the end is a repetition.
    fn scheme(&mut self) -> Result<String> {
        let scheme = self.cursor.take_while(|c| c.is_ascii_alphanumeric() || "+-.".contains(c));
        let trimmed = scheme.trim_end_matches('+');
        self.cursor.offset -= scheme.len() - trimmed.len();
        if !trimmed.starts_with(|c: char| c.is_ascii_alphabetic()) {
            self.cursor.offset -= trimmed.len();
            return Err(self.cursor.expected("a URI scheme"));
        }
        Ok(trimmed.to_owned())
    }

    fn sized_integer(&self, word: &str, start: usize) -> Result<Primitive> {
        let bits = word.strip_prefix("uint").or(word.strip_prefix("int"));
        match bits.and_then(|bits| bits.parse().ok()) {
            Some(bits @ 1..=MAX_BITS) => {
                Ok(Primitive::number(NumberRule::sized(word.starts_with('i'), bits)))
            }
            Some(_) => {
                Err(self.cursor.problem(start, format!("an integer has 1 to {MAX_BITS} bits")))
            }
            None => {
                let known = KEYWORDS.into_iter().chain(FORMATS.iter().map(|format| format.keyword));
                let help = did_you_mean(word, known).unwrap_or_else(|| {
                    format!("a rule is written `${word}`, and a string `\"{word}\"`")
                });
                Err(self.cursor.problem(start, format!("unknown type `{word}`")).help(help))
            }
        }
    }

    pub(super) fn number_or_range(&mut self) -> Result<Primitive> {
        let start = self.cursor.offset;
        let min = self.number()?;
        let is_range = self.cursor.eat("..");
        let max = if is_range { self.number()? } else { min.clone() };
        let integral = match (&min, &max) {
            (None, None) => return Err(self.cursor.expected("a number")),
            (Some((_, low)), Some((_, high))) if low != high => {
                let message = "the ends of a range are both integers or both have a fraction";
                return Err(self.cursor.problem(start, message));
            }
            (Some((low, _)), Some((high, _))) if low > high => {
                return Err(self.cursor.problem(start, "the minimum is above the maximum"));
            }
            (Some((_, integral)), _) | (_, Some((_, integral))) => *integral,
        };
        let bound = |end: Option<_>| end.map_or(Bound::Unbounded, |(end, _)| Bound::Included(end));
        Ok(Primitive::number(match (self.infers_types && !is_range, integral) {
            (true, true) => NumberRule::Integer,
            (true, false) => NumberRule::Float,
            (false, _) => NumberRule::Range { integral, min: bound(min), max: bound(max) },
        }))
    }

    /// A JSON number, and whether it is written as an integer.
    fn number(&mut self) -> Result<Option<(Decimal, bool)>> {
        let (start, rest) = (self.cursor.offset, self.cursor.rest());
        if !self.cursor.eat("-") && !rest.starts_with(|c: char| c.is_ascii_digit()) {
            return Ok(None);
        }
        if matches!(self.digits()?.as_bytes(), [b'0', _, ..]) {
            return Err(self.cursor.problem(start, "a number has no leading zero"));
        }
        let whole_end = self.cursor.offset;
        if !self.cursor.rest().starts_with("..") && self.cursor.eat(".") {
            self.digits()?;
        }
        if ["e+", "e-", "e", "E+", "E-", "E"].into_iter().any(|mark| self.cursor.eat(mark)) {
            self.digits()?;
        }
        let end = self.cursor.offset;
        Ok(Some((Decimal::parse(&rest[..end - start]), end == whole_end)))
    }

    fn digits(&mut self) -> Result<&str> {
        match self.cursor.take_while(|c| c.is_ascii_digit()) {
            "" => Err(self.cursor.expected("a digit")),
            digits => Ok(digits),
        }
    }

    pub(super) fn pattern(&mut self) -> Result<MemberName> {
        let start = self.cursor.offset;
        let rest = &self.cursor.rest()[1..];
        let mut escaped = false;
        let length = rest.bytes().position(|byte| {
            let ends = !escaped && byte == b'/';
            escaped = !escaped && byte == b'\\';
            ends
        });
        let length =
            length.ok_or_else(|| self.cursor.problem(start, "this pattern is not closed"))?;
        self.cursor.offset += length + 2;
        let flags = self.cursor.take_while(|c| c.is_ascii_alphabetic());
        if flags.contains(|c| !"isx".contains(c)) {
            let message = "the flags of a pattern are `i`, `s` and `x`";
            let help = "a `/` inside a pattern is written `\\/`".to_owned();
            return Err(self.cursor.problem(start + length + 2, message).help(help));
        }
        if length == 0 {
            return Ok(MemberName::Wildcard);
        }
        match self.tree.patterns.add(&rest[..length], flags) {
            Ok(id) => Ok(MemberName::Pattern(id)),
            Err(Refusal(offset, why)) => Err(Problem::new(self.cursor.at(start + 1 + offset), why)),
        }
    }
}
