//! The fast path for Unicode: one lookup a code point says "valid, and this is its final form".
//!
//! It only ever accepts. The table is filled from the general path's own functions as code points
//! turn up, so it cannot disagree with the Unicode data.

use std::borrow::Cow;
use std::sync::atomic::{AtomicU32, Ordering};

use unicode_normalization::char::canonical_combining_class;

use super::bidi;
use super::domain::{self, MAX_DOMAIN, MAX_LABEL};
use super::mapping::{self, Mapping};
use super::precis::{self, MAX_PART};
use super::property::{self, Property};

/// The first two planes, which hold every living script and emoji. Untouched pages cost nothing.
static TABLE: [AtomicU32; 0x2_0000] = [const { AtomicU32::new(0) }; 0x2_0000];

pub(super) fn localpart(text: &str) -> Option<Cow<'_, str>> {
    let seen = scan(text, Entry::LOCAL)?;
    let text = lowered(text, seen);
    let in_order = !seen.has(Entry::RIGHT_TO_LEFT) || bidi::violation(&text).is_none();
    (in_order && text.len() <= MAX_PART).then_some(text)
}

pub(super) fn resourcepart(text: &str) -> Option<Cow<'_, str>> {
    scan(text, Entry::RESOURCE)?;
    (!text.starts_with(' ')).then_some(Cow::Borrowed(text))
}

pub(super) fn domainpart(text: &str) -> Option<Cow<'_, str>> {
    let seen = scan(text, Entry::DOMAIN)?;
    let text = lowered(text, seen);
    let mut dns_length = 0;
    for label in text.split('.') {
        let first = label.chars().next()?;
        let length = dns_length_bound(label);
        let refused = length > MAX_LABEL
            || !first.is_ascii() && property::is_mark(first)
            || domain::misplaced_hyphen(label).is_some()
            || seen.has(Entry::RIGHT_TO_LEFT) && bidi::violation(label).is_some();
        if refused {
            return None;
        }
        dns_length += length + 1;
    }
    (dns_length <= MAX_DOMAIN + 1).then_some(text)
}

/// No less than the length of the A-label, and exact where the cheap estimate is over the limit.
fn dns_length_bound(label: &str) -> usize {
    // A delta is under 2^17 * 64, and each of its digits but the last divides it by 10 or more.
    const MAX_DIGITS: usize = 8;
    if label.is_ascii() {
        return label.len();
    }
    let digits: usize = label.chars().map(|c| if c.is_ascii() { 1 } else { MAX_DIGITS }).sum();
    match domain::ACE_PREFIX.len() + "-".len() + digits {
        bound @ ..=MAX_LABEL => bound,
        bound if label.chars().count() > MAX_LABEL => bound,
        _ => domain::a_label(label).len(),
    }
}

/// The flags of all the code points together, if each has `needed` and the marks are in order.
#[inline]
fn scan(text: &str, needed: u32) -> Option<Entry> {
    if text.is_empty() || text.len() > MAX_PART {
        return None;
    }
    let (mut seen, mut previous_class) = (0, 0);
    for c in text.chars() {
        let entry = Entry::of(c);
        let class = entry.combining_class();
        if !entry.has(needed) || class != 0 && class < previous_class {
            return None;
        }
        seen |= entry.0;
        previous_class = class;
    }
    Some(Entry(seen))
}

fn lowered(text: &str, seen: Entry) -> Cow<'_, str> {
    if !seen.has(Entry::CHANGES) {
        return Cow::Borrowed(text);
    }
    let mut lower = String::with_capacity(text.len());
    lower.extend(text.chars().map(|c| Entry::of(c).mapped()));
    Cow::Owned(lower)
}

/// From the low bits up: the mapped code point (17), flags (7) and the combining class (8).
#[derive(Clone, Copy)]
struct Entry(u32);

impl Entry {
    const MAPPED: u32 = (1 << 17) - 1;
    const KNOWN: u32 = 1 << 17;
    const LOCAL: u32 = 1 << 18;
    const DOMAIN: u32 = 1 << 19;
    const RESOURCE: u32 = 1 << 20;
    const RIGHT_TO_LEFT: u32 = 1 << 21;
    const CHANGES: u32 = 1 << 22;
    const CLASS_SHIFT: u32 = 24;

    #[inline]
    fn of(c: char) -> Self {
        let Some(slot) = TABLE.get(c as usize) else {
            return Self(Self::KNOWN);
        };
        match slot.load(Ordering::Relaxed) {
            0 => Self::derive(c, slot),
            known => Self(known),
        }
    }

    #[cold]
    fn derive(c: char, slot: &AtomicU32) -> Self {
        let class = canonical_combining_class(c);
        let only = |map: Mapping, c: char| {
            let mut buffer = [0; 4];
            let mapped = map(c.encode_utf8(&mut buffer)).parse::<char>().ok()?;
            let inert = mapping::is_nfc_inert(mapped) && canonical_combining_class(mapped) == class;
            (inert && u32::from(mapped) <= Self::MAPPED).then_some(mapped)
        };
        let mut bits = Self::KNOWN | u32::from(class) << Self::CLASS_SHIFT;
        let mut set = |flag, on| bits |= if on { flag } else { 0 };

        let freeform = matches!(property::precis(c), Property::Valid | Property::FreeformOnly(_));
        set(Self::RESOURCE, freeform && only(mapping::opaque_string, c) == Some(c));
        // The small form of sigma depends on its neighbours.
        let mapped = only(mapping::username, c)
            .filter(|&m| c != 'Σ' && only(mapping::username, m) == Some(m));
        if let Some(mapped) = mapped {
            let in_label = mapped == '.' || property::idna(mapped) == Property::Valid;
            set(
                Self::LOCAL,
                property::precis(mapped) == Property::Valid && !precis::is_excluded(mapped),
            );
            set(Self::DOMAIN, in_label && only(mapping::label, c) == Some(mapped));
            set(Self::RIGHT_TO_LEFT, bidi::is_right_to_left(mapped));
            set(Self::CHANGES, mapped != c);
            bits |= u32::from(mapped);
        }
        slot.store(bits, Ordering::Relaxed);
        Self(bits)
    }

    fn has(self, flag: u32) -> bool {
        self.0 & flag != 0
    }

    fn combining_class(self) -> u32 {
        self.0 >> Self::CLASS_SHIFT
    }

    fn mapped(self) -> char {
        char::from_u32(self.0 & Self::MAPPED).unwrap_or(char::REPLACEMENT_CHARACTER)
    }
}
