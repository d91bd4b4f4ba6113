//! The same way for a witness that lacks x: one task for each sample of x, under one blinding.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use ark_bn254::Fr;
use ark_ff::{AdditiveGroup, Field, Zero};
use rayon::prelude::*;
use rlnx_kernels::Wiped;
use rlnx_protocol::{AnyProof, AnyWitness, Secret};

use super::redo::wrong_result;
use super::{Pipeline, Summed, Task};
use crate::blinding::Blinding;
use crate::dispatch::Device;
use crate::precomputed::SAMPLES;
use crate::{PartialWitness, PrecomputedProof, ProveError, witness};

/// A precomputed proof, or else the devices that had a part in the one that did not verify.
type Attempt = Result<PrecomputedProof, Vec<Arc<Device>>>;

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

    /// How many are worth precomputing at once. On the CPU that is one, so that no request waits long.
    pub fn precomputing_batch(&self) -> usize {
        self.dispatch.device_batch().map_or(1, |len| len / SAMPLES.len())
    }

    /// One result for each witness.
    pub fn precompute(&self, witnesses: &[PartialWitness]) -> Vec<Result<PrecomputedProof, ProveError>> {
        // The x is never used, and must only pass the checks.
        let checked = |witness: &PartialWitness| {
            let witness = witness.clone().with_x(Fr::ONE);
            witness::inputs(&self.circuit, &witness)?;
            Ok((witness, Blinding::fresh(1)?))
        };
        let checked: Vec<Result<_, ProveError>> = witnesses.iter().map(checked).collect();
        let sound: Vec<_> = checked.iter().flatten().map(|(witness, blinding)| (witness, blinding)).collect();
        let mut attempts = self.try_precomputing(&sound).map(Vec::into_iter);

        let mut results = Vec::with_capacity(witnesses.len());
        for checked in &checked {
            results.push(match (checked, &mut attempts) {
                (Err(error), _) => Err(error.clone()),
                (_, Err(error)) => Err(error.clone()),
                (Ok((witness, _)), Ok(attempts)) => {
                    let attempt = attempts.next().expect("each sound witness has one");
                    attempt.or_else(|devices| self.precompute_again(witness.clone(), devices))
                }
            });
        }
        results
    }

    fn precompute_again(
        &self,
        mut witness: AnyWitness,
        devices: Vec<Arc<Device>>,
    ) -> Result<PrecomputedProof, ProveError> {
        // An ordinary proof tells a bad witness from a fault, and mends a fault in a cache. It never leaves.
        witness.x = *Secret::random()?.expose();
        let checked = self.checked(&witness, witness::inputs(&self.circuit, &witness)?);
        let tasks = self.assign(vec![checked]).into_iter().collect::<Result<_, _>>()?;
        zeroize::Zeroize::zeroize(&mut self.finish(self.start(tasks))?.swap_remove(0)?.public_inputs);

        let blinding = Blinding::fresh(1)?;
        let batch = [(&witness, &blinding)];
        if devices.is_empty() {
            return self.try_precomputing(&batch)?.swap_remove(0).or(Err(ProveError::NotLinear));
        }
        // If the CPU gets it right, the circuit is not at fault.
        let summed = self.sums_from_nothing(self.dispatch.cpu().queries(), self.sample_tasks(&batch)?)?;
        let precomputed =
            self.release_precomputed(summed, &batch)?.swap_remove(0).or(Err(ProveError::NotLinear))?;
        self.redone_proofs.fetch_add(1, Ordering::Relaxed);
        self.retire(&devices.into_iter().map(Some).collect::<Vec<_>>(), wrong_result())?;
        Ok(precomputed)
    }

    pub(super) fn try_precomputing(
        &self,
        batch: &[(&AnyWitness, &Blinding)],
    ) -> Result<Vec<Attempt>, ProveError> {
        let summed = self.sums(self.start(self.sample_tasks(batch)?))?;
        self.release_precomputed(summed, batch)
    }

    fn sample_tasks(&self, batch: &[(&AnyWitness, &Blinding)]) -> Result<Vec<Task>, ProveError> {
        let samples = batch.iter().flat_map(|(witness, _)| SAMPLES.map(|x| (witness, Fr::from(x))));
        let checked = samples.map(|(witness, x)| self.checked(witness, self.inputs_with_x(witness, x)?));
        self.assign(checked.collect()).into_iter().collect()
    }

    fn release_precomputed(
        &self,
        summed: Summed,
        batch: &[(&AnyWitness, &Blinding)],
    ) -> Result<Vec<Attempt>, ProveError> {
        let Summed { tasks, scalars, public_inputs, sums, sources } = summed;
        let release = |(place, (_, blinding)): (usize, &(&AnyWitness, &Blinding))| {
            let samples = place * SAMPLES.len()..(place + 1) * SAMPLES.len();
            let proof = self.release.precomputed(
                &sums[samples.clone()],
                &public_inputs[samples.clone()],
                blinding,
            )?;
            Ok(proof
                .ok_or_else(|| sources[samples].iter().filter_map(|source| source.device.clone()).collect()))
        };
        let attempts: Vec<Attempt> =
            batch.par_iter().enumerate().map(release).collect::<Result<_, ProveError>>()?;
        let first_samples = tasks.into_iter().zip(scalars).zip(&sums).step_by(SAMPLES.len());
        for (((task, scalars), sums), _) in
            first_samples.zip(&attempts).filter(|(_, attempt)| attempt.is_ok())
        {
            self.remember(task, scalars, sums);
        }
        Ok(attempts)
    }

    /// Finishes the stock's proof for this witness, if it has one.
    pub fn finish_from_stock(&self, witness: &AnyWitness) -> Option<AnyProof> {
        if witness.x.is_zero() || self.caches.stock.len() == 0 {
            return None;
        }
        let slots = self.inputs_with_x(witness, Fr::ZERO).ok()?;
        match self.caches.stock.take(&slots)?.finish(witness.x) {
            Ok(proof) => {
                self.count_message(witness, &slots);
                Some(proof)
            }
            Err(error) => {
                self.redone_proofs.fetch_add(1, Ordering::Relaxed);
                tracing::error!("{error}, so the proof is made again; suspect this machine's memory");
                None
            }
        }
    }
}
