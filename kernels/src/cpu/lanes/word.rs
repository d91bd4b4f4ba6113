//! One word as a register. WebAssembly has neither a wide product nor a carry flag, so even a lone element is
//! quicker in limbs of 29 bits.

#![allow(unsafe_code)]

use std::ops::{Add, BitAnd, BitOr, BitXor, Sub};

use super::Mask;
use super::portable::Plain;
use super::register::Register;

#[derive(Clone, Copy, Default)]
#[repr(transparent)]
pub(in crate::cpu) struct Word(u64);

// SAFETY: it is one word.
unsafe impl Register for Word {
    const WORDS: usize = 1;

    type Narrow = Plain;

    #[inline(always)]
    fn times(self, other: Self) -> Self {
        Self(u64::from(self.0 as u32) * u64::from(other.0 as u32))
    }

    #[inline(always)]
    fn left(self, bits: usize) -> Self {
        Self(self.0 << bits)
    }

    #[inline(always)]
    fn right(self, bits: usize) -> Self {
        Self(self.0 >> bits)
    }

    #[inline(always)]
    fn zero_lanes(self) -> Mask {
        Mask::from(self.0 == 0)
    }

    #[inline(always)]
    fn from_mask(mask: Mask) -> Self {
        Self(u64::from(mask & 1).wrapping_neg())
    }

    #[inline(always)]
    fn select(self, set: Self, clear: Self) -> Self {
        Self(self.0 & set.0 | !self.0 & clear.0)
    }

    #[inline(always)]
    fn transpose(block: [Self; 4]) -> [Self; 4] {
        block
    }
}

macro_rules! on_words {
    ($method:ident($left:expr, $right:expr)) => {
        u64::$method($left, $right)
    };
}

word_operators!(Word, on_words: Add add wrapping_add, Sub sub wrapping_sub, BitAnd bitand bitand, BitOr bitor bitor,
    BitXor bitxor bitxor);
