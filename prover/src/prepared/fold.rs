//! Folds a member's cross terms into its own copy of the L bases, a step at a time.
//!
//! The cross terms are linear in the changing wires. So each base of L gains the cross terms of what its
//! scalar adds to the wires, and a message then pays nothing for them.

use std::sync::Arc;

use ark_bn254::{Fr, G1Projective};
use ark_ec::CurveGroup;
use ark_ff::AdditiveGroup;
use rayon::prelude::*;
use rlnx_kernels::{Backend, BackendError, Cpu, meter};
use zeroize::Zeroizing;

use super::key_part::with_table;
use super::member::{CrossTerms, PreparedMember};
use crate::queries::h_term;

/// So many take about as long as a proof.
const BASES_A_STEP: usize = 8;

pub(super) struct Fold {
    member: Arc<PreparedMember>,
    cross_terms: Arc<CrossTerms>,
    bases: Zeroizing<Vec<G1Projective>>,
}

impl Fold {
    /// `None` if the member is folded already.
    pub fn start(member: Arc<PreparedMember>) -> Option<Self> {
        let bases = Zeroizing::new(Vec::with_capacity(member.key_part.l_bases.len()));
        Some(Self { cross_terms: member.cross_terms.clone()?, member, bases })
    }

    /// Takes from `steps`, and returns the member once it is folded.
    pub fn advance(&mut self, cpu: Cpu, steps: &mut usize) -> Result<Option<PreparedMember>, BackendError> {
        let all = self.member.key_part.l_bases.len();
        let count = steps.saturating_mul(BASES_A_STEP).min(all - self.bases.len());
        *steps -= count.div_ceil(BASES_A_STEP);
        let places = (self.bases.len()..self.bases.len() + count).into_par_iter();
        let bases =
            places.map(|place| meter::stage("folding", || self.base(place))).collect::<Result<Vec<_>, _>>();
        self.bases.extend(Zeroizing::new(bases?).iter());
        if self.bases.len() < all {
            return Ok(None);
        }
        let bases = Zeroizing::new(G1Projective::normalize_batch(&self.bases));
        self.member.folded(with_table(cpu.load_g1(&bases)?)).map(Some)
    }

    fn base(&self, place: usize) -> Result<G1Projective, BackendError> {
        let key_part = &self.member.key_part;
        let layout = &key_part.layout;
        let mut wires = vec![Fr::ZERO; layout.part.wires.len()];
        for (factor, wire) in &key_part.wires_of_l[place] {
            wires[*wire] += factor;
        }
        let [a, b] = layout.row_changes.values(&wires, layout.rows.len());
        Ok(h_term(&*self.cross_terms, [&a, &b])? + key_part.l_bases[place])
    }
}
