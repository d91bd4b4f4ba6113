//! What all busy members of a key share: Q(Δa, Δb), and the A and B bases of the changing wires.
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

use ark_bn254::{Fr, G1Affine, G1Projective, G2Projective};
use ark_ec::CurveGroup;
use ark_ff::{FftField, Field, batch_inversion};
use rlnx_circuits::ProvingKey;
use rlnx_kernels::{Backend, BackendError, Bases, Cpu, Toeplitz, Wiped, meter};

use super::layout::Layout;

pub(super) struct Shared {
    pub layout: Arc<Layout>,
    pub a: Box<dyn Bases<G1Projective>>,
    pub b: Box<dyn Bases<G2Projective>>,
    /// For each row, Q(eᵢ, eᵢ) and then what stands for Uᵢ.
    of_rows: Box<dyn Bases<G1Projective>>,
    kernel: Toeplitz,
}

fn root_of_unity(domain: usize) -> Fr {
    Fr::get_root_of_unity(domain as u64).unwrap_or_default()
}

pub(super) fn with_table<P>(bases: Box<dyn Bases<P>>) -> Box<dyn Bases<P>> {
    bases.warm_up();
    bases
}

/// One MSM, as a stage.
pub(super) fn msm<P: Default>(
    name: &'static str,
    bases: &dyn Bases<P>,
    scalars: &[Fr],
) -> Result<P, BackendError> {
    meter::stage(name, || Ok(bases.msm(&[scalars])?.pop().unwrap_or_default()))
}

impl Shared {
    pub fn steps(layout: &Layout) -> usize {
        2 * layout.rows.len()
    }

    /// The rows whose H term is the point of this step.
    pub fn step(layout: &Layout, step: usize) -> [Wiped<Fr>; 2] {
        let (row, n) = (layout.rows[step / 2], layout.domain);
        let [mut a, mut b] = [Wiped::new(n), Wiped::new(n)];
        match step % 2 {
            0 => (a[row], b[row]) = (Fr::ONE, Fr::ONE),
            _ => {
                (a[row], b[0]) =
                    ((root_of_unity(n).pow([row as u64]) - Fr::ONE) * Fr::from(n as u64), Fr::ONE)
            }
        }
        [a, b]
    }

    pub fn new(
        cpu: Cpu,
        key: &ProvingKey,
        layout: Arc<Layout>,
        steps: &[G1Projective],
    ) -> Result<Self, BackendError> {
        let (n, root) = (layout.domain, root_of_unity(layout.domain));
        let powers = std::iter::successors(Some(Fr::ONE), |power| Some(*power * root));
        let mut entries: Vec<Fr> =
            powers.take(n).map(|power| (power - Fr::ONE) * Fr::from(n as u64)).collect();
        // This leaves K(0) zero, which drops j = i from the sums.
        batch_inversion(&mut entries);
        let (points, wires) = (key.points(), layout.part.wires.iter());
        let a: Vec<G1Affine> = wires.clone().map(|wire| points.a_query[*wire]).collect();
        Ok(Self {
            a: with_table(cpu.load_g1(&a)?),
            b: with_table(cpu.load_g2(&wires.map(|wire| points.b_g2_query[*wire]).collect::<Vec<_>>())?),
            of_rows: with_table(cpu.load_g1(&G1Projective::normalize_batch(steps))?),
            kernel: Toeplitz::new(cpu, &layout.rows, |distance| {
                entries[distance.rem_euclid(n as isize) as usize]
            })?,
            layout,
        })
    }

    /// Q(Δa, Δb), for this change of the wires.
    pub fn quadratic_term(&self, change: &[Fr]) -> Result<G1Projective, BackendError> {
        let [a, b] = self.layout.row_changes.values(change, self.layout.rows.len());
        let mut scalars = Wiped::new(2 * a.len());
        meter::stage("cross terms", || {
            let (around_a, around_b) = (self.kernel.times(&a)?, self.kernel.times(&b)?);
            meter::count(|| 2.5 * a.len() as f64);
            for (i, pair) in scalars.as_chunks_mut().0.iter_mut().enumerate() {
                *pair = [a[i] * b[i], Fr::sum_of_products(&[a[i], b[i]], &[around_b[i], around_a[i]])];
            }
            Ok::<_, BackendError>(())
        })?;
        msm("MSM H", &*self.of_rows, &scalars)
    }
}
