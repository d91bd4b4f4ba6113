//! Computes the derived bases from the key's H query, by transforms over the group.
//!
//! Below, [f] is the point f(τ)·Z(τ)/δ. docs/derivations.md has the identities.

use std::sync::atomic::{AtomicBool, Ordering};

use ark_bn254::{Fr, G1Affine};
use ark_ff::AdditiveGroup;
use rlnx_circuits::{Circuit, ProvingKey};
use rlnx_kernels::Cpu;
use rlnx_kernels::shortcuts::{PointTransform, linear_combinations};

use super::DerivedKey;
use super::folding::{Folding, Share};
use crate::domain::{inverse, powers, root_of_unity};
use crate::prepared::Layout;
use crate::rows::{Term, rows_in_use};

/// Points that are scaled at once, which bounds their tables.
const SCALED_AT_ONCE: usize = 2048;

/// Each method gives `None` once the work is no longer wanted.
struct Work<'a> {
    cpu: Cpu,
    cancelled: &'a AtomicBool,
}

impl Work<'_> {
    fn check(&self) -> Option<()> {
        (!self.cancelled.load(Ordering::Relaxed)).then_some(())
    }

    fn transform(&self, points: &[G1Affine], size: usize, root: Fr) -> Option<Vec<G1Affine>> {
        let mut transform = PointTransform::new(self.cpu, points, size, root);
        loop {
            if let Some(result) = transform.result() {
                return Some(result.to_vec());
            }
            self.check()?;
            transform.step();
        }
    }

    fn scale(&self, points: &[G1Affine], mut scalars: impl Iterator<Item = Fr>) -> Option<Vec<G1Affine>> {
        let mut scaled = Vec::with_capacity(points.len());
        for points in points.chunks(SCALED_AT_ONCE) {
            self.check()?;
            let terms: Vec<Term> = scalars.by_ref().take(points.len()).zip(0..).collect();
            scaled.extend(linear_combinations(self.cpu, points, &terms.chunks(1).collect::<Vec<_>>()).iter());
        }
        Some(scaled)
    }

    /// For each scalar, the L bases of its wires and the V bases of its rows, added up.
    fn fold(&self, key: &ProvingKey, folding: &Folding, v: &[G1Affine]) -> Vec<G1Affine> {
        // A public wire has no base in L.
        let public = vec![G1Affine::identity(); key.public_wires()];
        let points = [&public[..], &key.points().l_query, v].concat();
        let terms_of = |share: &Share| -> Vec<Term> {
            let of_rows = share.products.iter().map(|(sign, row)| (*sign, key.wires() + row));
            share.wires.iter().copied().chain(of_rows).collect()
        };
        let lists: Vec<Vec<Term>> = folding.shares.iter().map(terms_of).collect();
        linear_combinations(self.cpu, &points, &lists.iter().map(Vec::as_slice).collect::<Vec<_>>()).to_vec()
    }

    /// The overlapping blocks of the monomials, each transformed.
    fn spectra(&self, layout: &Layout, monomials: &[G1Affine]) -> Option<Vec<G1Affine>> {
        let blocks = layout.blocks;
        let mut spectra = Vec::new();
        for block in 0..blocks.count {
            let mut points: Vec<G1Affine> =
                monomials.iter().skip(block * blocks.stride).take(blocks.size).copied().collect();
            points.resize(blocks.size, G1Affine::identity());
            spectra.extend(self.transform(&points, blocks.size, root_of_unity(blocks.size))?);
        }
        Some(spectra)
    }
}

/// `None` if the circuit has no graph, or `cancelled` has been set.
pub(super) fn derive(circuit: &Circuit, cpu: Cpu, cancelled: &AtomicBool) -> Option<DerivedKey> {
    let work = Work { cpu, cancelled };
    let key = circuit.key();
    let folding = Folding::of(key, circuit.graph()?);
    let n = key.domain_size();
    let root = root_of_unity(n);
    let over_n = inverse(Fr::from(n as u64));

    // [Xᵏ]/n = −2/n · Σⱼ (g·ωʲ)ᵏ·Hⱼ.
    let sums = work.transform(&key.points().h_query, n, root)?;
    let monomials = work.scale(&sums, powers(-over_n.double(), root_of_unity(2 * n)))?;

    // Uᵢ = [Lᵢ], and Vⱼ = −1/n² · Σₖ k·ω⁻ʲᵏ·[Xᵏ].
    let mut u = work.transform(&monomials, n, inverse(root))?;
    let weighted = work.scale(&monomials, (0u64..).map(|k| -over_n * Fr::from(k)))?;
    let v = work.transform(&weighted, n, inverse(root))?;
    u.truncate(rows_in_use(key));

    let l = work.fold(key, &folding, &v[..u.len()]);
    let spectra = match Layout::of(circuit) {
        Some(layout) => work.spectra(&layout, &monomials)?,
        None => Vec::new(),
    };
    Some(DerivedKey { product_rows: folding.product_rows, l, u, spectra })
}
