//! Two 64-bit words in WebAssembly's vector.

#![allow(unsafe_code)]

use std::arch::wasm32::*;
use std::ops::{Add, BitAnd, BitOr, BitXor, Sub};

use super::Mask;
use super::portable::Plain;
use super::register::{Register, splat};

#[derive(Clone, Copy)]
#[repr(transparent)]
pub(in crate::cpu) struct Simd128(v128);

/// The bytes of both words' low halves. The compiler must not know them: it would then turn each product into an
/// `i64x2.mul`, which takes three of the processor's. It still moves each limb only once.
#[used]
static mut LOW_HALVES: v128 = u8x16(0, 1, 2, 3, 8, 9, 10, 11, 0, 1, 2, 3, 8, 9, 10, 11);

/// These intrinsics are safe.
macro_rules! safe {
    ($call:expr) => {
        $call
    };
}

// SAFETY: it is two words, in which every bit pattern is valid.
unsafe impl Register for Simd128 {
    const WORDS: usize = 2;

    type Narrow = Plain;

    #[inline(always)]
    fn times(self, other: Self) -> Self {
        // SAFETY: nothing writes it.
        let low_halves = unsafe { LOW_HALVES };
        Self(u64x2_extmul_low_u32x4(u8x16_swizzle(self.0, low_halves), u8x16_swizzle(other.0, low_halves)))
    }

    #[inline(always)]
    fn left(self, bits: usize) -> Self {
        Self(u64x2_shl(self.0, bits as u32))
    }

    #[inline(always)]
    fn right(self, bits: usize) -> Self {
        Self(u64x2_shr(self.0, bits as u32))
    }

    #[inline(always)]
    fn zero_lanes(self) -> Mask {
        u64x2_bitmask(u64x2_eq(self.0, Self::ZERO.0))
    }

    #[inline(always)]
    fn from_mask(mask: Mask) -> Self {
        let bits = Self(u64x2(1, 2));
        Self(u64x2_eq((splat::<Self>(mask.into()) & bits).0, bits.0))
    }

    #[inline(always)]
    fn select(self, set: Self, clear: Self) -> Self {
        Self(v128_bitselect(set.0, clear.0, self.0))
    }

    #[inline(always)]
    fn transpose([a, b, c, d]: [Self; 4]) -> [Self; 4] {
        [Self(u64x2_shuffle::<0, 2>(a.0, b.0)), Self(u64x2_shuffle::<1, 3>(a.0, b.0)), c, d]
    }
}

#[cfg(relaxed_simd)]
impl super::float52::Doubles for Simd128 {
    #[inline(always)]
    fn float_add(self, other: Self) -> Self {
        Self(f64x2_add(self.0, other.0))
    }

    #[inline(always)]
    fn float_sub(self, other: Self) -> Self {
        Self(f64x2_sub(self.0, other.0))
    }

    /// It rounds once only where [`has_fused_multiply_add`] says so.
    #[inline(always)]
    fn fused(self, factor: Self, term: Self) -> Self {
        Self(f64x2_relaxed_madd(self.0, factor.0, term.0))
    }
}

/// An engine may round `relaxed_madd` once or twice, but must always do the same. The module for engines without
/// relaxed SIMD has another instruction in its place, which fails this test too.
#[cfg(relaxed_simd)]
pub(super) fn has_fused_multiply_add() -> bool {
    // The square is 2^60 + 2^31 + 1, whose last bit a rounded product loses.
    let [factor, term] =
        std::hint::black_box([(1 << 30) + 1, -(1_i64 << 60) - (1 << 31)].map(|n| f64x2_splat(n as f64)));
    i64x2_all_true(f64x2_eq(f64x2_relaxed_madd(factor, factor, term), f64x2_splat(1.0)))
}

impl Default for Simd128 {
    #[inline(always)]
    fn default() -> Self {
        Self::ZERO
    }
}

word_operators!(Simd128, safe: Add add u64x2_add, Sub sub u64x2_sub, BitAnd bitand v128_and,
    BitOr bitor v128_or, BitXor bitxor v128_xor);
