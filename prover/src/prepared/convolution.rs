//! The bases of a member's cross terms, [Xᵏ·q] = Σⱼ q[j]·[Xʲ⁺ᵏ] for each cofactor q, a step at a time.
//!
//! That is a Hankel product of the member's scalars with points that depend on the key alone. Their
//! blocks are transformed once for the key. Each frequency is then one short sum, and one transform over
//! the group leads back. Feist and Khovratovich, "Fast amortized KZG proofs",
//! <https://eprint.iacr.org/2023/033>.

use std::ops::Range;
use std::sync::Arc;

use ark_bn254::{Fr, G1Affine};
use rayon::prelude::*;
use rlnx_kernels::shortcuts::{PointTransform, linear_combinations};
use rlnx_kernels::{Backend, BackendError, Cpu, Wiped, meter};

use super::Tools;
use super::key_part::{KeyPart, with_table};
use super::member::{CrossTerms, Origin, PreparedMember};
use crate::domain::{inverse, root_of_unity};
use crate::rows::Term;

/// So many terms take about as long as a proof.
const TERMS_A_STEP: usize = 2048;

pub(super) struct Convolution {
    key_part: Arc<KeyPart>,
    origin: Origin,
    /// For the cofactor of b and then that of a, block after block, transformed.
    spectra: [Wiped<Fr>; 2],
    /// For each of the two, the sum of each frequency.
    sums: Wiped<G1Affine>,
    frequencies_done: usize,
    way_back: Option<PointTransform>,
}

impl Convolution {
    pub fn start(
        tools: &Tools<'_>,
        key_part: Arc<KeyPart>,
        member_inputs: &[Fr],
    ) -> Result<Self, BackendError> {
        let (origin, [a, b]) = Origin::new(tools, &key_part, member_inputs)?;
        let (of_b, of_a) =
            meter::stage("NTT", || rayon::join(|| spectrum(&key_part, &b), || spectrum(&key_part, &a)));
        let sums = Wiped::new(2 * key_part.layout.blocks.size);
        Ok(Self { key_part, origin, spectra: [of_b?, of_a?], sums, frequencies_done: 0, way_back: None })
    }

    /// Takes from `steps`, and returns the member once it is prepared.
    pub fn advance(&mut self, cpu: Cpu, steps: &mut usize) -> Result<Option<PreparedMember>, BackendError> {
        let size = self.key_part.layout.blocks.size;
        if self.way_back.is_none() {
            meter::stage("frequencies", || self.sum_frequencies(cpu, steps));
            if self.frequencies_done == size {
                self.way_back =
                    Some(PointTransform::new(cpu, &self.sums, size, inverse(root_of_unity(size))));
            }
        }
        let Some(way_back) = &mut self.way_back else { return Ok(None) };
        while *steps > 0 {
            *steps -= 1;
            let Some(outputs) = way_back.result() else {
                meter::stage("NTT of points", || way_back.step());
                continue;
            };
            let len = self.key_part.layout.rows.len();
            let bases = Wiped::from([&outputs[..len], &outputs[size..size + len]].concat());
            let cross_terms =
                CrossTerms { key_part: self.key_part.clone(), bases: with_table(cpu.load_g1(&bases)?) };
            return PreparedMember::with_cross_terms(self.origin.clone(), cross_terms.into()).map(Some);
        }
        Ok(None)
    }

    fn sum_frequencies(&mut self, cpu: Cpu, steps: &mut usize) {
        let blocks = self.key_part.layout.blocks;
        let a_step = (TERMS_A_STEP / (2 * blocks.count)).max(1);
        let firsts: Vec<usize> = (self.frequencies_done..blocks.size).step_by(a_step).take(*steps).collect();
        *steps -= firsts.len();
        let sums_from = |first: &usize| self.sums_of(cpu, *first..blocks.size.min(first + a_step));
        let all_sums: Vec<Wiped<G1Affine>> = firsts.par_iter().map(sums_from).collect();
        for [of_b, of_a] in all_sums.iter().flat_map(|sums| sums.as_chunks().0) {
            self.sums[self.frequencies_done] = *of_b;
            self.sums[blocks.size + self.frequencies_done] = *of_a;
            self.frequencies_done += 1;
        }
    }

    /// Two sums for each frequency, over the same points.
    fn sums_of(&self, cpu: Cpu, frequencies: Range<usize>) -> Wiped<G1Affine> {
        let blocks = self.key_part.layout.blocks;
        let mut points = Vec::new();
        let mut terms = Wiped::<Term>::new(2 * frequencies.len() * blocks.count);
        for (frequency, terms) in frequencies.zip(terms.chunks_mut(2 * blocks.count)) {
            for block in 0..blocks.count {
                let place = block * blocks.size + frequency;
                terms[block] = (self.spectra[0][place], points.len());
                terms[blocks.count + block] = (self.spectra[1][place], points.len());
                points.push(self.key_part.derived.spectra[place]);
            }
        }
        linear_combinations(cpu, &points, &terms.chunks(blocks.count).collect::<Vec<_>>())
    }
}

/// The blocks of a factor's cofactor, each transformed the other way round than the key's.
fn spectrum(key_part: &KeyPart, all_rows: &[Fr]) -> Result<Wiped<Fr>, BackendError> {
    let layout = &key_part.layout;
    let cofactor = key_part.cofactors.of(layout, all_rows)?;
    // The key's monomials are divided by the domain's size.
    let size = Fr::from(layout.domain as u64);
    let mut spectrum = Wiped::new(layout.blocks.count * layout.blocks.size);
    for (block, coefficients) in
        spectrum.chunks_mut(layout.blocks.size).zip(cofactor.chunks(layout.blocks.stride))
    {
        block.iter_mut().zip(coefficients).for_each(|(value, coefficient)| *value = size * coefficient);
    }
    key_part.block_transform.inverse(&mut spectrum)?;
    Ok(spectrum)
}
