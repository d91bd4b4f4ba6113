//! What all prepared members of a key share: Q(Δa, Δb), and the A and B bases of the changing wires.
//!
//! With eᵢ the unit rows, Lᵢ their polynomials, Z the domain's and K(d) = 1 / (n·(ωᵈ − 1)), partial
//! fractions give Lᵢ·Lⱼ = Z·(K(i − j)·Lᵢ + K(j − i)·Lⱼ) for i ≠ j. If Uᵢ commits to Z·Lᵢ, then
//!
//! ```text
//! Q(Δa, Δb) = Σᵢ ΔaᵢΔbᵢ·Q(eᵢ, eᵢ) + Σᵢ cᵢ·Uᵢ        cᵢ = Σ_{j≠i} K(i − j)·(ΔaᵢΔbⱼ + ΔaⱼΔbᵢ)
//! ```
//!
//! A quotient has no term of degree n − 1, so Σ cᵢ·ωⁱ = 0, and Uᵢ − ωⁱ·U₀ serves as well as Uᵢ. That
//! point is Q(eᵢ, e₀) / K(i), which the backend's own H term computes.

use std::sync::Arc;

use ark_bn254::{Fr, G1Affine, G1Projective, G2Affine, G2Projective};
use ark_ec::CurveGroup;
use ark_ff::{FftField, Field, batch_inversion};
use rayon::prelude::*;
use rlnx_circuits::ProvingKey;
use rlnx_kernels::{Backend, BackendError, Bases, Cpu, Quotient, Rows, Toeplitz, Wiped, meter};

use super::layout::Layout;

pub(super) struct KeyPart {
    pub layout: Arc<Layout>,
    pub a: Arc<dyn Bases<G1Projective>>,
    pub b: Arc<dyn Bases<G2Projective>>,
    /// Q(Δa, Δb), from the changes of the layout's rows.
    pub quadratic_term: Arc<dyn Quotient>,
}

struct QuadraticTerm {
    /// For each row, Q(eᵢ, eᵢ) and then what stands for Uᵢ.
    bases: Arc<dyn Bases<G1Projective>>,
    /// The matrix K(i − j).
    kernel: Toeplitz,
}

fn root_of_unity(domain: usize) -> Fr {
    Fr::get_root_of_unity(domain as u64).expect("a key's domain is a power of two that the field has")
}

pub(super) fn with_table<P>(bases: Box<dyn Bases<P>>) -> Arc<dyn Bases<P>> {
    bases.warm_up();
    bases.into()
}

impl KeyPart {
    /// How many points it needs. Each is one H term.
    pub fn steps(layout: &Layout) -> usize {
        2 * layout.rows.len()
    }

    /// The rows whose H term is the point of this step.
    pub fn rows_of_step(layout: &Layout, step: usize) -> [Wiped<Fr>; 2] {
        let row = layout.rows[step / 2];
        let n = layout.domain;
        let mut a = Wiped::new(n);
        let mut b = Wiped::new(n);
        if step.is_multiple_of(2) {
            a[row] = Fr::ONE;
            b[row] = Fr::ONE;
        } else {
            // 1 / K(row).
            a[row] = (root_of_unity(n).pow([row as u64]) - Fr::ONE) * Fr::from(n as u64);
            b[0] = Fr::ONE;
        }
        [a, b]
    }

    pub fn new(
        cpu: Cpu,
        key: &ProvingKey,
        layout: Arc<Layout>,
        points_of_steps: &[G1Projective],
    ) -> Result<Self, BackendError> {
        let n = layout.domain;
        let root = root_of_unity(n);
        let powers = std::iter::successors(Some(Fr::ONE), |power| Some(*power * root));
        let mut k: Vec<Fr> = powers.take(n).map(|power| (power - Fr::ONE) * Fr::from(n as u64)).collect();
        // This leaves K(0) zero, which drops j = i from the sums.
        batch_inversion(&mut k);
        let kernel =
            Toeplitz::new(cpu, &layout.rows, |distance| k[distance.rem_euclid(n as isize) as usize])?;
        let bases = with_table(cpu.load_g1(&G1Projective::normalize_batch(points_of_steps))?);

        let wires = &layout.part.wires;
        let a: Vec<G1Affine> = wires.iter().map(|wire| key.points().a_query[*wire]).collect();
        let b: Vec<G2Affine> = wires.iter().map(|wire| key.points().b_g2_query[*wire]).collect();
        Ok(Self {
            a: with_table(cpu.load_g1(&a)?),
            b: with_table(cpu.load_g2(&b)?),
            quadratic_term: Arc::new(QuadraticTerm { bases, kernel }),
            layout,
        })
    }
}

impl QuadraticTerm {
    /// For each row, ΔaᵢΔbᵢ and cᵢ.
    fn scalars(&self, &Rows { a, b }: &Rows<'_>) -> Result<Wiped<Fr>, BackendError> {
        let around_a = self.kernel.times(a)?;
        let around_b = self.kernel.times(b)?;
        meter::count(|| 2.5 * a.len() as f64);
        let mut scalars = Wiped::new(2 * a.len());
        for (i, pair) in scalars.as_chunks_mut().0.iter_mut().enumerate() {
            *pair = [a[i] * b[i], Fr::sum_of_products(&[a[i], b[i]], &[around_b[i], around_a[i]])];
        }
        Ok(scalars)
    }
}

impl Quotient for QuadraticTerm {
    fn commit(&self, batch: &[Rows<'_>]) -> Result<Vec<G1Projective>, BackendError> {
        let scalars = batch.par_iter().map(|rows| meter::stage("cross terms", || self.scalars(rows)));
        let scalars = scalars.collect::<Result<Vec<_>, _>>()?;
        self.bases.msm(&scalars.iter().map(|scalars| &**scalars).collect::<Vec<_>>())
    }
}
