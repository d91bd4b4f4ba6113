//! From proofs' bytes to their verdicts.

use std::fmt;

use ark_ec::AffineRepr;
use rayon::prelude::*;
use rlnx_circuits::{VerifyingKey, builtin_verifying_key};
use rlnx_kernels::{Cpu, Equation, EquationKey, Instance, Wiped, meter};
use rlnx_protocol::Claim;

use crate::strategy::Strategy;
use crate::{Invalid, Verdict};

/// The most proofs that share one combined check. More would gain under 5%.
const CHUNK: usize = 256;

/// Why a verifying key cannot be used.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum KeyError {
    /// It is damaged.
    #[error("the verifying key has a point that is infinite or outside its group")]
    Point,
    /// Its δ is no secret, as after `snarkjs groth16 setup` alone.
    #[error(
        "anyone can forge proofs under this key, as its ceremony has had no contribution; run `snarkjs zkey contribute`"
    )]
    NoContribution,
}

/// Verifies proofs under one key, on the current rayon pool. Share one between threads.
pub struct Verifier {
    cpu: Cpu,
    equation: Equation,
    input_count: usize,
    strategy: Strategy,
}

impl fmt::Debug for Verifier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Verifier")
            .field("cpu", &self.cpu)
            .field("input_count", &self.input_count)
            .finish_non_exhaustive()
    }
}

impl Verifier {
    /// For the Waku Network's circuit.
    #[allow(clippy::missing_panics_doc, reason = "the build checks the key's hash")]
    pub fn builtin() -> Self {
        Self::new(&builtin_verifying_key()).expect("the built-in key is sound")
    }

    /// For any Groth16 key over BN254.
    ///
    /// # Errors
    /// If a point of the key is infinite or outside its group, or the key's δ is publicly known.
    pub fn new(key: &VerifyingKey) -> Result<Self, KeyError> {
        Self::with_cpu(key, Cpu::detect())
    }

    /// As [`Verifier::new`], with a choice of lanes.
    ///
    /// # Errors
    /// As [`Verifier::new`].
    pub fn with_cpu(key: &VerifyingKey, cpu: Cpu) -> Result<Self, KeyError> {
        let points = EquationKey {
            alpha: key.alpha_g1,
            beta: key.beta_g2,
            gamma: key.gamma_g2,
            delta: key.delta_g2,
            inputs: key.gamma_abc_g1.clone(),
        };
        let equation = Equation::new(cpu, points).ok_or(KeyError::Point)?;
        // With δ = ±γ, the proof (α, β, ∓Σ xᵢ·Kᵢ) holds for any inputs.
        if [key.gamma_g2, AffineRepr::generator()].iter().any(|known| known.x == key.delta_g2.x) {
            return Err(KeyError::NoContribution);
        }
        Ok(Self { cpu, equation, input_count: key.gamma_abc_g1.len() - 1, strategy: Strategy::default() })
    }

    /// How many public inputs the key takes.
    pub fn input_count(&self) -> usize {
        self.input_count
    }

    /// Verifies one proof, on this thread.
    pub fn verify(&self, claim: &impl Claim) -> Verdict {
        self.verify_chunk(std::slice::from_ref(claim))[0]
    }

    /// One verdict for each claim, in order.
    #[must_use]
    pub fn verify_batch<C: Claim + Sync>(&self, claims: &[C]) -> Vec<Verdict> {
        // Every thread gets as many chunks as the others, and a chunk fills whole vectors of lanes.
        let chunks = claims.len().div_ceil(CHUNK).max(1).next_multiple_of(rayon::current_num_threads());
        let chunk_len = claims.len().div_ceil(chunks).max(1).next_multiple_of(self.cpu.width());
        if claims.len() <= chunk_len {
            return self.verify_chunk(claims);
        }
        claims.par_chunks(chunk_len).with_max_len(1).flat_map_iter(|chunk| self.verify_chunk(chunk)).collect()
    }

    fn verify_chunk(&self, claims: &[impl Claim]) -> Vec<Verdict> {
        // A prover's trial proof has a share that must not outlive it.
        let inputs: Vec<_> = claims.iter().map(|claim| Wiped::from(claim.public_inputs())).collect();
        let proofs: Vec<_> = claims.iter().map(|claim| &claim.proof().0).collect();
        let points = meter::stage("decompression", || self.cpu.decompress(&proofs));

        // A claim is invalid until the equation has said otherwise.
        let mut verdicts = vec![Verdict::Invalid(Invalid::Equation); claims.len()];
        let mut instances = Vec::new();
        let mut places = Vec::new();
        for (place, (points, inputs)) in points.iter().zip(&inputs).enumerate() {
            if inputs.len() != self.input_count {
                let cause = Invalid::InputCount { expected: self.input_count, actual: inputs.len() };
                verdicts[place] = Verdict::Invalid(cause);
                continue;
            }
            match points {
                Err(error) => verdicts[place] = Verdict::Invalid(Invalid::Point(*error)),
                Ok(proof) => {
                    instances.push(Instance { proof, inputs });
                    places.push(place);
                }
            }
        }
        for (place, outcome) in places.into_iter().zip(self.strategy.check(&self.equation, &instances)) {
            verdicts[place] = Verdict::of(outcome);
        }
        verdicts
    }
}
