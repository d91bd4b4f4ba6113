//! The work that is timed, and the checks on its results.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use ark_bn254::{G1Projective, G2Projective};
use ark_ec::{CurveGroup, VariableBaseMSM};
use ark_poly::{EvaluationDomain, Radix2EvaluationDomain};
use rlnx_circuits::Circuit;
use rlnx_kernels::{Backend, Bases};
use rlnx_protocol::{AnyProof, AnyWitness, Fr, Witness, hash_to_field};
use rlnx_prover::{PartialWitness, Prover};
use rlnx_verifier::{Verdict, Verifier};

use super::report::Task;
use super::sample::SampleGroup;
use crate::options::Compute;

/// In one batch. Member 0 is apart from those: it is the one who sends many messages.
const MOST_MEMBERS: usize = 256;

/// Runs a batch of the size given, checks it, and returns the time that it took without the check.
pub type Trial<'a> = Box<dyn FnMut(usize) -> Result<Duration> + 'a>;

/// Inputs, and arkworks' results for them.
pub struct Work {
    circuit: Circuit,
    group: SampleGroup,
    verifier: Verifier,
    scalars: Vec<Fr>,
    g1_sum: G1Projective,
    g2_sum: G2Projective,
    transformed: Vec<Fr>,
}

fn timed<T>(work: impl FnOnce() -> T) -> (T, Duration) {
    let start = Instant::now();
    (work(), start.elapsed())
}

fn msm_trial<'a, P: CurveGroup>(bases: Box<dyn Bases<P>>, scalars: &'a [Fr], expected: P) -> Trial<'a> {
    bases.warm_up();
    Box::new(move |len| {
        let (sums, took) = timed(|| bases.msm(&vec![scalars; len]));
        ensure!(sums? == vec![expected; len], "a sum is wrong");
        Ok(took)
    })
}

impl Work {
    pub fn new() -> Result<Self> {
        let circuit = Circuit::builtin();
        let points = circuit.key().points();
        let scalars: Vec<Fr> = (0..points.h_query.len()).map(|i| hash_to_field(&i.to_le_bytes())).collect();
        let domain = Radix2EvaluationDomain::<Fr>::new(scalars.len()).expect("the key has this domain");
        Ok(Self {
            group: SampleGroup::new(1 + MOST_MEMBERS)?,
            verifier: Verifier::builtin(),
            g1_sum: G1Projective::msm_unchecked(&points.h_query, &scalars),
            g2_sum: G2Projective::msm_unchecked(&points.b_g2_query, &scalars),
            transformed: domain.fft(&scalars),
            scalars,
            circuit,
        })
    }

    pub fn prover(&self, compute: &Compute, cards: Vec<Arc<dyn Backend>>) -> Result<Prover> {
        // No member is prepared until a trial asks for that.
        let prover = compute.builder(self.circuit.clone()).busy_after(2).backends(cards).build()?;
        prover.warm_up();
        Ok(prover)
    }

    pub fn trial<'a>(&'a self, task: Task, backend: &dyn Backend, prover: &'a Prover) -> Result<Trial<'a>> {
        let points = self.circuit.key().points();
        Ok(match task {
            Task::MsmG1 => msm_trial(backend.load_g1(&points.h_query)?, &self.scalars, self.g1_sum),
            Task::MsmG2 => msm_trial(
                backend.load_g2(&points.b_g2_query)?,
                &self.scalars[..points.b_g2_query.len()],
                self.g2_sum,
            ),
            Task::Ntt => {
                let transform = backend.load_transform(self.scalars.len())?;
                Box::new(move |len| {
                    let mut values = self.scalars.repeat(len);
                    let (outcome, took) = timed(|| transform.forward(&mut values));
                    outcome?;
                    ensure!(
                        values.chunks(self.scalars.len()).all(|it| it == self.transformed),
                        "a transform is wrong"
                    );
                    Ok(took)
                })
            }
            Task::ProveNewMember => self.first_messages(prover, |member| self.group.stranger(member)),
            Task::ProveKnownTree => {
                prover.prove(&self.group.witness(0, 0)?)?;
                self.first_messages(prover, |member| self.group.witness(member, 0))
            }
            Task::ProveNextMessage => self.next_messages(prover),
            Task::ProveBusyMember => {
                while prover.work_ahead(usize::MAX) {}
                self.next_messages(prover)
            }
            Task::Precompute => self.precomputing(prover),
            Task::Verify => self.verification_trial(prover)?,
        })
    }

    fn check(&self, proofs: &[AnyProof]) -> Result<()> {
        ensure!(
            self.verifier.verify_batch(proofs).iter().all(|verdict| *verdict == Verdict::Valid),
            "a proof is wrong"
        );
        Ok(())
    }

    fn time_proofs(&self, prover: &Prover, witnesses: Vec<Witness>) -> Result<Duration> {
        let witnesses: Vec<AnyWitness> = witnesses.into_iter().map(Into::into).collect();
        let (proofs, took) = timed(|| prover.prove_any(&witnesses));
        self.check(&proofs.into_iter().collect::<Result<Vec<_>, _>>()?).map(|()| took)
    }

    fn first_messages<'a>(
        &'a self,
        prover: &'a Prover,
        witness: impl Fn(usize) -> Result<Witness> + 'a,
    ) -> Trial<'a> {
        Box::new(move |len| {
            let witnesses = (1..=len).map(&witness).collect::<Result<Vec<_>>>()?;
            for witness in &witnesses {
                prover.forget(&witness.identity_secret);
            }
            self.time_proofs(prover, witnesses)
        })
    }

    fn next_messages<'a>(&'a self, prover: &'a Prover) -> Trial<'a> {
        let mut messages = 1..;
        Box::new(move |len| {
            let witnesses = messages.by_ref().take(len).map(|message| self.group.witness(0, message));
            self.time_proofs(prover, witnesses.collect::<Result<_>>()?)
        })
    }

    fn precomputing<'a>(&'a self, prover: &'a Prover) -> Trial<'a> {
        let mut message = 0;
        Box::new(move |len| {
            message += 1;
            let witnesses = (1..=len).map(|member| Ok(self.group.witness(member, message)?.into()));
            let witnesses = witnesses.collect::<Result<Vec<PartialWitness>>>()?;
            let (ready, took) = timed(|| prover.precompute_batch(&witnesses));
            let proofs = ready.into_iter().map(|ready| ready?.finish(self.scalars[0]));
            self.check(&proofs.collect::<Result<Vec<_>, _>>()?).map(|()| took)
        })
    }

    fn verification_trial<'a>(&'a self, prover: &Prover) -> Result<Trial<'a>> {
        let proofs = [prover.prove(&self.group.witness(0, 0)?)?, prover.prove(&self.group.witness(0, 1)?)?];
        let mut forged = proofs[0];
        forged.signals.y = proofs[1].signals.y;
        ensure!(self.verifier.verify(&forged) != Verdict::Valid, "a forged proof passes");
        Ok(Box::new(move |len| {
            let batch: Vec<_> = proofs.iter().copied().cycle().take(len).collect();
            let (verdicts, took) = timed(|| self.verifier.verify_batch(&batch));
            ensure!(verdicts == vec![Verdict::Valid; len], "a verdict is wrong");
            Ok(took)
        }))
    }
}
