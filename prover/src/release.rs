//! The one place where a proof leaves the prover.
//!
//! A wrong proof is worse than none. It can leak its witness, and a fault in a cache would show in
//! each of a member's proofs and so link them. So every proof is verified, whatever made it.

use std::sync::OnceLock;

use ark_bn254::Fr;
use rlnx_circuits::VerifyingKey;
use rlnx_kernels::{Cpu, meter};
use rlnx_protocol::AnyProof;
use rlnx_verifier::{KeyError, Verdict, Verifier};

use crate::ProveError;
use crate::blinding::{Blinding, rerandomise};
use crate::plan::Sums;

pub(crate) struct Release {
    cpu: Cpu,
    key: VerifyingKey,
    /// Made at the first proof, which is where a key that cannot be used is reported.
    verifier: OnceLock<Result<Verifier, KeyError>>,
}

impl Release {
    pub fn new(cpu: Cpu, key: &VerifyingKey) -> Self {
        Self { cpu, key: key.clone(), verifier: OnceLock::new() }
    }

    /// For each item its blinded proof, or `None` if that does not verify.
    pub fn blind_and_verify(
        &self,
        sums: &[Sums],
        public_inputs: Vec<Vec<Fr>>,
    ) -> Result<Vec<Option<AnyProof>>, ProveError> {
        let verifier = self.verifier.get_or_init(|| Verifier::with_cpu(&self.key, self.cpu));
        let verifier = verifier.as_ref().map_err(|error| *error)?;

        let blinding = Blinding::fresh(sums.len())?;
        let blinded = meter::stage("blinding", || rerandomise(self.cpu, &self.key, sums, &blinding));
        let proofs = blinded.into_iter().zip(public_inputs);
        let proofs: Vec<AnyProof> =
            proofs.map(|(proof, public_inputs)| AnyProof { proof, public_inputs }).collect();

        let verdicts = verifier.verify_batch(&proofs);
        let if_valid = |(proof, verdict)| (verdict == Verdict::Valid).then_some(proof);
        Ok(proofs.into_iter().zip(verdicts).map(if_valid).collect())
    }
}
