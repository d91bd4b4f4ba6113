//! Eight 64-bit words in an AVX-512 register.
//!
//! Every method needs AVX-512 F and IFMA. Only `ifma` uses this type, and `dispatch` names that
//! module's type only where both were detected.

#![allow(unsafe_code)]

use std::arch::x86_64::*;
use std::ops::{Add, BitAnd, BitOr, Sub};

use super::Mask;

#[derive(Clone, Copy)]
pub(super) struct Vector(__m512i);

/// The one place where an AVX-512 intrinsic is called.
macro_rules! avx512 {
    ($call:expr) => {
        // SAFETY: the processor has AVX-512 F and IFMA, as the module's header argues, and none of
        // the intrinsics used here touches memory.
        unsafe { $call }
    };
}

#[target_feature(enable = "avx512f,avx512ifma,bmi2")]
fn compiled_for_ifma<R>(work: impl FnOnce() -> R) -> R {
    work()
}

#[inline(always)]
pub(super) fn enter<R>(work: impl FnOnce() -> R) -> R {
    // SAFETY: `Kind::supported` checks these three features before it offers IFMA.
    unsafe { compiled_for_ifma(work) }
}

impl Vector {
    pub const ZERO: Self = Self::new([0; 8]);

    #[inline(always)]
    pub const fn new(words: [u64; 8]) -> Self {
        // SAFETY: both types are 64 bytes in which every bit pattern is valid.
        Self(unsafe { std::mem::transmute::<[u64; 8], __m512i>(words) })
    }

    #[inline(always)]
    pub fn words(self) -> [u64; 8] {
        // SAFETY: as in `new`.
        unsafe { std::mem::transmute::<__m512i, [u64; 8]>(self.0) }
    }

    #[inline(always)]
    pub fn splat(word: u64) -> Self {
        Self(avx512!(_mm512_set1_epi64(word as i64)))
    }

    /// Adds the low 52 bits of the product of the low 52 bits of `a` and `b`.
    #[inline(always)]
    pub fn add_low(self, a: Self, b: Self) -> Self {
        Self(avx512!(_mm512_madd52lo_epu64(self.0, a.0, b.0)))
    }

    /// Adds the high 52 bits of that product.
    #[inline(always)]
    pub fn add_high(self, a: Self, b: Self) -> Self {
        Self(avx512!(_mm512_madd52hi_epu64(self.0, a.0, b.0)))
    }

    #[inline(always)]
    pub fn left<const BITS: u32>(self) -> Self {
        Self(avx512!(_mm512_slli_epi64::<BITS>(self.0)))
    }

    #[inline(always)]
    pub fn right<const BITS: u32>(self) -> Self {
        Self(avx512!(_mm512_srli_epi64::<BITS>(self.0)))
    }

    #[inline(always)]
    pub fn right_signed<const BITS: u32>(self) -> Self {
        Self(avx512!(_mm512_srai_epi64::<BITS>(self.0)))
    }

    #[inline(always)]
    pub fn equal_lanes(self, other: Self) -> Mask {
        avx512!(_mm512_cmpeq_epi64_mask(self.0, other.0))
    }

    #[inline(always)]
    pub fn negative_lanes(self) -> Mask {
        avx512!(_mm512_cmplt_epi64_mask(self.0, Self::ZERO.0))
    }

    #[inline(always)]
    pub fn select(mask: Mask, set: Self, clear: Self) -> Self {
        Self(avx512!(_mm512_mask_blend_epi64(mask, clear.0, set.0)))
    }

    /// Each lane's entry in a table of sixteen.
    #[inline(always)]
    pub fn look_up(self, table: &[[u64; 8]; 2]) -> Self {
        Self(avx512!(_mm512_permutex2var_epi64(Self::new(table[0]).0, self.0, Self::new(table[1]).0)))
    }

    #[inline(always)]
    pub fn transpose(rows: [Self; 8]) -> [Self; 8] {
        let (mut pairs, mut quads, mut columns) = (rows, rows, rows);
        for i in [0, 2, 4, 6] {
            pairs[i].0 = avx512!(_mm512_unpacklo_epi64(rows[i].0, rows[i + 1].0));
            pairs[i + 1].0 = avx512!(_mm512_unpackhi_epi64(rows[i].0, rows[i + 1].0));
        }
        for i in [0, 1, 4, 5] {
            quads[i].0 = avx512!(_mm512_shuffle_i64x2::<0x88>(pairs[i].0, pairs[i + 2].0));
            quads[i + 2].0 = avx512!(_mm512_shuffle_i64x2::<0xdd>(pairs[i].0, pairs[i + 2].0));
        }
        for i in 0..4 {
            columns[i].0 = avx512!(_mm512_shuffle_i64x2::<0x88>(quads[i].0, quads[i + 4].0));
            columns[i + 4].0 = avx512!(_mm512_shuffle_i64x2::<0xdd>(quads[i].0, quads[i + 4].0));
        }
        columns
    }
}

impl Default for Vector {
    #[inline(always)]
    fn default() -> Self {
        Self::ZERO
    }
}

word_operators!(Vector, avx512: Add add _mm512_add_epi64, Sub sub _mm512_sub_epi64,
    BitAnd bitand _mm512_and_si512, BitOr bitor _mm512_or_si512);
