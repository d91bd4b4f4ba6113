//! RLN circuits of any depth, and keys for them.

mod builder;
mod poseidon;
mod rln;

use std::fmt;

use ark_bn254::{Bn254, Fr};
use ark_groth16::Groth16;
use ark_relations::gr1cs::{
    self, ConstraintSynthesizer, ConstraintSystem, ConstraintSystemRef, SynthesisError, SynthesisMode,
};
use ark_std::rand::{SeedableRng, rngs::StdRng};
use rlnx_protocol::{Secret, field};

use crate::formats::{arkzkey, r1cs};
use crate::{CircuitError, SnarkjsReduction};
use builder::Builder;

/// Which circuit to make.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Design {
    depth: usize,
    limit_bits: Option<u32>,
}

/// A circuit without keys.
pub struct Blueprint {
    design: Design,
    matrices: Vec<gr1cs::Matrix<Fr>>,
    wires: usize,
    graph: Vec<u8>,
}

impl fmt::Debug for Blueprint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Blueprint")
            .field("design", &self.design)
            .field("wires", &self.wires)
            .finish_non_exhaustive()
    }
}

fn failed(cause: impl fmt::Display) -> CircuitError {
    CircuitError::Unsupported(cause.to_string())
}

struct Synthesizer(Design);

impl ConstraintSynthesizer<Fr> for Synthesizer {
    fn generate_constraints(self, system: ConstraintSystemRef<Fr>) -> Result<(), SynthesisError> {
        Builder::new(system).rln(self.0)
    }
}

impl Design {
    /// 32/RLN-V1, for a tree of 1 to 32 levels.
    pub fn v1(depth: usize) -> Self {
        Self { depth, limit_bits: None }
    }

    /// RLN-V2, for limits of up to 2^`limit_bits`, where that is from 1 to 32.
    pub fn v2(depth: usize, limit_bits: u32) -> Self {
        Self { depth, limit_bits: Some(limit_bits) }
    }

    /// Writes the constraints and the witness graph. They are the same every time.
    ///
    /// # Errors
    /// If the depth or the limit's width is not from 1 to 32.
    pub fn build(self) -> Result<Blueprint, CircuitError> {
        if !(1..=32).contains(&self.depth) || self.limit_bits.is_some_and(|bits| !(1..=32).contains(&bits)) {
            return Err(failed("the depth and the limit's width must be from 1 to 32"));
        }
        let system = ConstraintSystem::new_ref();
        system.set_mode(SynthesisMode::Setup);
        let mut builder = Builder::new(system.clone());
        builder.rln(self).map_err(failed)?;
        system.finalize();
        let mut by_predicate = system.to_matrices().map_err(failed)?;
        let matrices = by_predicate
            .remove(gr1cs::R1CS_PREDICATE_LABEL)
            .ok_or_else(|| failed("the circuit has no R1CS constraints"))?;
        Ok(Blueprint { design: self, matrices, wires: system.num_variables(), graph: builder.finish() })
    }
}

impl Blueprint {
    /// A, B and C: for each constraint, its coefficients and their wires.
    pub fn matrices(&self) -> &[gr1cs::Matrix<Fr>] {
        &self.matrices
    }

    /// The witness graph's file.
    pub fn graph(&self) -> &[u8] {
        &self.graph
    }

    /// The `.r1cs` file.
    pub fn r1cs(&self) -> Vec<u8> {
        let quota_inputs = if self.design.limit_bits.is_some() { 2 } else { 0 };
        // The secret, the limit and the id, and for each level a sibling and a bit.
        let private_inputs = 1 + quota_inputs + 2 * self.design.depth;
        r1cs::write(&self.matrices, self.wires, [3, 2, private_inputs])
    }

    /// A new `.arkzkey`. **Whoever runs this could keep its randomness and forge any proof**, so
    /// others have no reason to trust the key. For that, run a ceremony on [`Blueprint::r1cs`].
    ///
    /// # Errors
    /// If the operating system gives no random bytes.
    pub fn make_key(&self) -> Result<Vec<u8>, CircuitError> {
        let seed = Secret::random().map_err(failed)?;
        let rng = &mut StdRng::from_seed(field::to_le_bytes(*seed.expose()));
        let points = Groth16::<Bn254, SnarkjsReduction>::generate_random_parameters_with_reduction(
            Synthesizer(self.design),
            rng,
        );
        arkzkey::write(&points.map_err(failed)?, &self.matrices[0], &self.matrices[1]).map_err(failed)
    }
}
