//! Four 64-bit words in an AVX2 register.
//!
//! Every method needs AVX2. `dispatch` names this type only where that was detected.

#![allow(unsafe_code)]

use std::arch::asm;
use std::arch::x86_64::*;
use std::ops::{Add, BitAnd, BitOr, BitXor, Sub};

use super::Mask;
use super::adx::Adx;
use super::register::{Register, from_words, splat};

#[derive(Clone, Copy)]
#[repr(transparent)]
pub(in crate::cpu) struct Quad(__m256i);

/// The one place where an AVX2 intrinsic is called.
macro_rules! avx2 {
    ($call:expr) => {
        // SAFETY: the processor has AVX2, as the module's header argues, and none of the
        // intrinsics used here touches memory.
        unsafe { $call }
    };
}

#[target_feature(enable = "avx2,bmi2")]
fn compiled_for_avx2<R>(work: impl FnOnce() -> R) -> R {
    work()
}

/// Left to itself, the compiler regroups a product's sums and spills most of them.
#[inline]
#[target_feature(enable = "avx2")]
fn add_row_in_registers<const FIRST: usize, const END: usize>(
    sum: &mut [Quad; 9],
    factor: Quad,
    row: &[Quad; 9],
) {
    macro_rules! steps {
        ($($i:literal)+) => {
            asm!(
                $(concat!(
                    ".if ({first} <= ", $i, ") && (", $i, " < {end})\n",
                    "vpmuludq {product}, {factor}, [{row} + 32 * ", $i, "]\n",
                    "vpaddq {", $i, "}, {", $i, "}, {product}\n",
                    ".endif"
                ),)+
                $(inout(ymm_reg) sum[$i].0,)+
                first = const FIRST, end = const END,
                factor = in(ymm_reg) factor.0, row = in(reg) row, product = out(ymm_reg) _,
                options(pure, readonly, nostack, preserves_flags),
            )
        };
    }
    // SAFETY: the block reads only the nine vectors behind `row`.
    unsafe { steps!(0 1 2 3 4 5 6 7 8) }
}

// SAFETY: it is four words, in which every bit pattern is valid.
unsafe impl Register for Quad {
    const WORDS: usize = 4;

    type Narrow = Adx;

    #[inline(always)]
    fn enter<R>(work: impl FnOnce() -> R) -> R {
        // SAFETY: `Kind::supported` checks both features before it offers AVX2.
        unsafe { compiled_for_avx2(work) }
    }

    #[inline(always)]
    fn add_row<const FIRST: usize, const END: usize>(sum: &mut [Self; 9], factor: Self, row: &[Self; 9]) {
        // SAFETY: the processor has AVX2, as the module's header argues.
        unsafe { add_row_in_registers::<FIRST, END>(sum, factor, row) }
    }

    #[inline(always)]
    fn times(self, other: Self) -> Self {
        Self(avx2!(_mm256_mul_epu32(self.0, other.0)))
    }

    #[inline(always)]
    fn left(self, bits: usize) -> Self {
        Self(avx2!(_mm256_sllv_epi64(self.0, splat::<Self>(bits as u64).0)))
    }

    #[inline(always)]
    fn right(self, bits: usize) -> Self {
        Self(avx2!(_mm256_srlv_epi64(self.0, splat::<Self>(bits as u64).0)))
    }

    #[inline(always)]
    fn zero_lanes(self) -> Mask {
        avx2!(_mm256_movemask_pd(_mm256_castsi256_pd(_mm256_cmpeq_epi64(self.0, Self::ZERO.0)))) as Mask
    }

    #[inline(always)]
    fn from_mask(mask: Mask) -> Self {
        let bits: Self = from_words([1, 2, 4, 8]);
        Self(avx2!(_mm256_cmpeq_epi64((splat::<Self>(mask.into()) & bits).0, bits.0)))
    }

    #[inline(always)]
    fn select(self, set: Self, clear: Self) -> Self {
        Self(avx2!(_mm256_blendv_epi8(clear.0, set.0, self.0)))
    }

    #[inline(always)]
    fn transpose([a, b, c, d]: [Self; 4]) -> [Self; 4] {
        avx2!({
            let (even, odd) = (_mm256_unpacklo_epi64(a.0, b.0), _mm256_unpackhi_epi64(a.0, b.0));
            let (next_even, next_odd) = (_mm256_unpacklo_epi64(c.0, d.0), _mm256_unpackhi_epi64(c.0, d.0));
            [
                Self(_mm256_permute2x128_si256::<0x20>(even, next_even)),
                Self(_mm256_permute2x128_si256::<0x20>(odd, next_odd)),
                Self(_mm256_permute2x128_si256::<0x31>(even, next_even)),
                Self(_mm256_permute2x128_si256::<0x31>(odd, next_odd)),
            ]
        })
    }
}

impl Default for Quad {
    #[inline(always)]
    fn default() -> Self {
        Self::ZERO
    }
}

word_operators!(Quad, avx2: Add add _mm256_add_epi64, Sub sub _mm256_sub_epi64, BitAnd bitand _mm256_and_si256,
    BitOr bitor _mm256_or_si256, BitXor bitxor _mm256_xor_si256);
