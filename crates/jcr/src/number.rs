//! Numbers, compared exactly whatever their size.

use std::cmp::Ordering;
use std::ops::{Bound, RangeBounds};

/// The widest `intN` and `uintN`.
pub(super) const MAX_BITS: usize = 1024;

#[derive(Clone, Debug)]
pub(super) enum NumberRule {
    Integer,
    Float,
    Double,
    /// A single value is a range too.
    Range {
        integral: bool,
        min: Bound<Decimal>,
        max: Bound<Decimal>,
    },
}

impl NumberRule {
    pub fn sized(signed: bool, bits: usize) -> Self {
        let limit = Decimal::power_of_two(bits - usize::from(signed));
        let min = if signed { Decimal { sign: -1, ..limit.clone() } } else { Decimal::ZERO };
        Self::Range { integral: true, min: Bound::Included(min), max: Bound::Excluded(limit) }
    }

    /// The value counts, not its spelling: `5e1` is an integer and `1` is a float.
    pub fn accepts(&self, number: &str) -> bool {
        match self {
            Self::Integer => Decimal::parse(number).is_integer(),
            Self::Float => number.parse().is_ok_and(f32::is_finite),
            Self::Double => number.parse().is_ok_and(f64::is_finite),
            Self::Range { integral, min, max } => {
                let number = Decimal::parse(number);
                (!integral || number.is_integer()) && (min.as_ref(), max.as_ref()).contains(&number)
            }
        }
    }
}

/// `sign` × 0.`digits` × 10^`exponent`, with no zero at either end of the digits.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Decimal {
    sign: i8,
    exponent: i64,
    digits: Vec<u8>,
}

impl Decimal {
    const ZERO: Self = Self { sign: 0, exponent: 0, digits: Vec::new() };

    /// `text` has the syntax of a JSON number.
    pub fn parse(text: &str) -> Self {
        let (sign, text) = text.strip_prefix('-').map_or((1, text), |rest| (-1, rest));
        let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        let overflow = if exponent.starts_with('-') { i64::MIN } else { i64::MAX };
        let exponent: i64 = exponent.parse().unwrap_or(overflow);

        let all = [whole, fraction].concat();
        let significant = all.trim_start_matches('0');
        if significant.is_empty() {
            return Self::ZERO;
        }
        let shift = significant.len() as i64 - fraction.len() as i64;
        let digits = significant.trim_end_matches('0').into();
        Self { sign, exponent: exponent.saturating_add(shift), digits }
    }

    fn power_of_two(power: usize) -> Self {
        let mut digits = vec![b'1'];
        for _ in 0..power {
            let mut carry = 0;
            for digit in digits.iter_mut().rev() {
                let doubled = (*digit - b'0') * 2 + carry;
                (*digit, carry) = (b'0' + doubled % 10, doubled / 10);
            }
            if carry > 0 {
                digits.insert(0, b'1');
            }
        }
        Self { sign: 1, exponent: digits.len() as i64, digits }
    }

    fn is_integer(&self) -> bool {
        self.exponent >= self.digits.len() as i64
    }
}

impl Ord for Decimal {
    fn cmp(&self, other: &Self) -> Ordering {
        let size = (self.exponent, &self.digits).cmp(&(other.exponent, &other.digits));
        self.sign.cmp(&other.sign).then(if self.sign < 0 { size.reverse() } else { size })
    }
}

impl PartialOrd for Decimal {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}
