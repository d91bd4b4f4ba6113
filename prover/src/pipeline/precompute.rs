//! The same way for a witness that lacks x: one task for each sample of x, under one blinding.

use ark_bn254::Fr;
use ark_ff::{AdditiveGroup, Field, Zero};
use rayon::prelude::*;
use rlnx_kernels::Wiped;
use rlnx_protocol::{AnyProof, AnyWitness, Secret};

use super::{Pipeline, Task, UseCaches};
use crate::blinding::Blinding;
use crate::precomputed::SAMPLES;
use crate::{PartialWitness, PrecomputedProof, ProveError, witness};

impl Pipeline {
    fn inputs_with_x(&self, witness: &AnyWitness, x: Fr) -> Result<Wiped<Fr>, ProveError> {
        let mut slots = witness::inputs(&self.circuit, witness)?;
        let place = self.circuit.graph().and_then(|graph| graph.input("x")).ok_or(ProveError::NoGraph)?;
        slots[place].fill(x);
        Ok(slots)
    }

    /// What the stock knows a witness by.
    pub fn inputs_without_x(&self, witness: &PartialWitness) -> Result<Wiped<Fr>, ProveError> {
        self.inputs_with_x(&witness.clone().with_x(Fr::ONE), Fr::ZERO)
    }

    pub fn precompute(&self, witness: &PartialWitness) -> Result<PrecomputedProof, ProveError> {
        // Its x is never used, and must only pass the checks.
        let mut witness = witness.clone().with_x(Fr::ONE);
        match self.try_precomputing(&witness, &Blinding::fresh(1)?) {
            Ok(Some(precomputed)) => return Ok(precomputed),
            Ok(None) | Err(ProveError::Backend(_)) => {}
            Err(error) => return Err(error),
        }
        // An ordinary proof tells a bad witness from a fault, and mends the fault. It never leaves.
        witness.x = *Secret::random()?.expose();
        let task = self.task_from_inputs(&witness, witness::inputs(&self.circuit, &witness)?, true)?;
        zeroize::Zeroize::zeroize(&mut self.prove(vec![task], &mut || ())?.swap_remove(0)?.public_inputs);
        self.try_precomputing(&witness, &Blinding::fresh(1)?)?.ok_or(ProveError::NotLinear)
    }

    pub(super) fn try_precomputing(
        &self,
        witness: &AnyWitness,
        blinding: &Blinding,
    ) -> Result<Option<PrecomputedProof>, ProveError> {
        let backend = self.choose_backend(SAMPLES.len());
        let task = |x: &u64| {
            self.task_from_inputs(witness, self.inputs_with_x(witness, Fr::from(*x))?, !backend.is_device())
        };
        let mut tasks: Vec<Task> = SAMPLES.par_iter().map(task).collect::<Result<_, _>>()?;
        let mut summed = self.sum(&backend, &tasks, UseCaches::Yes, &mut || ())?;
        let precomputed = self.release.precomputed(&summed.sums, &summed.public_inputs, blinding)?;
        if precomputed.is_some() {
            self.remember(tasks.swap_remove(0), summed.scalars.swap_remove(0), &summed.sums[0]);
        }
        Ok(precomputed)
    }

    /// Finishes the stock's proof for this witness, if it has one.
    pub fn finish_from_stock(&self, witness: &AnyWitness) -> Option<AnyProof> {
        if witness.x.is_zero() || self.caches.stock.len() == 0 {
            return None;
        }
        let slots = self.inputs_with_x(witness, Fr::ZERO).ok()?;
        match self.caches.stock.take(&slots)?.finish(witness.x) {
            Ok(proof) => {
                self.caches.prepared.count_message(
                    &self.circuit,
                    self.member_key(&witness.identity_secret),
                    &slots,
                );
                Some(proof)
            }
            Err(error) => {
                self.redone_proofs.fetch_add(1, std::sync::atomic::Ordering::Relaxed);
                tracing::error!("{error}, so the proof is made again; suspect this machine's memory");
                None
            }
        }
    }
}
