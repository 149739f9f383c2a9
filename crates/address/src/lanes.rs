//! Tests on 16 bytes at once.
//!
//! `wide` serves every processor, but takes as long to build as all the Unicode data. So x86-64,
//! where most builds run, has these few operations from `safe_arch`.

use std::ops::{BitAnd, BitOr};

#[cfg(target_arch = "x86_64")]
use safe_arch::m128i as Vector;
#[cfg(not(target_arch = "x86_64"))]
use wide::u8x16 as Vector;

/// The bytes in one vector.
pub const LANES: usize = 16;

/// Bytes, or the result of a test: all ones in each lane that passed.
#[derive(Clone, Copy)]
pub struct Lanes(Vector);

impl Lanes {
    /// One byte in each lane.
    #[inline(always)]
    pub fn new(bytes: [u8; LANES]) -> Self {
        Self(bytes.into())
    }

    #[inline(always)]
    fn splat(byte: u8) -> Vector {
        [byte; LANES].into()
    }
}

#[cfg(target_arch = "x86_64")]
impl Lanes {
    /// The lanes that hold `byte`.
    #[inline(always)]
    pub fn is(self, byte: u8) -> Self {
        Self(safe_arch::cmp_eq_mask_i8_m128i(self.0, Self::splat(byte)))
    }

    /// The lanes from `low` to `high`, which is at most `~`.
    #[inline(always)]
    pub fn within(self, low: u8, high: u8) -> Self {
        // SSE2 compares signed bytes only, so the range moves to the top of those.
        let moved = safe_arch::add_i8_m128i(self.0, Self::splat(0x7F - high));
        Self(safe_arch::cmp_gt_mask_i8_m128i(moved, Self::splat(0x7E - high + low)))
    }

    /// One bit for each lane that passed.
    #[inline(always)]
    pub fn bits(self) -> u16 {
        safe_arch::move_mask_i8_m128i(self.0) as u16
    }
}

#[cfg(not(target_arch = "x86_64"))]
impl Lanes {
    /// The lanes that hold `byte`.
    #[inline(always)]
    pub fn is(self, byte: u8) -> Self {
        Self(self.0.simd_eq(Self::splat(byte)))
    }

    /// The lanes from `low` to `high`, which is at most `~`.
    #[inline(always)]
    pub fn within(self, low: u8, high: u8) -> Self {
        let above_low = self.0 - Self::splat(low);
        Self(above_low.min(Self::splat(high - low)).simd_eq(above_low))
    }

    /// One bit for each lane that passed.
    #[inline(always)]
    pub fn bits(self) -> u16 {
        self.0.to_bitmask() as u16
    }
}

impl BitAnd for Lanes {
    type Output = Self;

    #[inline(always)]
    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl BitOr for Lanes {
    type Output = Self;

    #[inline(always)]
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_lane_gets_the_verdict_of_its_byte() {
        for first in 0..=u8::MAX {
            let bytes = std::array::from_fn(|lane| first.wrapping_add(lane as u8));
            let lanes = Lanes::new(bytes);
            let bits = (lanes.within(0, b'9') | lanes.is(b'_') | lanes.within(b'a', b'~')).bits();
            for (lane, byte) in bytes.into_iter().enumerate() {
                assert_eq!(bits >> lane & 1 == 1, matches!(byte, 0..=b'9' | b'_' | b'a'..=b'~'));
            }
        }
    }
}
