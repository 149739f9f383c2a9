//! The PRECIS profiles of the localpart and the resourcepart (RFC 8264, RFC 8265).

use std::borrow::Cow;
use std::cell::LazyCell;

use super::context::Context;
use super::mapping::{self, Mapping};
use super::property::{self, Property};
use super::trace::trace;
use super::{Error, Exception, Exceptions, Part, Rule, bidi, emoji};

/// RFC 7622 section 3.1.
pub(super) const MAX_PART: usize = 1023;

/// No mapping shrinks text to a quarter, so a longer part is refused unread.
pub(super) const MAX_PART_INPUT: usize = 4 * MAX_PART;

/// RFC 8264 section 7: once, and three more times.
const MAX_PASSES: usize = 4;

pub(super) fn localpart(input: &str) -> Result<Cow<'_, str>, Error> {
    enforce(input, Part::Localpart, mapping::username, |text| {
        check_localpart_characters(text)?;
        check_direction(text)
    })
}

pub(super) fn resourcepart(input: &str, exceptions: Exceptions) -> Result<Cow<'_, str>, Error> {
    enforce(input, Part::Resourcepart, mapping::opaque_string, |text| {
        // RFC 7622 example 18. OpaqueString alone would accept it.
        if text.starts_with(' ') && !exceptions.contains(Exception::LeadingSpace) {
            let error = Error::new(Part::Resourcepart, Rule::LeadingSpace).at(0, ' ');
            return Err(error.lifted_by(Some(Exception::LeadingSpace)));
        }
        check_freeform(text, Part::Resourcepart, exceptions)
    })
}

/// RFC 8265 section 3.3.2.
pub(super) fn prepare_localpart(input: &str) -> Result<Cow<'_, str>, Error> {
    enforce(input, Part::Localpart, mapping::width, check_localpart_characters)
}

/// RFC 8265 section 4.2.1.
pub(super) fn prepare_resourcepart(input: &str) -> Result<Cow<'_, str>, Error> {
    let part = Part::Resourcepart;
    enforce(input, part, |text| text.into(), |text| check_freeform(text, part, Exceptions::NONE))
}

/// Maps and checks until the string stops changing (RFC 8264 section 7).
pub(super) fn enforce(
    input: &str,
    part: Part,
    map: Mapping,
    check: impl Fn(&str) -> Result<(), Error>,
) -> Result<Cow<'_, str>, Error> {
    if input.len() > MAX_PART_INPUT {
        return Err(Error::new(part, Rule::Length));
    }
    let mut text = mapping::then(Cow::Borrowed(input), map);
    for _ in 1..MAX_PASSES {
        check_length(&text, part)?;
        check(&text).map_err(|error| trace(error, input, map))?;
        let again = map(&text);
        if again == text {
            return Ok(text);
        }
        text = Cow::Owned(again.into_owned());
    }
    Err(Error::new(part, Rule::Unstable))
}

/// RFC 7622 section 3.3.1.
pub(super) fn is_excluded(c: char) -> bool {
    matches!(c, '"' | '&' | '\'' | '/' | ':' | '<' | '>' | '@')
}

pub(super) fn check_length(text: &str, part: Part) -> Result<(), Error> {
    match text.len() {
        0 => Err(Error::new(part, Rule::Empty)),
        1..=MAX_PART => Ok(()),
        _ => Err(Error::new(part, Rule::Length)),
    }
}

/// IdentifierClass, less what XMPP excludes.
pub(super) fn check_localpart_characters(text: &str) -> Result<(), Error> {
    let context = Context::new(text);
    for (index, c) in text.char_indices() {
        let rule = match property::precis(c) {
            Property::Valid if is_excluded(c) => Rule::Excluded,
            Property::Valid => continue,
            Property::Contextual(_) if context.allows(index, c) => continue,
            Property::Contextual(rule) | Property::FreeformOnly(rule) | Property::Refused(rule) => {
                rule
            }
        };
        return Err(Error::new(Part::Localpart, rule).at(index, c));
    }
    Ok(())
}

/// RFC 8265 section 3.3.1, rule 5.
pub(super) fn check_direction(text: &str) -> Result<(), Error> {
    match text.contains(bidi::is_right_to_left).then(|| bidi::violation(text)) {
        Some(Some((index, c))) => Err(Error::new(Part::Localpart, Rule::Bidi).at(index, c)),
        _ => Ok(()),
    }
}

/// FreeformClass.
pub(super) fn check_freeform(text: &str, part: Part, exceptions: Exceptions) -> Result<(), Error> {
    let context = Context::new(text);
    let sequences = LazyCell::new(|| emoji::sequences(text));
    for (index, c) in text.char_indices() {
        let rule = match property::precis(c) {
            Property::Valid | Property::FreeformOnly(_) => continue,
            Property::Contextual(_) if context.allows(index, c) => continue,
            Property::Contextual(rule) | Property::Refused(rule) => rule,
        };
        let in_sequence = emoji::is_glue(c)
            && sequences
                .get(sequences.partition_point(|sequence| sequence.end <= index))
                .is_some_and(|sequence| sequence.contains(&index));
        if !(in_sequence && exceptions.contains(Exception::EmojiSequences)) {
            let exception = in_sequence.then_some(Exception::EmojiSequences);
            return Err(Error::new(part, rule).at(index, c).lifted_by(exception));
        }
    }
    Ok(())
}
