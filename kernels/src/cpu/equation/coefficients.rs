//! The random coefficients of a combination.
//!
//! Each is two halves joined by the curve's endomorphism, as in GLV (Gallant, Lambert and Vanstone),
//! <https://doi.org/10.1007/3-540-44647-8_11>.

use ark_bn254::Fr;
use ark_bn254::g1::Config as G1Config;
use ark_ec::scalar_mul::glv::GLVConfig;

use crate::cpu::curve::{Affine, Jacobian};
use crate::cpu::lanes::{Field, Fq, Lanes, Mask, in_lanes};
use crate::cpu::products;

/// A coefficient with halves (a, b) stands for the scalar (2⁶⁴ + a) + λ·b, where λ is the cube root
/// of one that the curve's endomorphism φ multiplies by. That halves the doublings.
///
/// If u + λv ≡ 0 then r divides u² − uv + v², so u and v are both zero or one exceeds 2¹²⁵. Hence
/// the 2¹²⁸ scalars are distinct and not zero, and `scale` never adds equal or opposite points.
pub(super) fn halves(coefficient: u128) -> [Fr; 2] {
    [Fr::from(1 << 64 | u128::from(coefficient as u64)), Fr::from(coefficient >> 64)]
}

/// The scalar that a coefficient stands for.
pub(super) fn scalar(coefficient: u128) -> Fr {
    let [plain, turned] = halves(coefficient);
    plain + turned * G1Config::LAMBDA
}

/// Each lane's point times the scalar that its coefficient stands for. Infinity ends with z = 0.
pub(in crate::cpu) fn scale<L: Lanes>(point: &Affine<Fq<L>>, coefficients: &[u128]) -> Jacobian<Fq<L>> {
    products::count::<L>(products::COEFFICIENT);
    let lanes_with = |bit: usize| -> Mask {
        coefficients.iter().enumerate().map(|(lane, value)| ((value >> bit) as Mask & 1) << lane).sum()
    };
    in_lanes!(L, {
        let turned = Affine { x: point.x * Field::splat(G1Config::ENDO_COEFFS[0]), y: point.y };
        // P + φ(P) = −φ²(P), and the three x sum to zero.
        let both = Affine { x: -(point.x + turned.x), y: -point.y };
        let mut sum = Jacobian::from_affine(point);
        for bit in (0..64).rev() {
            sum.double();
            let (with_plain, with_turned) = (lanes_with(bit), lanes_with(64 + bit));
            if with_plain | with_turned != 0 {
                let term = Affine::select(with_turned, &Affine::select(with_plain, &both, &turned), point);
                sum.add_where(with_plain | with_turned, &term);
            }
        }
        sum
    })
}
