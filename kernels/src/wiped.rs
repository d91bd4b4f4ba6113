//! A buffer for values that derive from a secret.

use std::fmt;
use std::ops::{Deref, DerefMut};

/// A buffer that is overwritten when dropped. It cannot grow, so it leaves no copies behind.
#[derive(Clone)]
pub struct Wiped<T: Copy + Default>(Box<[T]>);

impl<T: Copy + Default> Wiped<T> {
    /// A buffer of `len` default values.
    pub fn new(len: usize) -> Self {
        Self(vec![T::default(); len].into_boxed_slice())
    }

    /// A copy of `values`.
    pub fn from_slice(values: &[T]) -> Self {
        Self(values.into())
    }
}

/// Takes over the allocation if it has no room to spare, and otherwise wipes it.
impl<T: Copy + Default> From<Vec<T>> for Wiped<T> {
    fn from(mut values: Vec<T>) -> Self {
        let len = values.len();
        values.resize(values.capacity(), T::default());
        let whole = Self(values.into_boxed_slice());
        if whole.len() == len { whole } else { Self::from_slice(&whole[..len]) }
    }
}

impl<T: Copy + Default> Deref for Wiped<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        &self.0
    }
}

impl<T: Copy + Default> DerefMut for Wiped<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.0
    }
}

impl<T: Copy + Default> Drop for Wiped<T> {
    fn drop(&mut self) {
        // A plain fill behind a barrier: volatile writes would cost a tenth of a proof.
        self.0.fill(T::default());
        zeroize::optimization_barrier(&*self.0);
    }
}

impl<T: Copy + Default> fmt::Debug for Wiped<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Wiped({} values)", self.0.len())
    }
}
