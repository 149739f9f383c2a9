//! The fast path for Unicode, on the lookups of [`Entry`]. It allocates only where the address
//! changes, and only ever accepts: whatever it is unsure of goes on to the general path.

use std::borrow::Cow;

use idna::punycode;
use unicode_normalization::is_nfc;

use super::ascii::Survey;
use super::context::Context;
use super::domain::{self, ACE_PREFIX, MAX_DOMAIN, MAX_LABEL};
use super::enforced::Enforced;
use super::precis::MAX_PART;
use super::property::{self, Property};
use super::table::Entry;
use super::{a_label_length, bidi};

#[inline(never)]
pub(super) fn address(input: &str, survey: Survey) -> Option<Enforced<'_>> {
    let Survey { domain_start: mut start, domain_end: mut end, .. } = survey;
    let (local, domain, rest) = (&input[..start], &input[start..end], &input[end..]);
    if !survey.plain_resource {
        resourcepart(rest.get(1..)?)?;
    }
    let nothing = Entry::default();
    let in_local =
        if survey.plain_local { nothing } else { scan(&local[..start - 1], Entry::LOCAL)? };
    let in_domain = if survey.plain_domain { nothing } else { scan(domain, Entry::DOMAIN)? };

    let mut text = Cow::Borrowed(input);
    if survey.has_capitals | in_local.union(in_domain).has(Entry::CHANGES) {
        let mut mapped = String::with_capacity(input.len());
        push_mapped(local, in_local, &mut mapped);
        start = mapped.len();
        push_mapped(domain, in_domain, &mut mapped);
        end = mapped.len();
        if survey.has_capitals {
            mapped.make_ascii_lowercase();
        }
        mapped.push_str(rest);
        text = Cow::Owned(mapped);
    }
    let valid = (survey.plain_local || is_whole_localpart(&text[..start - 1], in_local))
        && (survey.plain_domain || is_whole_domain(&text[start..end], in_domain));
    valid.then(|| Enforced::new(text, start, end))
}

pub(super) fn localpart(text: &str) -> Option<Cow<'_, str>> {
    let seen = scan(text, Entry::LOCAL)?;
    Some(mapped(text, seen)).filter(|text| is_whole_localpart(text, seen))
}

pub(super) fn domainpart(text: &str) -> Option<Cow<'_, str>> {
    if text.is_ascii() && text.split(['.']).any(|label| label.starts_with(ACE_PREFIX)) {
        return from_a_labels(text).map(Cow::Owned);
    }
    host_name(text)
}

fn host_name(text: &str) -> Option<Cow<'_, str>> {
    let seen = scan(text, Entry::DOMAIN)?;
    Some(mapped(text, seen)).filter(|text| is_whole_domain(text, seen))
}

fn from_a_labels(text: &str) -> Option<String> {
    // Before Punycode, which takes quadratic time.
    if text.len() > MAX_DOMAIN {
        return None;
    }
    let mut name = String::with_capacity(text.len());
    for label in text.split(['.']) {
        match label.strip_prefix(ACE_PREFIX) {
            Some(encoded) => {
                let decoded = punycode::decode_to_string(encoded)?;
                name.push_str((domain::a_label(&decoded) == label).then_some(&decoded)?);
            }
            None => name.push_str(label),
        }
        name.push('.');
    }
    name.pop();
    matches!(host_name(&name)?, Cow::Borrowed(_)).then_some(name)
}

#[inline]
pub(super) fn resourcepart(text: &str) -> Option<Cow<'_, str>> {
    let seen = scan(text, Entry::RESOURCE)?;
    (!text.starts_with(' ') && suits_neighbours(text, seen)).then_some(Cow::Borrowed(text))
}

/// The flags of all the code points together, if each has `needed` and the marks are in order.
#[inline]
fn scan(text: &str, needed: u32) -> Option<Entry> {
    if text.is_empty() || text.len() > MAX_PART {
        return None;
    }
    let (mut seen, mut previous_class) = (Entry::default(), 0);
    for c in text.chars() {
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

fn is_whole_domain(text: &str, seen: Entry) -> bool {
    let is_label = |label: &str| {
        label.starts_with(|first: char| first.is_ascii() || !property::is_mark(first))
            && domain::misplaced_hyphen(label).is_none()
            && suits_neighbours(label, seen)
            && is_in_order(label, seen)
    };
    let labels = || text.split(['.']);
    let fits = |length: fn(&str) -> usize| {
        let add = |total, length| (length <= MAX_LABEL).then_some(total + length + 1);
        labels().map(length).try_fold(0, add).is_some_and(|total| total <= MAX_DOMAIN + 1)
    };
    labels().all(is_label) && (fits(a_label_length::at_most) || fits(a_label_length::exactly))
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
