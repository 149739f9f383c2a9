//! The fast path for everyday ASCII addresses, which classifies 16 bytes at a time.
//!
//! It only ever accepts. Whatever it is unsure of goes on to the slower paths.

use std::borrow::Cow;

use wide::u8x16;

use super::Jid;
use super::precis::MAX_PART;

const LANES: usize = 16;
/// The bytes that one set of masks covers. The bare address must end within them.
const WINDOW: usize = 64;

#[inline]
pub(super) fn address(input: &str) -> Option<Jid<'_>> {
    let bytes = input.as_bytes();
    if bytes.is_empty() || bytes.len() > MAX_PART {
        return None;
    }
    let masks = Masks::of(bytes)?;
    let domain_end = (masks.slash.trailing_zeros() as usize).min(bytes.len());
    if domain_end >= WINDOW {
        return None;
    }
    let bare = (1u64 << domain_end) - 1;
    let at = masks.at & bare;
    let domain_start = if at == 0 { 0 } else { at.trailing_zeros() as usize + 1 };
    let domain = bare & (u64::MAX << domain_start);
    let local = (bare & !domain) >> 1;

    // A dot or hyphen needs a letter or digit on both sides, which leaves `xn--` to the slow path.
    let edges = masks.dot_or_hyphen & domain;
    let inside = domain & !edges;
    let faults = local & !masks.common_in_localpart
        | domain & !masks.host_name
        | edges & !(inside << 1 & inside >> 1)
        | at & 1;
    let bad_resource =
        domain_end < bytes.len() && matches!(bytes.get(domain_end + 1), None | Some(b' '));
    if faults != 0 || domain == 0 || bad_resource {
        return None;
    }
    let mut text = Cow::Borrowed(input);
    if masks.capital & bare != 0 {
        text.to_mut()[..domain_end].make_ascii_lowercase();
    }
    Some(Jid::from_enforced(text, domain_start, domain_end))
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
}

impl Masks {
    /// None unless every byte is printable ASCII.
    #[inline]
    fn of(bytes: &[u8]) -> Option<Self> {
        let mut padded = [b'a'; LANES];
        let bytes = if bytes.len() < LANES {
            padded[..bytes.len()].copy_from_slice(bytes);
            &padded
        } else {
            bytes
        };
        let last = bytes.len() - LANES;
        let load = |start: usize| bytes[start..].first_chunk().copied().map(u8x16::new);
        let mut masks = Self::default();
        let mut printable = u8x16::splat(u8::MAX);
        // Loads overlap at the end, so that the length decides no branch.
        for start in (0..WINDOW).step_by(LANES).map(|start| start.min(last)) {
            let chunk = load(start)?;
            printable &= within(chunk, b' ', b'~');
            masks.add(chunk, start);
        }
        for start in (WINDOW..bytes.len()).step_by(LANES) {
            printable &= within(load(start.min(last))?, b' ', b'~');
        }
        printable.all().then_some(masks)
    }

    #[inline]
    fn add(&mut self, chunk: u8x16, start: usize) {
        let is = |byte| chunk.simd_eq(u8x16::splat(byte));
        let bits = |lanes: u8x16| u64::from(lanes.to_bitmask()) << start;
        let capital = within(chunk, b'A', b'Z');
        let dot_or_hyphen = within(chunk, b'-', b'.');
        let host_name =
            capital | dot_or_hyphen | within(chunk, b'a', b'z') | within(chunk, b'0', b'9');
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
