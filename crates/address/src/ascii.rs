//! The fast path for everyday ASCII, which classifies 16 bytes at a time.
//!
//! It only ever accepts. Whatever it is unsure of goes on to the slower paths.

use std::borrow::Cow;

use wide::u8x16;

use super::enforced::Enforced;
use super::precis::MAX_PART;
use super::split::Split;

const LANES: usize = 16;
/// The bytes that one set of masks covers. The bare address must end within them.
const WINDOW: usize = 64;

/// Where the parts of an address are, and which of them need a closer look.
#[derive(Clone, Copy)]
pub(super) struct Survey {
    pub(super) domain_start: usize,
    pub(super) domain_end: usize,
    /// The localpart is absent, or valid ASCII.
    pub(super) plain_local: bool,
    /// The domainpart is a valid ASCII host name, and has no A-label.
    pub(super) plain_domain: bool,
    /// The resourcepart is absent, or valid ASCII.
    pub(super) plain_resource: bool,
    /// There is an ASCII capital before the resourcepart.
    pub(super) has_capitals: bool,
}

impl Survey {
    /// None for an input so long that a part of it could be too long.
    #[inline(always)]
    pub(super) fn of(input: &str) -> Option<Self> {
        let bytes = input.as_bytes();
        if bytes.len() > MAX_PART {
            return None;
        }
        let masks = Masks::of(bytes)?;
        let domain_end = (masks.slash.trailing_zeros() as usize).min(bytes.len());
        if domain_end >= WINDOW {
            return Some(Self::of_long(input));
        }
        let bare = (1u64 << domain_end) - 1;
        let at = masks.at & bare;
        let domain_start = if at == 0 { 0 } else { at.trailing_zeros() as usize + 1 };
        let domain = bare & (u64::MAX << domain_start);
        let local = (bare & !domain) >> 1;

        // A dot or hyphen needs a letter or digit on both sides, which leaves out `xn--`.
        let edges = masks.dot_or_hyphen & domain;
        let inside = domain & !edges;
        let domain_faults = domain & !masks.host_name | edges & !(inside << 1 & inside >> 1);
        let bad_start =
            domain_end < bytes.len() && matches!(bytes.get(domain_end + 1), None | Some(b' '));
        Some(Self {
            domain_start,
            domain_end,
            plain_local: local & !masks.common_in_localpart | at & 1 == 0,
            plain_domain: domain_faults == 0 && domain != 0,
            plain_resource: !masks.printable & !bare == 0 && masks.rest_is_printable && !bad_start,
            has_capitals: masks.capital & bare != 0,
        })
    }

    /// The address, if the survey alone vouches for it.
    #[inline(always)]
    pub(super) fn address(self, input: &str) -> Option<Enforced<'_>> {
        if !(self.plain_local & self.plain_domain & self.plain_resource) {
            return None;
        }
        let mut text = Cow::Borrowed(input);
        if self.has_capitals {
            text.to_mut()[..self.domain_end].make_ascii_lowercase();
        }
        Some(Enforced::new(text, self.domain_start, self.domain_end))
    }

    #[cold]
    fn of_long(input: &str) -> Self {
        let split = Split::new(input);
        Self {
            domain_start: split.domain_start(),
            domain_end: split.resource_start() - 1,
            plain_local: split.local.is_none(),
            plain_domain: false,
            plain_resource: split.resource.is_none(),
            has_capitals: false,
        }
    }
}

/// One bit for each of the first [`WINDOW`] bytes.
#[derive(Default)]
struct Masks {
    at: u64,
    slash: u64,
    capital: u64,
    dot_or_hyphen: u64,
    host_name: u64,
    common_in_localpart: u64,
    /// Also set past the end of the input.
    printable: u64,
    rest_is_printable: bool,
}

impl Masks {
    #[inline(always)]
    fn of(bytes: &[u8]) -> Option<Self> {
        let mut padded = [b'a'; LANES];
        let bytes = if bytes.len() < LANES {
            padded[..bytes.len()].copy_from_slice(bytes);
            &padded
        } else {
            bytes
        };
        let last = bytes.len() - LANES;
        let load = |start: usize| bytes[start..].first_chunk().copied().map(u8x16::from_array);
        let past_the_end = u64::MAX.unbounded_shl(bytes.len() as u32);
        let mut masks =
            Self { printable: past_the_end, rest_is_printable: true, ..Self::default() };
        // Loads overlap at the end, so that the length decides no branch.
        for start in (0..WINDOW).step_by(LANES).map(|start| start.min(last)) {
            masks.add(load(start)?, start);
        }
        for start in (WINDOW..bytes.len()).step_by(LANES) {
            masks.rest_is_printable &= within(load(start.min(last))?, b' ', b'~').all();
        }
        Some(masks)
    }

    #[inline(always)]
    fn add(&mut self, chunk: u8x16, start: usize) {
        let is = |byte| chunk.simd_eq(u8x16::splat(byte));
        let bits = |lanes: u8x16| u64::from(lanes.to_bitmask()) << start;
        let capital = within(chunk, b'A', b'Z');
        let dot_or_hyphen = within(chunk, b'-', b'.');
        let host_name =
            capital | dot_or_hyphen | within(chunk, b'a', b'z') | within(chunk, b'0', b'9');
        self.printable |= bits(within(chunk, b' ', b'~'));
        self.at |= bits(is(b'@'));
        self.slash |= bits(is(b'/'));
        self.capital |= bits(capital);
        self.dot_or_hyphen |= bits(dot_or_hyphen);
        self.host_name |= bits(host_name);
        self.common_in_localpart |= bits(host_name | is(b'_') | is(b'+'));
    }
}

#[inline]
fn within(chunk: u8x16, low: u8, high: u8) -> u8x16 {
    let above_low = chunk - u8x16::splat(low);
    above_low.min(u8x16::splat(high - low)).simd_eq(above_low)
}
