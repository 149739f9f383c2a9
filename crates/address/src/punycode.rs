//! A-labels (RFC 3492), on the stack.
//!
//! The `idna` crate's Punycode allocates, and comes with UTS 46's tables, which nothing here uses.
//! Tests hold this one against it.

use std::borrow::Cow;
use std::hint::select_unpredictable;

pub(super) const ACE_PREFIX: &str = "xn--";
/// RFC 5890 section 2.3.2.1.
pub(super) const MAX_LABEL: usize = 63;
const CAPACITY: usize = MAX_LABEL + 1;

/// Room for the characters of one label.
pub(super) type Buffer = [char; CAPACITY];

// RFC 3492 section 5.
const BASE: u32 = 36;
const T_MIN: u32 = 1;
const T_MAX: u32 = 26;
const SKEW: u32 = 38;
const DAMP: u32 = 700;
const INITIAL_BIAS: u32 = 72;
const INITIAL_N: u32 = 128;
const ALPHABET: &[u8; BASE as usize] = b"abcdefghijklmnopqrstuvwxyz0123456789";

/// The value of each byte as a digit. A table takes no branch, and letters and numbers mix freely.
const DIGITS: [u8; 256] = {
    let (mut table, mut digit) = ([u8::MAX; 256], 0);
    while digit < BASE as usize {
        table[ALPHABET[digit] as usize] = digit as u8;
        digit += 1;
    }
    table
};

/// The U-label of `encoded`, an A-label in lower case less its prefix (section 6.2).
///
/// No two such strings decode alike (section 1.1), so there is no need to encode it again.
pub(super) fn decode<'a>(encoded: &[u8], label: &'a mut Buffer) -> Option<&'a [char]> {
    let (basic, deltas) = match encoded.iter().rposition(|&byte| byte == b'-') {
        Some(end @ 1..) => (&encoded[..end], &encoded[end + 1..]),
        _ => (&[][..], encoded),
    };
    if deltas.is_empty() || !basic.is_ascii() || ACE_PREFIX.len() + encoded.len() > MAX_LABEL {
        return None;
    }
    // Each character takes at least a byte of `encoded`, so they fit. They stay in the order in
    // which they come, since moving their places takes no branch and moving them would.
    let mut chars = ['\0'; CAPACITY];
    let mut places: [u8; CAPACITY] = std::array::from_fn(|place| place as u8);
    let (mut count, mut deltas) = (basic.len(), deltas.iter());
    let (mut n, mut place, mut bias) = (INITIAL_N, 0u32, INITIAL_BIAS);
    loop {
        let delta = read_delta(&mut deltas, bias)?;
        let points = count as u32 + 1;
        place = place.checked_add(delta)?;
        (n, place) = (n.checked_add(place / points)?, place % points);
        chars[count] = char::from_u32(n)?;
        places.iter_mut().for_each(|later| *later += u8::from(*later >= place as u8));
        places[count] = place as u8;
        count += 1;
        if deltas.as_slice().is_empty() {
            break;
        }
        bias = adapt(delta, points, count == basic.len() + 1);
        place += 1;
    }
    for (index, (&place, &byte)) in places[..count].iter().zip(encoded).enumerate() {
        label[usize::from(place)] =
            select_unpredictable(index < basic.len(), byte.into(), chars[index]);
    }
    Some(&label[..count])
}

/// An upper bound of [`encoded_length`].
pub(super) fn encoded_length_at_most(label: &str) -> usize {
    let (mut basic, mut others, mut lowest, mut highest) = (0, 0, u32::MAX, 0);
    for code in label.chars().map(u32::from) {
        if code < INITIAL_N {
            basic += 1;
        } else {
            (others, lowest, highest) = (others + 1, lowest.min(code), highest.max(code));
        }
    }
    if others == 0 {
        return basic;
    }
    // A delta passes each place once for each step between two code points, and each of its digits
    // but the last divides it by 10 or more.
    let digits = |steps: u32| ((steps as usize + 1) * (basic + others)).ilog10() as usize + 2;
    ACE_PREFIX.len() + basic + "-".len() + digits(lowest) + (others - 1) * digits(highest - lowest)
}

/// The length of [`a_label`].
pub(super) fn encoded_length(label: &str) -> usize {
    let mut length = 0;
    encode(label, &mut |_| length += 1).map_or(label.len(), |()| length)
}

/// The form for DNS. A label of more characters than any A-label has stays as it is.
pub(super) fn a_label(label: &str) -> Cow<'_, str> {
    let mut encoded = String::new();
    encode(label, &mut |byte| encoded.push(byte.into())).map_or(label.into(), |()| encoded.into())
}

/// Section 6.3. The limit bounds its quadratic time, and keeps a delta within 32 bits.
fn encode(label: &str, write: &mut dyn FnMut(u8)) -> Option<()> {
    if label.is_ascii() || label.chars().count() > MAX_LABEL {
        return None;
    }
    ACE_PREFIX.bytes().for_each(&mut *write);
    let mut basic = 0;
    for byte in label.bytes().filter(u8::is_ascii) {
        write(byte);
        basic += 1;
    }
    if basic > 0 {
        write(b'-');
    }
    let codes = || label.chars().map(u32::from);
    let (mut n, mut delta, mut bias, mut handled) = (INITIAL_N, 0, INITIAL_BIAS, basic);
    while let Some(next) = codes().filter(|&code| code >= n).min() {
        delta += (next - n) * (handled + 1);
        for code in codes() {
            delta += u32::from(code < next);
            if code == next {
                write_delta(delta, bias, write);
                bias = adapt(delta, handled + 1, handled == basic);
                (delta, handled) = (0, handled + 1);
            }
        }
        (n, delta) = (next + 1, delta + 1);
    }
    Some(())
}

/// One variable-length integer (section 3.3).
fn read_delta(digits: &mut std::slice::Iter<'_, u8>, bias: u32) -> Option<u32> {
    let (mut delta, mut weight, mut position) = (0u32, 1u32, 1);
    loop {
        let digit = u32::from(DIGITS[usize::from(*digits.next()?)]);
        if digit >= BASE {
            return None;
        }
        delta = delta.checked_add(digit.checked_mul(weight)?)?;
        let threshold = threshold(position, bias);
        if digit < threshold {
            return Some(delta);
        }
        (weight, position) = (weight.checked_mul(BASE - threshold)?, position + 1);
    }
}

fn write_delta(mut delta: u32, bias: u32, write: &mut dyn FnMut(u8)) {
    for threshold in (1..).map(|position| threshold(position, bias)) {
        let Some(rest) = delta.checked_sub(threshold) else { break };
        write(ALPHABET[(threshold + rest % (BASE - threshold)) as usize]);
        delta = rest / (BASE - threshold);
    }
    write(ALPHABET[delta as usize]);
}

fn threshold(position: u32, bias: u32) -> u32 {
    (position * BASE).saturating_sub(bias).clamp(T_MIN, T_MAX)
}

/// Section 6.1.
fn adapt(delta: u32, points: u32, is_first: bool) -> u32 {
    let mut delta = if is_first { delta / DAMP } else { delta / 2 };
    delta += delta / points;
    let mut bias = 0;
    while delta > (BASE - T_MIN) * T_MAX / 2 {
        delta /= BASE - T_MIN;
        bias += BASE;
    }
    bias + (BASE - T_MIN + 1) * delta / (delta + SKEW)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};

    use super::*;

    fn by_idna(label: &str) -> String {
        let encoded = idna::punycode::encode_str(label).filter(|_| !label.is_ascii());
        encoded.map_or(label.to_owned(), |encoded| [ACE_PREFIX, &encoded].concat())
    }

    fn decoded(encoded: &str) -> Option<String> {
        decode(encoded.as_bytes(), &mut ['\0'; CAPACITY]).map(String::from_iter)
    }

    proptest! {
        #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), cases: 1000, ..Config::default() })]

        #[test]
        fn encodings_and_lengths_are_those_of_idna(label in "[a-zà-öа-я]{1,63}|[a一-鿿\u{3134A}]{1,20}|[a\u{80}\u{10FFFF}]{1,63}") {
            prop_assert_eq!(a_label(&label), by_idna(&label));
            let length = by_idna(&label).len();
            prop_assert_eq!(encoded_length(&label), length);
            prop_assert!(encoded_length_at_most(&label) >= length);
        }

        #[test]
        fn the_bound_holds_for_close_code_points(label in "[a-c]{0,20}[α-ω]{1,30}|[аб]{1,63}|[aé]{1,63}") {
            prop_assert!(encoded_length_at_most(&label) >= by_idna(&label).len());
        }

        #[test]
        fn what_is_encoded_decodes(label in "[a-z-]{0,9}[a-zà-öа-я一-鿿\u{3134A}]{0,9}[é\u{10FFFF}]") {
            let encoded = by_idna(&label);
            let expected = (encoded.len() <= MAX_LABEL).then_some(label.clone());
            prop_assert_eq!(decoded(&encoded[ACE_PREFIX.len()..]), expected);
        }

        #[test]
        fn only_what_encodes_back_decodes(encoded in "[a-z0-9-]{0,12}|[a-d9-]{0,59}|[a-cA_é-]{0,5}") {
            let encodes_back = |label: &String| by_idna(label) == [ACE_PREFIX, &encoded].concat();
            let theirs = idna::punycode::decode_to_string(&encoded);
            let expected = theirs.filter(|label| !label.is_ascii()).filter(encodes_back);
            prop_assert_eq!(decoded(&encoded), expected);
        }
    }
}
