//! The part of a proof's MSMs that no message changes, which zerokit calls a partial proof.
//!
//! Our own proofs never start from it, since a memo does the same and more.

use std::fmt;

use ark_bn254::{Fr, G1Affine, G2Affine};
use ark_ec::CurveGroup;
use ark_ff::{AdditiveGroup, Field};
use rlnx_kernels::Backend;
use zeroize::Zeroizing;

use crate::witness::{self, MessagePart};
use crate::{PartialWitness, ProveError, Prover};

/// Sums over the wires that follow from a member's secret, limit and path. Not a stable interface.
#[derive(PartialEq, Eq)]
pub struct MemberSums {
    /// For each wire after the constant one, whether it is in the sums.
    pub is_summed: Vec<bool>,
    /// α + A, β + B in G1, β + B in G2, and L.
    pub points: Zeroizing<(G1Affine, G1Affine, G2Affine, G1Affine)>,
}

/// The sums tell which member it is.
impl fmt::Debug for MemberSums {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MemberSums").finish_non_exhaustive()
    }
}

impl Prover {
    /// The witness's id and external nullifier must pass the checks, and count for nothing else.
    ///
    /// # Errors
    /// If the witness does not fit the circuit.
    #[doc(hidden)]
    pub fn member_sums(&self, witness: &PartialWitness) -> Result<MemberSums, ProveError> {
        let graph = self.circuit().graph().ok_or(ProveError::NoGraph)?;
        let inputs = witness::inputs(self.circuit(), &witness.clone().with_x(Fr::ONE))?;
        let mut wires = witness::wires(graph, &inputs);
        let mut is_summed = vec![true; wires.len()];
        for wire in MessagePart::of(graph).wires {
            wires[wire] = Fr::ZERO;
            is_summed[wire] = false;
        }

        let key = self.circuit().key().points();
        let dispatch = self.pipeline().dispatch();
        let queries = dispatch.cpu().queries();
        let in_g1 = |bases: &[G1Affine], scalars: &[Fr]| dispatch.host().load_g1(bases)?.msm(&[scalars]);
        let a = Zeroizing::new(queries.a.msm(&[&wires])?);
        let b = Zeroizing::new(queries.b.msm(&[&wires])?);
        let b_in_g1 = Zeroizing::new(in_g1(&key.b_g1_query, &wires)?);
        // The loaded L may be the sparse quotient's, which has other bases.
        let l = Zeroizing::new(in_g1(&key.l_query, &wires[self.circuit().key().public_wires()..])?);

        let points = Zeroizing::new((
            (a[0] + key.vk.alpha_g1).into_affine(),
            (b_in_g1[0] + key.beta_g1).into_affine(),
            (b[0] + key.vk.beta_g2).into_affine(),
            l[0].into_affine(),
        ));
        Ok(MemberSums { is_summed: is_summed.split_off(1), points })
    }
}
