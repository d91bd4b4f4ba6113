//! The one place where a proof leaves the prover.
//!
//! A wrong proof is worse than none. It can leak its witness, and a fault in a cache would show in
//! each of a member's proofs and so link them. So every proof is verified, whatever made it.

use std::sync::OnceLock;

use ark_bn254::Fr;
use rlnx_circuits::VerifyingKey;
use rlnx_kernels::{Cpu, Wiped, meter};
use rlnx_protocol::{AnyProof, Secret};
use rlnx_verifier::{KeyError, Verdict, Verifier};
use zeroize::Zeroize;

use crate::blinding::{Blinder, Blinding, encode};
use crate::plan::Sums;
use crate::precomputed::SAMPLES;
use crate::{PrecomputedProof, ProveError};

pub(crate) struct Release {
    cpu: Cpu,
    key: VerifyingKey,
    blinder: Blinder,
    /// Made at the first proof, which is where a key that cannot be used is reported.
    verifier: OnceLock<Result<Verifier, KeyError>>,
}

impl Release {
    pub fn new(cpu: Cpu, key: &VerifyingKey) -> Self {
        Self { cpu, key: key.clone(), blinder: Blinder::new(cpu, key), verifier: OnceLock::new() }
    }

    fn verifier(&self) -> Result<&Verifier, KeyError> {
        let verifier = self.verifier.get_or_init(|| Verifier::with_cpu(&self.key, self.cpu));
        verifier.as_ref().map_err(|error| *error)
    }

    /// For each item its blinded proof, or `None` if that does not verify.
    pub fn blind_and_verify(
        &self,
        sums: &[Sums],
        public_inputs: &[Wiped<Fr>],
    ) -> Result<Vec<Option<AnyProof>>, ProveError> {
        if sums.is_empty() {
            return Ok(Vec::new());
        }
        let verifier = meter::stage("check", || self.verifier())?;
        let blinding = Blinding::fresh(sums.len())?;
        let blinded = meter::stage("blinding", || self.blinder.rerandomise(sums, &blinding));
        let proof = |(points, inputs): (_, &Wiped<Fr>)| AnyProof {
            proof: encode(points),
            public_inputs: inputs.to_vec(),
        };
        let proofs: Vec<AnyProof> = blinded.iter().zip(public_inputs).map(proof).collect();

        let verdicts = meter::stage("check", || verifier.verify_batch(&proofs));
        let if_valid = |(mut proof, verdict): (AnyProof, Verdict)| {
            if verdict == Verdict::Valid {
                return Some(proof);
            }
            // Its share never leaves, and with one that does it would give the secret.
            zeroize::Zeroize::zeroize(&mut proof.public_inputs);
            None
        };
        Ok(proofs.into_iter().zip(verdicts).map(if_valid).collect())
    }

    /// The precomputed proof through these sums at `SAMPLES`, or `None` if it does not verify.
    ///
    /// Groth16's equation is quadratic in x. If it holds for a random x, it holds for all but for a
    /// chance of 2/r. The proof of that trial never leaves.
    pub fn precomputed(
        &self,
        sums: &[Sums],
        public_inputs: &[Wiped<Fr>],
        blinding: &Blinding,
    ) -> Result<Option<PrecomputedProof>, ProveError> {
        let verifier = self.verifier()?;
        let blinding = blinding.repeated(SAMPLES.len());
        let blinded = meter::stage("blinding", || self.blinder.rerandomise(sums, &blinding));
        let samples = blinded.first_chunk().expect("there is a sum for each sample");
        let precomputed = PrecomputedProof::new(self.cpu, samples, [&public_inputs[0], &public_inputs[1]]);

        let Ok(mut trial) = precomputed.at(*Secret::random()?.expose()) else { return Ok(None) };
        let verdict = meter::stage("check", || verifier.verify(&trial));
        // With the message's own share, this one would give the secret.
        trial.public_inputs.zeroize();
        Ok((verdict == Verdict::Valid).then_some(precomputed))
    }
}
