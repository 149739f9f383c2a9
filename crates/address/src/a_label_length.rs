//! The length of a label's A-label, without building it.

use super::domain::{ACE_PREFIX, MAX_LABEL};

// RFC 3492 section 5.
const BASE: usize = 36;
const T_MIN: usize = 1;
const T_MAX: usize = 26;
const SKEW: usize = 38;
const DAMP: usize = 700;
const INITIAL_BIAS: usize = 72;
const INITIAL_N: usize = 128;

/// An upper bound, for a label of the first four planes.
pub(super) fn at_most(label: &str) -> usize {
    // A delta is under 2^18 * 64, and each of its digits but the last divides it by 10 or more.
    const MAX_DIGITS: usize = 8;
    if label.is_ascii() {
        return label.len();
    }
    let digits: usize = label.chars().map(|c| if c.is_ascii() { 1 } else { MAX_DIGITS }).sum();
    ACE_PREFIX.len() + "-".len() + digits
}

/// RFC 3492 section 6.3, counting digits in place of writing them. Over the limit it is inexact.
pub(super) fn exactly(label: &str) -> usize {
    let count = label.chars().count();
    if count == label.len() || count > MAX_LABEL {
        return count;
    }
    let mut codes = [0; MAX_LABEL];
    codes.iter_mut().zip(label.chars()).for_each(|(code, c)| *code = c as usize);
    let codes = &codes[..count];

    let basic = codes.iter().filter(|&&code| code < INITIAL_N).count();
    let mut length = ACE_PREFIX.len() + basic + usize::from(basic > 0);
    let (mut n, mut delta, mut bias, mut handled) = (INITIAL_N, 0, INITIAL_BIAS, basic);
    while let Some(&next) = codes.iter().filter(|&&code| code >= n).min() {
        delta += (next - n) * (handled + 1);
        for &code in codes {
            delta += usize::from(code < next);
            if code == next {
                length += digits(delta, bias);
                bias = adapt(delta, handled + 1, handled == basic);
                (delta, handled) = (0, handled + 1);
            }
        }
        (n, delta) = (next + 1, delta + 1);
    }
    length
}

fn digits(mut delta: usize, bias: usize) -> usize {
    let mut count = 1;
    loop {
        let threshold = (count * BASE).saturating_sub(bias).clamp(T_MIN, T_MAX);
        if delta < threshold {
            return count;
        }
        delta = (delta - threshold) / (BASE - threshold);
        count += 1;
    }
}

/// RFC 3492 section 6.1.
fn adapt(delta: usize, points: usize, is_first: bool) -> usize {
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
    use crate::domain::a_label;

    proptest! {
        #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), cases: 1000, ..Config::default() })]

        #[test]
        fn lengths_are_those_of_the_encoder(label in "[a-zà-öа-я]{1,63}|[a一-鿿\u{3134A}]{1,20}") {
            let length = a_label(&label).len();
            prop_assert_eq!(exactly(&label), length);
            prop_assert!(at_most(&label) >= length);
        }
    }
}
