//! Sums and differences that skip their reduction because a product follows.
//!
//! The bound on limbs is in the types. Outside `lanes`, a field element is always reduced, and a
//! loose one cannot be opened: it can only enter the products below, none of which exceeds a
//! reduction's room. The unit tests also check every operand's 29-bit limbs as the kernels run.

use super::{Field, Fq, Lanes, Mask, Prime};
use crate::cpu::fq2::Fq2;

/// A sum or a difference that a lane type may have left unreduced. Its one use is as a factor: the other
/// factor is reduced, and the product counts as three of the six that one reduction can take.
#[derive(Clone, Copy, Default)]
pub(in crate::cpu) struct Loose<F> {
    pub(super) unreduced: F,
}

impl<F: Field> Loose<F> {
    /// A reduced element is within the loose bounds too.
    #[inline(always)]
    pub fn from_reduced(reduced: F) -> Self {
        Self { unreduced: reduced }
    }

    #[inline(always)]
    pub fn times(self, other: F) -> F {
        // On the left, since a product in Fq2 negates a part of its right factor.
        self.unreduced * other
    }

    /// One in the lanes of `mask`.
    #[inline(always)]
    pub fn one_where(self, mask: Mask) -> Self {
        Self { unreduced: F::select(mask, F::one(), self.unreduced) }
    }

    #[inline(always)]
    pub fn zero_lanes(self) -> Mask {
        self.times(F::one()).zero_lanes()
    }
}

impl<F: Prime> Loose<F> {
    /// `self · factor − terms`.
    #[inline(always)]
    pub fn times_minus(&self, factor: &F, terms: [&F; 2]) -> F {
        F::dot_minus([factor], [&self.unreduced], terms)
    }
}

impl<L: Lanes> Loose<Fq2<L>> {
    #[inline(always)]
    pub fn from_parts(re: Loose<Fq<L>>, im: Loose<Fq<L>>) -> Self {
        Self { unreduced: Fq2 { re: re.unreduced, im: im.unreduced } }
    }

    /// `re · factors[0] + im · factors[1] − term`.
    #[inline(always)]
    pub fn parts_dot_minus(&self, factors: [&Fq<L>; 2], term: &Fq<L>) -> Fq<L> {
        Prime::dot_minus([&self.unreduced.re, &self.unreduced.im], factors, [term])
    }
}
