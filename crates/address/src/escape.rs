//! JID escaping (XEP-0106), which lets a localpart stand for a name with a space or `" & ' / : < > @`.
//!
//! Escaping is apart from enforcement: addresses are compared and sent in their escaped form.
//!
//! ```
//! use jidgate_address::escape;
//!
//! let localpart = escape::to_localpart("D'Artagnan")?;
//! assert_eq!(localpart, r"d\27artagnan");
//! assert_eq!(escape::unescape(localpart.as_str()), "d'artagnan");
//! # Ok::<(), jidgate_address::Error>(())
//! ```

use std::borrow::Cow;

use super::{Error, Localpart, Part, Rule, mapping, precis};

const SEQUENCES: [(char, &str); 10] = [
    (' ', r"\20"),
    ('"', r"\22"),
    ('&', r"\26"),
    ('\'', r"\27"),
    ('/', r"\2f"),
    (':', r"\3a"),
    ('<', r"\3c"),
    ('>', r"\3e"),
    ('@', r"\40"),
    ('\\', r"\5c"),
];

/// Escapes `name` and nothing more. A space at either end is refused (section 4.1).
pub fn escape(name: &str) -> Result<Cow<'_, str>, Error> {
    let edge = if name.starts_with(' ') { Some(0) } else { name.strip_suffix(' ').map(str::len) };
    if let Some(index) = edge {
        return Err(Error::new(Part::Localpart, Rule::Space).at(index, ' '));
    }
    if !name.contains(|c| sequence_for(c).is_some()) {
        return Ok(Cow::Borrowed(name));
    }
    let mut escaped = String::with_capacity(name.len() + 8);
    for (index, c) in name.char_indices() {
        // A backslash is escaped only where it would be read as the start of a sequence.
        match sequence_for(c).filter(|_| c != '\\' || sequence_at(&name[index..]).is_some()) {
            Some(sequence) => escaped.push_str(sequence),
            None => escaped.push(c),
        }
    }
    Ok(Cow::Owned(escaped))
}

/// The name that an escaped localpart stands for, to show to a person or pass to a gateway.
pub fn unescape(localpart: &str) -> Cow<'_, str> {
    if !localpart.contains('\\') {
        return Cow::Borrowed(localpart);
    }
    let mut name = String::with_capacity(localpart.len());
    let mut rest = localpart;
    while let Some(first) = rest.chars().next() {
        let (c, length) = sequence_at(rest).unwrap_or((first, first.len_utf8()));
        name.push(c);
        rest = &rest[length..];
    }
    Cow::Owned(name)
}

/// Maps, escapes and enforces `name`. Mapping comes first, or `\2F` would turn into a sequence.
pub fn to_localpart(name: &str) -> Result<Localpart<'static>, Error> {
    let mapped = precis::enforce(name, Part::Localpart, mapping::username, |text| {
        escape(text)?;
        precis::check_localpart_characters(&text.replace(|c| sequence_for(c).is_some(), "_"))?;
        precis::check_direction(text)
    })?;
    let escaped = escape(&mapped)?;
    // What is left to go wrong is a sequence's doing: it adds length, and Latin letters that
    // break right-to-left text or take the accent that follows.
    match Localpart::parse(&escaped) {
        Ok(localpart) if localpart.as_str() == escaped => Ok(localpart.into_owned()),
        Err(error) if error.rule() == Rule::Length => Err(error),
        _ => Err(Error::new(Part::Localpart, Rule::Unescapable)),
    }
}

fn sequence_for(c: char) -> Option<&'static str> {
    SEQUENCES.iter().find(|(special, _)| *special == c).map(|(_, sequence)| *sequence)
}

/// The character and the length of the sequence at the start of `text`.
fn sequence_at(text: &str) -> Option<(char, usize)> {
    let found = SEQUENCES.iter().find(|(_, sequence)| text.starts_with(sequence));
    found.map(|(c, sequence)| (*c, sequence.len()))
}
