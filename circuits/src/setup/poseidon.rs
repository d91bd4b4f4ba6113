//! circomlib's Poseidon as constraints: three for each S-box.

use ark_bn254::Fr;
use ark_ff::Field;
use rlnx_protocol::PoseidonParameters;

use super::builder::{Builder, Synthesis, Value};

impl Builder {
    fn fourth_power(&mut self, value: &Value) -> Synthesis<Value> {
        let square = self.product(value, value)?;
        self.product(&square, &square)
    }

    /// What is added to the state at the start of a round. After the last round that is zero.
    fn round_constants(&mut self, all: &[Fr], width: usize, round: usize) -> Vec<Value> {
        let zeros = vec![Fr::default(); width];
        let constants = all.chunks(width).nth(round).unwrap_or(&zeros);
        constants.iter().map(|constant| self.constant(*constant)).collect()
    }

    /// Of one, two or three values.
    pub(super) fn poseidon(&mut self, inputs: &[&Value]) -> Synthesis<Value> {
        let width = inputs.len() + 1;
        let parameters = PoseidonParameters::new(width);
        let mds = &parameters.mds;
        let mut state = self.round_constants(&parameters.round_constants, width, 0);
        for (element, input) in state[1..].iter_mut().zip(inputs) {
            *element = self.combine(element, [(Fr::ONE, *input)]);
        }
        let partial = parameters.full_rounds / 2..parameters.full_rounds / 2 + parameters.partial_rounds;
        for round in 0..parameters.full_rounds + parameters.partial_rounds {
            if !partial.contains(&round) {
                for element in &mut state[1..] {
                    let fourth = self.fourth_power(element)?;
                    *element = self.product(&fourth, element)?;
                }
            }
            // The first element's S-box gives the next round's first element its own wire.
            let mut next = self.round_constants(&parameters.round_constants, width, round + 1);
            let fourth = self.fourth_power(&state[0])?;
            let offset = self.combine(&next[0], mds[0][1..].iter().copied().zip(&state[1..]));
            [state[0], next[0]] = self.product_within(&fourth, &state[0], mds[0][0], &offset)?;
            for (element, row) in next.iter_mut().zip(mds).skip(1) {
                *element = self.combine(element, row.iter().copied().zip(&state));
            }
            state = next;
        }
        Ok(state.swap_remove(0))
    }
}
