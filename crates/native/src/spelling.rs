//! A spelling of a resourcepart that stringprep keeps: `🦊` as `U+1F98A`.
//!
//! No two resourceparts share a spelling. One that itself reads as a spelling gets its `U` spelt.

use std::fmt::Write;

use jidgate_address::Resourcepart;
use jidgate_address::legacy::{self, Unassigned};

const PREFIX: &str = "U+";
/// Ends a number that a digit, or another of these, would follow.
const END: char = ';';
/// RFC 7622 section 3.1.
const MAX_BYTES: usize = 1023;

/// None if `resource` travels as it is: it needs no spelling, or the spelling would be too long.
pub(crate) fn spell(resource: &str) -> Option<String> {
    if !needs_spelling(resource) {
        return None;
    }
    let is_kept_alone = |c: char| is_kept(c.encode_utf8(&mut [0; 4]));
    // Stringprep refuses a right-to-left letter beside a Latin one, such as the U of a number.
    let is_kept_beside_latin = |c: char| {
        is_kept_alone(c) && legacy::resourceprep(&format!("U{c}"), Unassigned::Refuse).is_ok()
    };
    let as_few_as_possible = written(resource, is_kept_beside_latin);
    let spelt = if is_kept(&as_few_as_possible) {
        as_few_as_possible
    } else {
        written(resource, |c| c.is_ascii())
    };
    Some(spelt).filter(|spelt| spelt.len() <= MAX_BYTES)
}

/// The resourcepart of which `text` is the spelling, if it is one.
pub(crate) fn unspell(text: &str) -> Option<String> {
    let resource = read(text).filter(|resource| resource.len() < text.len())?;
    let is_enforced =
        Resourcepart::parse_with(&resource, crate::READ).is_ok_and(|it| it.as_str() == resource);
    (is_enforced && spell(&resource)? == text).then_some(resource)
}

fn needs_spelling(resource: &str) -> bool {
    !resource.is_ascii() && !is_kept(resource) || unspell(resource).is_some()
}

fn is_kept(text: &str) -> bool {
    legacy::resourceprep(text, Unassigned::Refuse).is_ok_and(|prepared| prepared == text)
}

fn written(resource: &str, stays: impl Fn(char) -> bool) -> String {
    let (mut spelt, mut after_number) = (String::new(), false);
    for (index, c) in resource.char_indices() {
        if resource[index..].starts_with(PREFIX) || !(c.is_ascii() || stays(c)) {
            // Writing to a String cannot fail.
            let _ = write!(spelt, "{PREFIX}{:04X}", u32::from(c));
            after_number = true;
        } else {
            spelt.extend((after_number && (is_digit(c) || c == END)).then_some(END));
            spelt.push(c);
            after_number = false;
        }
    }
    spelt
}

fn read(text: &str) -> Option<String> {
    let (start, numbers) = text.split_once(PREFIX).filter(|_| text.len() <= MAX_BYTES)?;
    numbers.split(PREFIX).try_fold(start.to_owned(), |mut resource, piece| {
        let (digits, rest) = piece.split_at(piece.find(|c| !is_digit(c)).unwrap_or(piece.len()));
        resource.push(char::from_u32(u32::from_str_radix(digits, 16).ok()?)?);
        Some(resource + rest.strip_prefix(END).unwrap_or(rest))
    })
}

fn is_digit(c: char) -> bool {
    matches!(c, '0'..='9' | 'A'..='F')
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn only_what_stringprep_would_not_keep_is_spelt() {
        for (resource, spelt) in [
            ("🦊", "U+1F98A"),
            ("José 🦊Ada", "José U+1F98A;Ada"),
            ("kit אב", "kit U+05D0U+05D1"),
            ("🧑\u{200D}🚀", "U+1F9D1U+200DU+1F680"),
            ("Ⅳ", "U+2163"),
            ("U+1F98A", "U+0055+1F98A"),
        ] {
            assert_eq!(spell(resource).as_deref(), Some(spelt));
            assert_eq!(unspell(spelt).as_deref(), Some(resource));
        }
        for resource in
            ["juliet", "José ♚", "אב", "U+0041", "U+1f98a", "U+", "U+FFFFFFFFF", "U+D800"]
        {
            assert_eq!((spell(resource), unspell(resource)), (None, None), "{resource}");
        }
        assert_eq!(spell(&"🦊".repeat(200)), None);
    }

    #[test]
    fn the_deepest_spelling_of_a_spelling_ends() {
        let spellings = std::iter::successors(Some("🦊".to_owned()), |text| spell(text));
        assert!(spellings.count() > 100);
    }

    proptest! {
        #[test]
        fn a_resource_survives_stringprep_and_comes_back(text in "(U\\+|U\\+1F98A|U\\+0055|[UA0;+ aéאⅣ🦊\u{301}\u{200D}]){1,8}") {
            if let Ok(resource) = Resourcepart::parse_with(&text, crate::READ) {
                let sent = spell(resource.as_str()).unwrap_or_else(|| resource.to_string());
                prop_assert!(is_kept(&sent), "{sent}");
                prop_assert_eq!(unspell(&sent).unwrap_or(sent), resource.as_str());
            }
        }
    }
}
