//! A Groth16 proving key in snarkjs's form.

use std::fmt;

use ark_bn254::{Bn254, Fr};
use ark_ec::short_weierstrass::{Affine, SWCurveConfig};
use rayon::prelude::*;

use crate::formats::{arkzkey, zkey};
use crate::{CircuitError, VerifyingKey};

/// One side of the constraints: a row for each, holding coefficients and their wires.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Matrix {
    terms: Vec<(Fr, usize)>,
    ends: Vec<usize>,
}

impl fmt::Debug for Matrix {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Matrix")
            .field("rows", &self.ends.len())
            .field("terms", &self.terms.len())
            .finish_non_exhaustive()
    }
}

impl Matrix {
    pub(crate) fn push_row(&mut self, terms: impl IntoIterator<Item = (Fr, usize)>) {
        self.terms.extend(terms);
        self.ends.push(self.terms.len());
    }

    /// The rows in order.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = &[(Fr, usize)]> {
        let start = |row: usize| row.checked_sub(1).map_or(0, |before| self.ends[before]);
        self.ends.iter().enumerate().map(move |(row, &end)| &self.terms[start(row)..end])
    }
}

/// The points of a key and the A and B matrices of its circuit.
///
/// There is no C matrix: a prover takes c = a·b row by row. After the constraints comes one more
/// row for each public wire, with that wire for `a` and zero for `b`. The H bases are for the
/// values of A·B − C on the odd powers of the root of unity of twice the domain's order.
#[derive(Clone, PartialEq)]
pub struct ProvingKey {
    points: ark_groth16::ProvingKey<Bn254>,
    a: Matrix,
    b: Matrix,
}

/// Shows sizes, since the points would fill megabytes.
impl fmt::Debug for ProvingKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ProvingKey")
            .field("constraints", &self.a.ends.len())
            .field("wires", &self.wires())
            .field("public_wires", &self.public_wires())
            .field("domain_size", &self.domain_size())
            .finish_non_exhaustive()
    }
}

fn damaged(problem: &str) -> CircuitError {
    CircuitError::Damaged { what: "proving key", problem: problem.into() }
}

fn all_in_group<C: SWCurveConfig>(points: &[Affine<C>]) -> bool {
    points.par_iter().all(|point| point.is_on_curve() && point.is_in_correct_subgroup_assuming_on_curve())
}

impl ProvingKey {
    /// From a `.zkey`, or an `.arkzkey` in either form. Every point is checked to lie in its group.
    ///
    /// # Errors
    /// If the file is damaged, a point is outside its group, or the key is not for Groth16 over BN254.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, CircuitError> {
        let key = if bytes.starts_with(zkey::MAGIC) {
            zkey::read(bytes)?
        } else {
            arkzkey::read(bytes, arkzkey::form_of(bytes))?
        };
        if !key.points_are_in_their_groups() {
            return Err(damaged("a point is outside its group"));
        }
        Ok(key)
    }

    fn points_are_in_their_groups(&self) -> bool {
        // The pattern names every field, so that a new one cannot go unchecked.
        let ark_groth16::ProvingKey {
            vk,
            beta_g1,
            delta_g1,
            a_query,
            b_g1_query,
            b_g2_query,
            h_query,
            l_query,
        } = &self.points;
        all_in_group(&[vk.alpha_g1, *beta_g1, *delta_g1])
            && all_in_group(&vk.gamma_abc_g1)
            && all_in_group(a_query)
            && all_in_group(b_g1_query)
            && all_in_group(h_query)
            && all_in_group(l_query)
            && all_in_group(&[vk.beta_g2, vk.gamma_g2, vk.delta_g2])
            && all_in_group(b_g2_query)
    }

    /// Checks that all lengths and wire numbers fit together.
    pub(crate) fn new(
        points: ark_groth16::ProvingKey<Bn254>,
        a: Matrix,
        b: Matrix,
    ) -> Result<Self, CircuitError> {
        let wires = points.a_query.len();
        let public = points.vk.gamma_abc_g1.len();
        if public == 0 || public + points.l_query.len() != wires || points.b_g2_query.len() != wires {
            return Err(damaged("its lists of points differ in length"));
        }
        let rows = a.ends.len();
        let domain = points.h_query.len();
        if b.ends.len() != rows || !domain.is_power_of_two() || domain < rows + public {
            return Err(damaged("its H points do not fit its constraints"));
        }
        if a.terms.iter().chain(&b.terms).any(|(_, wire)| *wire >= wires) {
            return Err(damaged("a constraint names a wire that does not exist"));
        }
        Ok(Self { points, a, b })
    }

    /// The points, as arkworks holds them.
    pub fn points(&self) -> &ark_groth16::ProvingKey<Bn254> {
        &self.points
    }

    /// The key that verifies this key's proofs.
    pub fn verifying_key(&self) -> &VerifyingKey {
        &self.points.vk
    }

    /// The A and B matrices, without the rows for the public wires.
    pub fn matrices(&self) -> [&Matrix; 2] {
        [&self.a, &self.b]
    }

    /// The number of wires, the constant one included.
    pub fn wires(&self) -> usize {
        self.points.a_query.len()
    }

    /// The number of wires that are public, the constant one included. They come first.
    pub fn public_wires(&self) -> usize {
        self.points.vk.gamma_abc_g1.len()
    }

    /// The size of the evaluation domain.
    pub fn domain_size(&self) -> usize {
        self.points.h_query.len()
    }
}
