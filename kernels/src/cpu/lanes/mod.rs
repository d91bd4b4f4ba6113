//! Field elements side by side.
//!
//! All of the CPU backend's `unsafe` is in the modules for one instruction set, and in `register`. It rests on one
//! rule: their types are named only by [`dispatch`] and its narrow form, for a [`Kind`] that [`Kind::supported`]
//! has returned.

#[cfg(vector_lanes)]
#[macro_use]
mod operators;

#[cfg(target_arch = "x86_64")]
pub(super) mod adx;
#[cfg(all(test, vector_lanes))]
mod bound_tests;
#[cfg(any(relaxed_simd, all(test, vector_lanes)))]
pub(super) mod float52;
#[cfg(target_arch = "x86_64")]
pub(super) mod ifma;
mod invert;
mod kind;
#[cfg(vector_lanes)]
pub(super) mod limbs29;
mod loose;
mod modulus;
#[cfg(neon)]
pub(super) mod neon;
pub(super) mod portable;
#[cfg(all(neon, probes))]
mod probes;
#[cfg(target_arch = "x86_64")]
pub(super) mod quad;
#[cfg(vector_lanes)]
mod register;
#[cfg(simd128)]
pub(super) mod simd128;
#[cfg(test)]
mod tests;
#[cfg(neon)]
pub(super) mod umulh;
#[cfg(target_arch = "x86_64")]
#[cfg_attr(emulate_ifma, path = "vector_model.rs")]
mod vector;
#[cfg(any(simd128, all(test, vector_lanes)))]
pub(super) mod word;

use std::ops::{Add, Mul, Neg, Sub};

pub(super) use kind::{Kind, dispatch, dispatch_narrow};
pub(super) use loose::Loose;
pub(super) use modulus::{Base, Modulus, Scalar};

/// The most lanes that any type has.
pub(super) const MAX_WIDTH: usize = 8;

/// Bit `i` speaks of lane `i`.
pub(super) type Mask = u8;

/// The mask of the first `count` lanes.
#[inline(always)]
pub(super) fn first_lanes(count: usize) -> Mask {
    ((1u32 << count.min(MAX_WIDTH)) - 1) as Mask
}

/// Two elements of one lane type, filling a cache line.
#[derive(Clone, Copy, Default, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
pub(super) struct Line(pub [u64; 8]);

/// A way to hold `WIDTH` elements of a prime field.
pub(super) trait Lanes: Copy + Default + Send + Sync + 'static {
    const WIDTH: usize;

    type Fp<M: Modulus>: Prime<Lanes = Self, Value = M::Value>;

    /// Runs `work` in a function that is compiled for these lanes' instructions. Arithmetic that
    /// is not inlined into such a function is still right, but many times slower.
    fn enter<R>(work: impl FnOnce() -> R) -> R;

    #[inline(always)]
    fn prefetch(_line: &Line) {}
}

pub(super) type Fq<L> = <L as Lanes>::Fp<Base>;
pub(super) type Fr<L> = <L as Lanes>::Fp<Scalar>;

/// Compiles a function's body for the lanes `$lanes`.
macro_rules! in_lanes {
    ($lanes:ty, $body:expr) => {
        <$lanes as $crate::cpu::lanes::Lanes>::enter(
            #[inline(always)]
            || $body,
        )
    };
}
pub(super) use in_lanes;

/// Whether [`Field::linear`] takes these factors. The vector lanes check it as they are compiled.
#[cfg(vector_lanes)]
const fn fits_one_reduction(factors: [i8; 3]) -> bool {
    let (mut positive, mut negative, mut i) = (0, 0, 0);
    while i < 3 {
        if factors[i] > 0 {
            positive += factors[i];
        } else {
            negative += factors[i];
        }
        i += 1;
    }
    positive <= 10 && negative >= -3
}

/// Lane-wise arithmetic. The default value is zero.
pub(super) trait Field:
    Copy
    + Default
    + Send
    + Sync
    + 'static
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Neg<Output = Self>
{
    type Lanes: Lanes;
    type Value: ark_ff::Field;

    fn one() -> Self;

    /// Fills lane `i` with `value(i)`.
    fn from_fn(value: impl Fn(usize) -> Self::Value) -> Self;

    /// The lanes' values, then zeros.
    fn values(self) -> [Self::Value; MAX_WIDTH];

    fn square(self) -> Self;

    /// `A·a + B·b + C·c`. The positive factors may sum to 10 and the negative ones to −3.
    fn linear<const A: i8, const B: i8, const C: i8>(a: Self, b: Self, c: Self) -> Self;

    fn negate_where(self, mask: Mask) -> Self;

    fn select(mask: Mask, set: Self, clear: Self) -> Self;

    fn zero_lanes(self) -> Mask;

    /// Zero stays zero.
    fn inverse(self) -> Self;

    #[inline(always)]
    fn loose_plus(self, other: Self) -> Loose<Self> {
        Loose::from_reduced(self + other)
    }

    #[inline(always)]
    fn loose_minus(self, other: Self) -> Loose<Self> {
        Loose::from_reduced(self - other)
    }

    /// `±self − other`, with the minus sign in the lanes of `mask`.
    #[inline(always)]
    fn signed_minus(self, mask: Mask, other: Self) -> Loose<Self> {
        Loose::from_reduced(self.negate_where(mask) - other)
    }

    /// `self · factor − term`. Lanes of 29-bit limbs save a pass of carries here and in `square_minus`.
    #[inline(always)]
    fn product_minus(&self, factor: &Loose<Self>, term: &Self) -> Self {
        factor.times(*self) - *term
    }

    /// `self² − a − b`.
    #[inline(always)]
    fn square_minus(&self, a: &Self, b: &Self) -> Self {
        Self::linear::<1, -1, -1>(self.square(), *a, *b)
    }

    #[inline(always)]
    fn times<const K: i8>(self) -> Self {
        Self::linear::<K, 0, 0>(self, self, self)
    }

    #[inline(always)]
    fn equal_lanes(self, other: Self) -> Mask {
        (self - other).zero_lanes()
    }

    fn splat(value: Self::Value) -> Self {
        Self::from_fn(|_| value)
    }

    /// Lanes beyond the slice are zero.
    #[inline(always)]
    fn load(values: &[Self::Value]) -> Self {
        Self::from_fn(|lane| values.get(lane).copied().unwrap_or_default())
    }

    #[inline(always)]
    fn store(self, out: &mut [Self::Value]) {
        out.copy_from_slice(&self.values()[..out.len()]);
    }
}

/// What only a prime field offers.
pub(super) trait Prime: Field {
    /// The sum of up to 8 products, with fewer reductions than products.
    fn dot<const N: usize>(a: [&Self; N], b: [&Self; N]) -> Self;

    /// The sum of up to four products, less up to two terms.
    #[inline(always)]
    fn dot_minus<const N: usize, const T: usize>(a: [&Self; N], b: [&Self; N], terms: [&Self; T]) -> Self {
        const { assert!(N <= 4 && T <= 2) };
        match terms[..] {
            [] => Self::dot(a, b),
            [term] => Self::dot(a, b) - *term,
            [first, second, ..] => Self::linear::<1, -1, -1>(Self::dot(a, b), *first, *second),
        }
    }

    /// Reads lane `i` of two elements from `line(i)`.
    fn gather<'a>(line: impl Fn(usize) -> &'a Line) -> (Self, Self);

    /// The reverse of `gather`. A zero that came from `from_fn` is written as zero bytes.
    fn scatter(first: Self, second: Self, put: impl FnMut(usize, Line));

    /// Swaps lanes and positions in a block of `WIDTH` elements.
    fn transpose(block: &mut [Self]);
}
