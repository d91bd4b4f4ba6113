//! Differences that skip their reduction because a product follows.

use super::{Field, Mask};

/// A difference that a lane type may have left unreduced. Its one use is as a factor: the other
/// factor must be reduced, and the product counts as three of the six that one reduction can take.
#[derive(Clone, Copy, Default)]
pub(in crate::cpu) struct Loose<F> {
    pub unreduced: F,
}

impl<F: Field> Loose<F> {
    #[inline(always)]
    pub fn new(unreduced: F) -> Self {
        Self { unreduced }
    }

    #[inline(always)]
    pub fn times(self, other: F) -> F {
        // On the left, since a product in Fq2 negates a part of its right factor.
        self.unreduced * other
    }

    /// One in the lanes of `mask`.
    #[inline(always)]
    pub fn one_where(self, mask: Mask) -> Self {
        Self::new(F::select(mask, F::one(), self.unreduced))
    }

    #[inline(always)]
    pub fn zero_lanes(self) -> Mask {
        self.times(F::one()).zero_lanes()
    }
}
