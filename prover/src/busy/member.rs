//! One busy member: a proof to start from, and bases for what its messages change.

use std::sync::Arc;

use ark_bn254::{Fr, G1Projective};
use ark_ec::CurveGroup;
use rayon::prelude::*;
use rlnx_circuits::Circuit;
use rlnx_kernels::{Backend, BackendError, Bases, Wiped};
use rlnx_protocol::AnyWitness;
use zeroize::Zeroizing;

use super::shared::{Shared, msm, with_table};
use crate::engine::Job;
use crate::memo::WireSums;
use crate::unblinded::Unblinded;
use crate::{ProveError, Prover, witness};

/// The witness that all of a member's messages are changes from. It need not satisfy the circuit.
struct Origin {
    carried: Wiped<Fr>,
    changing_wires: Wiped<Fr>,
    public_inputs: Vec<Fr>,
    sums: WireSums,
    quotient: Zeroizing<G1Projective>,
}

/// A member whose bases are being computed, one a step.
pub(super) struct Preparation {
    shared: Arc<Shared>,
    origin: Origin,
    rows: [Wiped<Fr>; 2],
    bases: Zeroizing<Vec<G1Projective>>,
}

pub(crate) struct BusyMember {
    shared: Arc<Shared>,
    origin: Origin,
    /// For each changing wire, its L base plus its share of Q(Δa, b⁰) + Q(a⁰, Δb).
    bases: Box<dyn Bases<G1Projective>>,
}

impl Preparation {
    pub fn start(prover: &Prover, shared: Arc<Shared>, standing: &[Fr]) -> Result<Self, ProveError> {
        let (key, part) = (prover.circuit.key(), &shared.layout.part);
        let graph = prover.circuit.graph().ok_or(ProveError::NoGraph)?;
        let (wires, carried) = (witness::wires_from_slots(graph, standing), part.carry_over(graph, standing));
        let rows = prover.row_sums.values(&wires, key.domain_size());
        let mut result = prover.dispatch.cpu.engine.run(&[Job::new(&wires, None, rows.clone())])?;
        let origin = Origin {
            changing_wires: part.values(graph, standing, &carried),
            carried,
            public_inputs: wires[1..key.public_wires()].to_vec(),
            sums: result.of_changes.swap_remove(0),
            quotient: Zeroizing::new(result.quotients[0]),
        };
        Ok(Self { bases: Zeroizing::new(Vec::with_capacity(part.wires.len())), shared, origin, rows })
    }

    pub fn is_done(&self) -> bool {
        self.bases.len() == self.shared.layout.part.wires.len()
    }

    pub fn advance(&mut self, prover: &Prover, steps: usize) -> Result<(), BackendError> {
        let next =
            self.bases.len()..self.shared.layout.part.wires.len().min(self.bases.len().saturating_add(steps));
        let bases =
            next.into_par_iter().map(|place| self.base(prover, place)).collect::<Result<Vec<_>, _>>()?;
        self.bases.extend(Zeroizing::new(bases).iter());
        Ok(())
    }

    /// The linear term is what remains of the H term after one more of this wire.
    fn base(&self, prover: &Prover, place: usize) -> Result<G1Projective, BackendError> {
        let (layout, key) = (&self.shared.layout, prover.circuit.key());
        let mut unit = vec![Fr::from(0); layout.part.wires.len()];
        unit[place] = Fr::from(1);
        let mut rows = self.rows.clone();
        for (values, changes) in rows.iter_mut().zip(layout.row_changes.values(&unit, layout.rows.len())) {
            layout.rows.iter().zip(changes.iter()).for_each(|(row, change)| values[*row] += change);
        }
        let linear = prover.dispatch.cpu.engine.quotient(&rows)?
            - *self.origin.quotient
            - self.shared.quadratic_term(&unit)?;
        let private = layout.part.wires[place].checked_sub(key.public_wires());
        Ok(private.map_or(linear, |private| linear + key.points().l_query[private]))
    }

    pub fn finish(self, prover: &Prover) -> Result<BusyMember, BackendError> {
        let bases = prover.cpu.load_g1(&Zeroizing::new(G1Projective::normalize_batch(&self.bases)))?;
        Ok(BusyMember { shared: self.shared, origin: self.origin, bases: with_table(bases) })
    }
}

impl BusyMember {
    /// The proof and its public inputs, for a witness with this member's standing.
    pub fn unblinded(
        &self,
        circuit: &Circuit,
        witness: &AnyWitness,
    ) -> Result<(Unblinded, Vec<Fr>), ProveError> {
        let Self { shared, origin, bases } = self;
        let (graph, part) = (circuit.graph().ok_or(ProveError::NoGraph)?, &shared.layout.part);
        let mut change = part.values(graph, &witness::slots(circuit, witness)?, &origin.carried);
        let mut public_inputs = origin.public_inputs.clone();
        for ((value, wire), before) in change.iter_mut().zip(&part.wires).zip(origin.changing_wires.iter()) {
            if let Some(input) = public_inputs.get_mut(wire.wrapping_sub(1)) {
                *input = *value;
            }
            *value -= before;
        }
        let ((b, a), (h, l)) = rayon::join(
            || rayon::join(|| msm("MSM B", &*shared.b, &change), || msm("MSM A", &*shared.a, &change)),
            || rayon::join(|| shared.quadratic_term(&change), || msm("MSM L", &**bases, &change)),
        );
        let mut sums = WireSums { a: a?, b: b?, l: l? };
        sums.add(&origin.sums);
        Ok((Unblinded::new(circuit.key(), &sums, &(h? + *origin.quotient)), public_inputs))
    }
}
