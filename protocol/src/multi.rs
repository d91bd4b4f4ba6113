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
        // Three values are shared, and each slot has three of its own.
        let slots = inputs.len().saturating_sub(3) / 3;
        if slots < 2 || inputs.len() != 3 + 3 * slots {
            return None;
        }
        let (ys, rest) = inputs.split_at(slots);
        let (&root, rest) = rest.split_first()?;
        let (nullifiers, rest) = rest.split_at(slots);
        let (&[x, external_nullifier], selectors) = rest.split_first_chunk()?;
        let selector_used = selectors.iter().map(as_bit).collect::<Option<_>>()?;
        Some(Self {
            root,
            external_nullifier,
            x,
            ys: ys.into(),
            nullifiers: nullifiers.into(),
            selector_used,
        })
    }

    /// In the circuit's order. `None` if the lists differ in length.
    pub fn public_inputs(&self) -> Option<Vec<Fr>> {
        let slots = self.selector_used.len();
        if self.ys.len() != slots || self.nullifiers.len() != slots {
            return None;
        }
        let mut inputs = Vec::with_capacity(3 + 3 * slots);
        inputs.extend(&self.ys);
        inputs.push(self.root);
        inputs.extend(&self.nullifiers);
        inputs.extend([self.x, self.external_nullifier]);
        inputs.extend(self.selector_used.iter().copied().map(Fr::from));
        Some(inputs)
    }

    /// The nullifier and the share of each slot that is used.
    pub fn used_slots(&self) -> impl Iterator<Item = (Fr, Share)> {
        let slots = self.nullifiers.iter().zip(&self.ys).zip(&self.selector_used);
        slots.filter(|(_, used)| **used).map(|((nullifier, y), _)| (*nullifier, Share { x: self.x, y: *y }))
    }
}

fn as_bit(value: &Fr) -> Option<bool> {
    [false, true].into_iter().find(|bit| Fr::from(*bit) == *value)
}
