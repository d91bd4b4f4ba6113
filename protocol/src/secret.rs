//! A field element that must not be seen.

use std::fmt;

use ark_ff::BigInt;
use zeroize::{Zeroize, Zeroizing};

use crate::Fr;

/// The operating system gave no random bytes.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the operating system gave no random bytes: {0}")]
pub struct RandomnessError(#[source] getrandom::Error);

/// A secret field element. It lives on the heap, so that moves leave no copies, and is wiped when
/// dropped. It has no `Display`, and its `Debug` shows nothing.
#[derive(Clone, PartialEq, Eq)]
pub struct Secret(Box<Fr>);

impl Secret {
    /// Moves a value to the heap, where it will be wiped.
    pub fn new(value: Fr) -> Self {
        Self(Box::new(value))
    }

    /// A uniform value from the operating system.
    ///
    /// # Errors
    /// If the operating system gives no random bytes.
    pub fn random() -> Result<Self, RandomnessError> {
        let mut bytes = Zeroizing::new([0; 48]);
        getrandom::fill(&mut *bytes).map_err(RandomnessError)?;
        // The 384 bits are reduced mod r by Horner's rule. arkworks' own reduction would copy them to
        // the heap and not wipe them.
        let limb = |i: usize| Fr::from(u128::from_le_bytes(bytes.as_chunks().0[i]));
        let two_to_128 = Fr::new(BigInt([0, 0, 1, 0]));
        Ok(Self::new((limb(2) * two_to_128 + limb(1)) * two_to_128 + limb(0)))
    }

    /// The value. Each call is a place to check for leaks.
    pub fn expose(&self) -> &Fr {
        &self.0
    }
}

impl Drop for Secret {
    fn drop(&mut self) {
        self.0.zeroize();
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Secret(..)")
    }
}
