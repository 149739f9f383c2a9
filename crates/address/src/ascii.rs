//! The fast path for everyday ASCII, which classifies 16 bytes at a time.
//!
//! It only ever accepts. Whatever it is unsure of goes on to the slower paths.

use std::borrow::Cow;

use super::enforced::Enforced;
use super::lanes::{LANES, Lanes};
use super::precis::MAX_PART;
use super::split::Split;

/// The bytes that a mask covers.
const WINDOW: usize = 64;
/// Most bare addresses end within this many bytes, which saves classifying the rest.
const USUAL_BARE: usize = 48;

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
        if input.len() > MAX_PART {
            return None;
        }
        Some(Self::within::<USUAL_BARE>(input.as_bytes()).unwrap_or_else(|| Self::of_long(input)))
    }

    /// The address, if the survey alone vouches for it.
    #[inline(always)]
    pub(super) fn address(self, input: &str) -> Option<Enforced<'_>> {
        if !(self.plain_local & self.plain_domain & self.plain_resource) {
            return None;
        }
        let mut text = Cow::Borrowed(input);
        if self.has_capitals {
            text = Cow::Owned(lowercased(input, self.domain_end)?);
        }
        Some(Enforced::new(text, self.domain_start, self.domain_end))
    }

    #[inline(never)]
    fn of_long(input: &str) -> Self {
        Self::within::<WINDOW>(input.as_bytes()).unwrap_or_else(|| {
            let split = Split::new(input);
            Self {
                domain_start: split.domain_start(),
                domain_end: split.resource_start() - 1,
                plain_local: split.local.is_none(),
                plain_domain: false,
                plain_resource: split.resource.is_none(),
                has_capitals: false,
            }
        })
    }

    /// None unless the bare address is shorter than `BARE`. No branch depends on its shape.
    #[inline(always)]
    fn within<const BARE: usize>(bytes: &[u8]) -> Option<Self> {
        let mut padded = [b'a'; LANES];
        let chunks = Chunks(if bytes.len() < LANES {
            padded[..bytes.len()].copy_from_slice(bytes);
            &padded
        } else {
            bytes
        });
        let masks = Masks::of::<BARE>(&chunks)?;
        let domain_end = (masks.slash.trailing_zeros() as usize).min(bytes.len());
        if domain_end >= BARE {
            return None;
        }
        let bare = (1u64 << domain_end) - 1;
        let at = masks.at & bare;
        let domain_start = (at << 1).trailing_zeros() as usize % WINDOW;
        let domain = bare & (u64::MAX << domain_start);
        let local = (bare & !domain) >> 1;

        // A dot or hyphen needs a letter or digit on both sides, which leaves out `xn--`.
        let edges = masks.dot_or_hyphen & domain;
        let inside = domain & !edges;
        let domain_faults = domain & !masks.host_name | edges & !(inside << 1 & inside >> 1);
        let after_slash = *bytes.get((domain_end + 1).min(bytes.len().checked_sub(1)?))?;
        let bad_start =
            (domain_end + 1 == bytes.len()) | (domain_end < bytes.len()) & (after_slash == b' ');
        Some(Self {
            domain_start,
            domain_end,
            plain_local: local & !masks.common_in_localpart | at & 1 == 0,
            plain_domain: (domain_faults == 0) & (domain != 0),
            plain_resource: chunks.is_printable_from(domain_end)? & !bad_start,
            has_capitals: masks.capital & bare != 0,
        })
    }
}

/// `input` with its first `end` bytes, which are ASCII and within the window, in lower case.
#[inline(never)]
fn lowercased(input: &str, end: usize) -> Option<String> {
    let mut text = input.to_owned();
    match end.checked_sub(LANES) {
        Some(last) => {
            for start in (0..WINDOW).step_by(LANES).map(|start| start.min(last)) {
                text.get_mut(start..start + LANES)?.make_ascii_lowercase();
            }
        }
        None => text.get_mut(..end)?.make_ascii_lowercase(),
    }
    Some(text)
}

/// An input of at least [`LANES`] bytes.
struct Chunks<'a>(&'a [u8]);

impl Chunks<'_> {
    /// A chunk and where it starts. Chunks overlap at the end, so the length decides no branch.
    #[inline(always)]
    fn at(&self, start: usize) -> Option<(Lanes, usize)> {
        let start = start.min(self.0.len().checked_sub(LANES)?);
        Some((Lanes::new(*self.0[start..].first_chunk()?), start))
    }

    #[inline(always)]
    fn is_printable_from(&self, first: usize) -> Option<bool> {
        let printable = |start| Some(self.at(start)?.0.within(b' ', b'~'));
        // Three chunks hold nearly every resourcepart.
        let mut all = printable(first)? & printable(first + LANES)? & printable(first + 2 * LANES)?;
        let mut start = first + 3 * LANES;
        while start < self.0.len() {
            all = all & printable(start)?;
            start += LANES;
        }
        // If the first chunk starts before `first`, it is the only one.
        Some(u32::from(!all.bits()) >> (first - self.at(first)?.1) == 0)
    }
}

/// One bit for each byte.
struct Masks {
    at: u64,
    slash: u64,
    capital: u64,
    dot_or_hyphen: u64,
    host_name: u64,
    common_in_localpart: u64,
}

impl Masks {
    /// Taking bits out of lanes is the slow step, so three masks stand for all six:
    ///
    /// | | Neither | `first` | `second` | Both |
    /// |---|---|---|---|---|
    /// | In a host name | `a-z0-9` | `A-Z` | `.-` | |
    /// | Not | The rest | `_+` | `/` | `@` |
    #[inline(always)]
    fn of<const BYTES: usize>(chunks: &Chunks<'_>) -> Option<Self> {
        let (mut host_name, mut first, mut second) = (0, 0, 0);
        for index in 0..BYTES / LANES {
            let (chunk, start) = chunks.at(index * LANES)?;
            let bits = |lanes: Lanes| u64::from(lanes.bits()) << start;
            let (capital, at) = (chunk.within(b'A', b'Z'), chunk.is(b'@'));
            let small_or_digit = chunk.within(b'a', b'z') | chunk.within(b'0', b'9');
            host_name |= bits(small_or_digit | capital | chunk.within(b'-', b'.'));
            first |= bits(capital | at | chunk.is(b'_') | chunk.is(b'+'));
            second |= bits(chunk.within(b'-', b'/') | at);
        }
        Some(Self {
            at: first & second,
            slash: second & !first & !host_name,
            capital: first & host_name,
            dot_or_hyphen: second & host_name,
            host_name,
            common_in_localpart: host_name | first & !second,
        })
    }
}
