//! The fast path for Unicode, on the lookups of [`Entry`]. It allocates only where the address
//! changes, and only ever accepts: whatever it is unsure of goes on to the general path.

use std::borrow::Cow;

use unicode_normalization::is_nfc;

use super::ascii::Survey;
use super::context::Context;
use super::domain::{self, MAX_DOMAIN};
use super::enforced::Enforced;
use super::lanes::Lanes;
use super::precis::MAX_PART;
use super::property::{self, Property};
use super::punycode::{self, ACE_PREFIX, MAX_LABEL};
use super::table::Entry;
use super::{bidi, mapping};

#[inline(never)]
pub(super) fn address(input: &str, survey: Survey) -> Option<Enforced<'_>> {
    let Survey { domain_start: mut start, domain_end: mut end, .. } = survey;
    let (local, domain, rest) = (&input[..start], &input[start..end], &input[end..]);
    let resource = if survey.plain_resource { None } else { Some(resourcepart(rest.get(1..)?)?) };
    let is_encoded = !survey.plain_domain && has_a_label(domain);
    let as_it_is = survey.plain_domain || is_encoded;
    let nothing = Entry::default();
    let in_local =
        if survey.plain_local { nothing } else { scan(&local[..start - 1], Entry::LOCAL)? };
    let in_domain = if as_it_is { nothing } else { scan(domain, Entry::DOMAIN)? };

    let mut text = Cow::Borrowed(input);
    let changes = survey.has_capitals | in_local.union(in_domain).has(Entry::CHANGES);
    if changes | is_encoded | matches!(resource, Some(Cow::Owned(_))) {
        let mut mapped =
            String::with_capacity(input.len() + usize::from(is_encoded) * domain.len());
        push_mapped(local, in_local, &mut mapped);
        start = mapped.len();
        if is_encoded {
            push_decoded(domain, &mut mapped)?;
        } else {
            push_mapped(domain, in_domain, &mut mapped);
        }
        end = mapped.len();
        if survey.has_capitals {
            mapped.make_ascii_lowercase();
        }
        match resource {
            Some(resource) => mapped.extend(["/", &resource]),
            None => mapped.push_str(rest),
        }
        text = Cow::Owned(mapped);
    }
    let valid = (survey.plain_local || is_whole_localpart(&text[..start - 1], in_local))
        && (as_it_is || is_whole_domain(&text[start..end], in_domain));
    valid.then(|| Enforced::new(text, start, end))
}

pub(super) fn localpart(text: &str) -> Option<Cow<'_, str>> {
    let seen = scan(text, Entry::LOCAL)?;
    Some(mapped(text, seen)).filter(|text| is_whole_localpart(text, seen))
}

pub(super) fn domainpart(text: &str) -> Option<Cow<'_, str>> {
    if has_a_label(text) {
        let mut name = String::with_capacity(2 * MAX_LABEL);
        return push_decoded(text, &mut name).map(|()| name.into());
    }
    let seen = scan(text, Entry::DOMAIN)?;
    Some(mapped(text, seen)).filter(|text| is_whole_domain(text, seen))
}

#[inline]
pub(super) fn resourcepart(text: &str) -> Option<Cow<'_, str>> {
    let (text, seen) = match scan(text, Entry::RESOURCE) {
        Some(seen) => (Cow::Borrowed(text), seen),
        None => with_plain_spaces(text)?,
    };
    (!text.starts_with(' ') && suits_neighbours(&text, seen)).then_some(text)
}

#[cold]
fn with_plain_spaces(text: &str) -> Option<(Cow<'_, str>, Entry)> {
    let text = (text.len() <= MAX_PART).then(|| mapping::spaces(text))?;
    scan(&text, Entry::RESOURCE).map(|seen| (text, seen))
}

fn has_a_label(name: &str) -> bool {
    name.len() <= MAX_DOMAIN
        && (name.starts_with(ACE_PREFIX) || name.is_ascii() && name.contains(".xn--"))
}

/// Appends a name in U-labels, if it is ASCII and valid with no mapping.
fn push_decoded(name: &str, out: &mut String) -> Option<()> {
    let (start, mut in_name) = (out.len(), Entry::default());
    for label in labels(name) {
        let label_start = out.len();
        let seen = match label.strip_prefix(ACE_PREFIX) {
            Some(encoded) => {
                let mut buffer = ['\0'; _];
                let chars = punycode::decode(encoded.as_bytes(), &mut buffer)?.iter().copied();
                scan_chars(chars.inspect(|&c| out.push(c)), Entry::DOMAIN)?
            }
            None => {
                out.push_str(label);
                // A byte outside ASCII counts as DEL, which is refused.
                scan_chars(label.bytes().map(|byte| byte.min(0x7F).into()), Entry::DOMAIN)?
            }
        };
        if label.len() > MAX_LABEL
            || seen.has(Entry::CHANGES)
            || !is_label(&out[label_start..], seen)
        {
            return None;
        }
        in_name = in_name.union(seen);
        out.push('.');
    }
    out.pop();
    is_domain_in_order(&out[start..], in_name).then_some(())
}

/// `split('.')`, but faster on text this short.
fn labels(name: &str) -> impl Iterator<Item = &str> {
    let mut rest = Some(name);
    std::iter::from_fn(move || {
        let text = rest?;
        let end =
            match text.as_bytes().first_chunk().map(|&chunk| Lanes::new(chunk).is(b'.').bits()) {
                Some(dots @ 1..) => dots.trailing_zeros() as usize,
                _ => text.bytes().position(|byte| byte == b'.').unwrap_or(text.len()),
            };
        rest = text.get(end + 1..);
        text.get(..end)
    })
}

/// The flags of all the code points together, if each has `needed` and the marks are in order.
#[inline]
fn scan(text: &str, needed: u32) -> Option<Entry> {
    if text.is_empty() || text.len() > MAX_PART {
        return None;
    }
    scan_chars(text.chars(), needed)
}

#[inline]
fn scan_chars(chars: impl Iterator<Item = char>, needed: u32) -> Option<Entry> {
    let (mut seen, mut previous_class) = (Entry::default(), 0);
    for c in chars {
        let entry = Entry::of(c);
        let class = entry.combining_class();
        if !entry.has(needed) || class != 0 && class < previous_class {
            return None;
        }
        seen = seen.union(entry);
        previous_class = class;
    }
    Some(seen)
}

fn mapped(text: &str, seen: Entry) -> Cow<'_, str> {
    if !seen.has(Entry::CHANGES) {
        return Cow::Borrowed(text);
    }
    let mut mapped = String::with_capacity(text.len());
    push_mapped(text, seen, &mut mapped);
    Cow::Owned(mapped)
}

fn push_mapped(text: &str, seen: Entry, out: &mut String) {
    if seen.has(Entry::CHANGES) {
        text.chars().for_each(|c| out.push(Entry::of(c).mapped().unwrap_or(c)));
    } else {
        out.push_str(text);
    }
}

/// The rules that no single code point decides, on mapped text.
#[inline]
fn is_whole_localpart(text: &str, seen: Entry) -> bool {
    text.len() <= MAX_PART && suits_neighbours(text, seen) && is_in_order(text, seen)
}

fn is_whole_domain(name: &str, seen: Entry) -> bool {
    let is_valid_by = |length: fn(&str) -> usize| {
        let add = |total, label| {
            let length = length(label);
            (length <= MAX_LABEL && is_label(label, seen)).then_some(total + length + 1)
        };
        labels(name).try_fold(0, add).is_some_and(|total| total <= MAX_DOMAIN + 1)
    };
    (is_valid_by(punycode::encoded_length_at_most) || is_valid_by(punycode::encoded_length))
        && is_domain_in_order(name, seen)
}

#[inline]
fn is_label(label: &str, seen: Entry) -> bool {
    label.starts_with(|first: char| first.is_ascii() || !property::is_mark(first))
        && domain::misplaced_hyphen(label).is_none()
        && suits_neighbours(label, seen)
}

/// RFC 5893 section 1.4: one right-to-left label puts every label under the rule.
fn is_domain_in_order(name: &str, seen: Entry) -> bool {
    !seen.has(Entry::RIGHT_TO_LEFT) || labels(name).all(|label| is_in_order(label, seen))
}

#[inline]
fn is_in_order(text: &str, seen: Entry) -> bool {
    !seen.has(Entry::RIGHT_TO_LEFT) || bidi::violation(text).is_none()
}

#[inline]
fn suits_neighbours(text: &str, seen: Entry) -> bool {
    !seen.has(Entry::NEIGHBOURS_MATTER) || is_nfc(text) && meets_contextual_rules(text)
}

fn meets_contextual_rules(text: &str) -> bool {
    let context = Context::new(text);
    text.char_indices().filter(|&(_, c)| Entry::of(c).has(Entry::NEIGHBOURS_MATTER)).all(
        |(index, c)| {
            !matches!(property::precis(c), Property::Contextual(_)) || context.allows(index, c)
        },
    )
}
