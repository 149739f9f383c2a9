//! One lookup a code point: in which parts it is valid, and what its final form is.
//!
//! The table is filled from the general path's own functions as code points turn up, so it cannot
//! disagree with the Unicode data.

use std::sync::atomic::{AtomicU32, Ordering};

use unicode_normalization::char::canonical_combining_class;

use super::mapping::{self, Mapping};
use super::property::{self, Property};
use super::{bidi, precis};

/// The first four planes, which hold every letter and symbol. Untouched pages cost nothing.
static TABLE: [AtomicU32; 0x4_0000] = [const { AtomicU32::new(0) }; 0x4_0000];

/// From the low bits up: the mapped code point (17), flags (7) and the combining class (8).
#[derive(Clone, Copy, Default)]
pub(super) struct Entry(u32);

impl Entry {
    const MAPPED: u32 = (1 << 17) - 1;
    const KNOWN: u32 = 1 << 17;
    /// Valid in a localpart, once mapped.
    pub(super) const LOCAL: u32 = 1 << 18;
    /// Valid in a domain, once mapped.
    pub(super) const DOMAIN: u32 = 1 << 19;
    /// Valid in a resourcepart as it is.
    pub(super) const RESOURCE: u32 = 1 << 20;
    pub(super) const RIGHT_TO_LEFT: u32 = 1 << 21;
    /// A localpart and a domain map it to another code point.
    pub(super) const CHANGES: u32 = 1 << 22;
    /// It has a contextual rule, or may compose with what comes before it.
    pub(super) const NEIGHBOURS_MATTER: u32 = 1 << 23;
    const CLASS_SHIFT: u32 = 24;

    #[inline]
    pub(super) fn of(c: char) -> Self {
        let Some(slot) = TABLE.get(c as usize) else {
            return Self(Self::KNOWN);
        };
        match slot.load(Ordering::Relaxed) {
            0 => Self::derive(c, slot),
            known => Self(known),
        }
    }

    pub(super) fn has(self, flag: u32) -> bool {
        self.0 & flag != 0
    }

    /// The flags of both. Nothing else in the result has a meaning.
    pub(super) fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub(super) fn combining_class(self) -> u32 {
        self.0 >> Self::CLASS_SHIFT
    }

    /// The code point that takes this one's place, if another does.
    pub(super) fn mapped(self) -> Option<char> {
        char::from_u32(self.0 & Self::MAPPED).filter(|_| self.has(Self::CHANGES))
    }

    #[cold]
    fn derive(c: char, slot: &AtomicU32) -> Self {
        let class = canonical_combining_class(c);
        let only = |map: Mapping, c: char| map(c.encode_utf8(&mut [0; 4])).parse::<char>().ok();
        let may_be_valid = |property| matches!(property, Property::Valid | Property::Contextual(_));
        let minds_neighbours =
            |c| !mapping::is_nfc_inert(c) || matches!(property::precis(c), Property::Contextual(_));
        let mut bits = Self::KNOWN | u32::from(class) << Self::CLASS_SHIFT;
        let mut set = |flag, on| bits |= if on { flag } else { 0 };

        let freeform = !matches!(property::precis(c), Property::Refused(_));
        set(Self::RESOURCE, freeform && only(mapping::opaque_string, c) == Some(c));
        set(Self::NEIGHBOURS_MATTER, minds_neighbours(c));
        // The small form of sigma depends on its neighbours.
        let mapped = only(mapping::username, c).filter(|&mapped| {
            c != 'Σ'
                && only(mapping::username, mapped) == Some(mapped)
                && canonical_combining_class(mapped) == class
                && (mapped == c || u32::from(mapped) <= Self::MAPPED)
        });
        if let Some(mapped) = mapped {
            let in_label = mapped == '.' || may_be_valid(property::idna(mapped));
            let in_name = may_be_valid(property::precis(mapped)) && !precis::is_excluded(mapped);
            set(Self::LOCAL, in_name);
            set(Self::DOMAIN, in_label && only(mapping::label, c) == Some(mapped));
            set(Self::RIGHT_TO_LEFT, bidi::is_right_to_left(mapped));
            set(Self::NEIGHBOURS_MATTER, minds_neighbours(mapped));
            set(Self::CHANGES | u32::from(mapped), mapped != c);
        }
        slot.store(bits, Ordering::Relaxed);
        Self(bits)
    }
}
