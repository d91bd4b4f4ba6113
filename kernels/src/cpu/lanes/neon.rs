//! Two 64-bit words in a NEON register.
//!
//! A product narrows its factors first. The compiler does that once for each limb, and joins each product
//! with its sum into one `umlal`.

#![allow(unsafe_code)]

use std::arch::aarch64::*;
use std::ops::{Add, BitAnd, BitOr, BitXor, Sub};

use super::Mask;
use super::register::{Register, from_words, splat, to_words};
use super::umulh::Umulh;

#[derive(Clone, Copy)]
#[repr(transparent)]
pub(in crate::cpu) struct Neon(uint64x2_t);

/// The one place where a NEON intrinsic is called.
macro_rules! neon {
    ($call:expr) => {
        // SAFETY: this module is compiled only for targets that have NEON, and none of the intrinsics used
        // here touches memory.
        unsafe { $call }
    };
}

// SAFETY: it is two words, in which every bit pattern is valid.
unsafe impl Register for Neon {
    const WORDS: usize = 2;

    type Narrow = Umulh;

    #[inline(always)]
    fn times(self, other: Self) -> Self {
        Self(neon!(vmull_u32(vmovn_u64(self.0), vmovn_u64(other.0))))
    }

    #[inline(always)]
    fn left(self, bits: usize) -> Self {
        Self(neon!(vshlq_u64(self.0, vdupq_n_s64(bits as i64))))
    }

    #[inline(always)]
    fn right(self, bits: usize) -> Self {
        Self(neon!(vshlq_u64(self.0, vdupq_n_s64(-(bits as i64)))))
    }

    #[inline(always)]
    fn zero_lanes(self) -> Mask {
        let [first, second, ..] = to_words(self);
        Mask::from(first == 0) | Mask::from(second == 0) << 1
    }

    #[inline(always)]
    fn from_mask(mask: Mask) -> Self {
        Self(neon!(vtstq_u64(splat::<Self>(mask.into()).0, from_words::<Self>([1, 2, 0, 0]).0)))
    }

    #[inline(always)]
    fn select(self, set: Self, clear: Self) -> Self {
        Self(neon!(vbslq_u64(self.0, set.0, clear.0)))
    }

    #[inline(always)]
    fn transpose([a, b, c, d]: [Self; 4]) -> [Self; 4] {
        neon!([Self(vzip1q_u64(a.0, b.0)), Self(vzip2q_u64(a.0, b.0)), c, d])
    }
}

impl Default for Neon {
    #[inline(always)]
    fn default() -> Self {
        Self::ZERO
    }
}

word_operators!(Neon, neon: Add add vaddq_u64, Sub sub vsubq_u64, BitAnd bitand vandq_u64,
    BitOr bitor vorrq_u64, BitXor bitxor veorq_u64);
