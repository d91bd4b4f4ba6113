//! The number-theoretic transform of points in G1.
//!
//! A butterfly multiplies a point by a scalar, so a transform takes from a tenth of a second to
//! seconds. It goes one level at a time, so that its caller can pause or give up.

use ark_bn254::{Fr, G1Affine, G1Projective};
use ark_ec::{AffineRepr, CurveGroup};
use ark_ff::Field;
use rayon::prelude::*;
use zeroize::Zeroizing;

use super::Cpu;
use super::msm::Term;
use crate::domain::{bit_reverse, geometric};
use crate::shortcuts::linear_combinations;
use crate::{Wiped, meter};

/// Butterflies whose tables are held at once.
const BUTTERFLIES: usize = 512;

/// Turns each run of `size` points Pₖ into the Σₖ rootⁱᵏ·Pₖ.
#[derive(Debug)]
pub struct PointTransform {
    cpu: Cpu,
    points: Wiped<G1Affine>,
    size: usize,
    /// The first `size / 2` powers of the root.
    twiddles: Wiped<Fr>,
    /// The length of the runs that have been transformed.
    done: usize,
}

impl PointTransform {
    /// `root` must have the order `size`, a power of two that divides the number of points.
    pub fn new(cpu: Cpu, points: &[G1Affine], size: usize, root: Fr) -> Self {
        let mut reordered = Wiped::new(points.len());
        for (place, point) in reordered.iter_mut().enumerate() {
            *point = points[place - place % size + bit_reverse(place % size, size)];
        }
        Self { cpu, points: reordered, size, twiddles: geometric(Fr::ONE, root, size / 2).into(), done: 1 }
    }

    /// The transformed points, once every level is done.
    pub fn result(&self) -> Option<&[G1Affine]> {
        (self.done == self.size).then_some(&self.points)
    }

    /// Takes one level of Cooley–Tukey butterflies, if any is left.
    pub fn step(&mut self) {
        let half = self.done;
        if half == self.size {
            return;
        }
        let lower: Vec<usize> = (0..self.points.len()).filter(|place| place & half == 0).collect();
        let results: Vec<_> = lower.par_chunks(BUTTERFLIES).map(|lower| self.butterflies(lower)).collect();
        for (place, [sum, difference]) in lower.iter().zip(results.iter().flat_map(|it| it.as_chunks().0)) {
            self.points[*place] = *sum;
            self.points[place + half] = *difference;
        }
        self.done *= 2;
    }

    /// The sum and the difference for each of these lower places.
    fn butterflies(&self, lower: &[usize]) -> Zeroizing<Vec<G1Affine>> {
        let half = self.done;
        let exponent = |place: usize| place % half * (self.size / 2 / half);
        let to_turn = || lower.iter().filter(|place| exponent(**place) != 0);
        let mut upper = Wiped::new(to_turn().count());
        let mut terms = Vec::<Term>::new();
        for (place, point) in to_turn().zip(upper.iter_mut()) {
            *point = self.points[place + half];
            terms.push((self.twiddles[exponent(*place)], terms.len()));
        }
        let turned = linear_combinations(self.cpu, &upper, &terms.chunks(1).collect::<Vec<_>>());

        meter::count(|| 28.0 * lower.len() as f64);
        let mut turned = turned.iter();
        let mut results = Zeroizing::new(Vec::<G1Projective>::with_capacity(2 * lower.len()));
        for &place in lower {
            let other = if exponent(place) == 0 { Some(&self.points[place + half]) } else { turned.next() };
            let other = other.expect("each point with a twiddle was turned");
            let point = self.points[place].into_group();
            results.extend([point + other, point - other]);
        }
        Zeroizing::new(G1Projective::normalize_batch(&results))
    }
}
