//! Zerokit's multi-message circuit, in which one proof spends several message ids.

use crate::{Fr, Share};

/// The public values of a proof with several slots.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct MultiSignals {
    /// The root of the tree that the sender is a member of.
    pub root: Fr,
    /// The epoch and the application.
    pub external_nullifier: Fr,
    /// The hash of the message.
    pub x: Fr,
    /// Each slot's share at `x`, or zero if it is not used.
    pub ys: Vec<Fr>,
    /// Each slot's nullifier, or zero.
    pub nullifiers: Vec<Fr>,
    /// Which slots are used.
    pub selector_used: Vec<bool>,
}

impl MultiSignals {
    /// From the circuit's order. `None` unless that has two slots or more, and each selector is a bit.
    pub fn from_public_inputs(inputs: &[Fr]) -> Option<Self> {
        let slots = (inputs.len() / 3)
            .checked_sub(1)
            .filter(|slots| *slots >= 2 && inputs.len().is_multiple_of(3))?;
        let bit = |value: &Fr| [false, true].into_iter().find(|bit| Fr::from(*bit) == *value);
        Some(Self {
            ys: inputs[..slots].into(),
            root: inputs[slots],
            nullifiers: inputs[slots + 1..][..slots].into(),
            x: inputs[2 * slots + 1],
            external_nullifier: inputs[2 * slots + 2],
            selector_used: inputs[2 * slots + 3..].iter().map(bit).collect::<Option<_>>()?,
        })
    }

    /// In the circuit's order. `None` if the lists differ in length.
    pub fn public_inputs(&self) -> Option<Vec<Fr>> {
        let selectors: Vec<Fr> = self.selector_used.iter().copied().map(Fr::from).collect();
        let inputs =
            [&self.ys, &[self.root][..], &self.nullifiers, &[self.x, self.external_nullifier], &selectors]
                .concat();
        ([self.ys.len(), self.nullifiers.len()] == [selectors.len(); 2]).then_some(inputs)
    }

    /// The nullifier and the share of each slot that is used.
    pub fn used_slots(&self) -> impl Iterator<Item = (Fr, Share)> {
        let slots = self.nullifiers.iter().zip(&self.ys).zip(&self.selector_used);
        slots.filter(|(_, used)| **used).map(|((nullifier, y), _)| (*nullifier, Share { x: self.x, y: *y }))
    }
}
