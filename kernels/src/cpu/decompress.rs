//! The three points of a proof from their 128 compressed bytes, one proof to a lane.

use std::fmt;

use ark_bn254::{G1Affine, G2Affine};
use ark_ec::short_weierstrass::{Affine, SWCurveConfig};
use ark_ff::{BigInt, BigInteger, Field as _, PrimeField};

use super::fq2::Fq2;
use super::lanes::{Field, Fq, Lanes, Mask, dispatch, in_lanes};
use super::{Cpu, products};

const LARGER_Y: u8 = 0x80;
const INFINITY: u8 = 0x40;

/// A proof's points: finite and on their curves. B may still lie outside G2.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ProofPoints {
    pub(super) a: G1Affine,
    pub(super) b: G2Affine,
    pub(super) c: G1Affine,
}

impl ProofPoints {
    /// A, B and C.
    pub fn points(&self) -> (G1Affine, G2Affine, G1Affine) {
        (self.a, self.b, self.c)
    }
}

/// What is wrong with a compressed point.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PointFault {
    /// The flag for infinity is set.
    Infinity,
    /// A coordinate is not below the field's modulus.
    NotCanonical,
    /// No point of the curve has this x.
    NotOnCurve,
}

/// The first point of a proof that does not decode.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PointError {
    /// `'A'`, `'B'` or `'C'`.
    pub point: char,
    /// What is wrong with it.
    pub fault: PointFault,
}

impl fmt::Display for PointError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let fault = match self.fault {
            PointFault::Infinity => "is marked as the point at infinity",
            PointFault::NotCanonical => "has a coordinate that is not below the field's modulus",
            PointFault::NotOnCurve => "is not on the curve",
        };
        write!(f, "the proof's point {} {fault}", self.point)
    }
}

impl std::error::Error for PointError {}

impl Cpu {
    /// Decodes proofs in arkworks' compressed form, on this thread.
    pub fn decompress(&self, proofs: &[&[u8; 128]]) -> Vec<Result<ProofPoints, PointError>> {
        let parsed: Vec<_> = proofs.iter().map(|bytes| Compressed::parse(bytes)).collect();
        let sound: Vec<&Compressed> = parsed.iter().flatten().collect();
        let mut lifted = Vec::with_capacity(sound.len());
        dispatch!(self.kind.for_items(sound.len()), L => {
            sound.chunks(L::WIDTH).for_each(|chunk| lift::<L>(chunk, &mut lifted));
        });
        let mut lifted = lifted.into_iter();
        let results = parsed.iter().map(|parsed| match parsed {
            Ok(_) => lifted.next(),
            Err(error) => Some(Err(*error)),
        });
        results.flatten().collect()
    }
}

/// Each point's x, and whether its y is the larger of the two.
pub(super) struct Compressed {
    a: (ark_bn254::Fq, bool),
    b: (ark_bn254::Fq2, bool),
    c: (ark_bn254::Fq, bool),
}

impl Compressed {
    pub fn parse(bytes: &[u8; 128]) -> Result<Self, PointError> {
        let parts = bytes.as_chunks::<32>().0;
        let coordinate = |point, bytes: &[u8; 32]| {
            let words = std::array::from_fn(|i| u64::from_le_bytes(bytes.as_chunks().0[i]));
            let error = PointError { point, fault: PointFault::NotCanonical };
            ark_bn254::Fq::from_bigint(BigInt(words)).ok_or(error)
        };
        let flagged = |point, mut bytes: [u8; 32]| {
            let flags = bytes[31];
            if flags & INFINITY != 0 {
                return Err(PointError { point, fault: PointFault::Infinity });
            }
            bytes[31] &= !LARGER_Y;
            Ok((coordinate(point, &bytes)?, flags & LARGER_Y != 0))
        };
        let a = flagged('A', parts[0])?;
        let (im, larger) = flagged('B', parts[2])?;
        let b = (ark_bn254::Fq2::new(coordinate('B', &parts[1])?, im), larger);
        Ok(Self { a, b, c: flagged('C', parts[3])? })
    }
}

/// Each value to the power (p − 3)/4. For a square v that is 1/√v, and otherwise −1/√−v.
fn inverse_roots<L: Lanes, const N: usize>(values: [Fq<L>; N]) -> [Fq<L>; N] {
    let exponent = ark_bn254::Fq::MODULUS >> 2;
    let multiply = |a: &mut [Fq<L>; N], b: &[Fq<L>; N]| {
        in_lanes!(L, {
            for i in 0..N {
                a[i] = a[i] * b[i];
            }
        });
    };
    let mut square = values;
    multiply(&mut square, &values);
    let mut odd_powers = [values; 16];
    for i in 1..16 {
        odd_powers[i] = odd_powers[i - 1];
        multiply(&mut odd_powers[i], &square);
    }
    in_lanes!(L, {
        let mut power = [Fq::<L>::one(); N];
        let mut left = exponent.num_bits() as usize;
        while left > 0 {
            // A lone zero bit, or a window of up to five bits that starts and ends with a one.
            let lowest_one = (left.saturating_sub(5)..left).find(|&bit| exponent.get_bit(bit));
            let end = lowest_one.filter(|_| exponent.get_bit(left - 1)).unwrap_or(left - 1);
            let mut window = 0;
            for bit in (end..left).rev() {
                window = 2 * window + usize::from(exponent.get_bit(bit));
                for value in &mut power {
                    *value = value.square();
                }
            }
            if window != 0 {
                multiply(&mut power, &odd_powers[window / 2]);
            }
            left = end;
        }
        power
    })
}

/// A square root of `value` if it has one, given a square root of its norm.
///
/// With d = (re + √norm)/2, the root is (√d, im/2√d) if d is a square, and else (im/2√−d, √−d).
fn complex_root<L: Lanes>(value: &Fq2<L>, norm_root: &Fq<L>) -> Fq2<L> {
    in_lanes!(L, {
        let half = Fq::<L>::splat(
            ark_bn254::Fq::from(ark_bn254::Fq::MODULUS_MINUS_ONE_DIV_TWO) + ark_bn254::Fq::ONE,
        );
        let d = (value.re + *norm_root) * half;
        // d vanishes only for a real value, and the norm's other root then gives d = re.
        let d = Field::select(d.zero_lanes(), value.re, d);
        let [inverse_root] = inverse_roots::<L, 1>([d]);
        let (root, other) = (inverse_root * d, inverse_root * value.im * half);
        Fq2::select(root.square().equal_lanes(d), Fq2 { re: root, im: other }, Fq2 { re: -other, im: root })
    })
}

fn curve_value<F: Field, C: SWCurveConfig<BaseField = F::Value>>(x: F) -> F {
    in_lanes!(F::Lanes, x.square() * x + F::splat(C::COEFF_B))
}

pub(super) fn lift<L: Lanes>(proofs: &[&Compressed], out: &mut Vec<Result<ProofPoints, PointError>>) {
    use ark_bn254::{g1::Config as G1Config, g2::Config as G2Config};
    products::count::<L>(products::DECOMPRESSION);
    let proof = |lane: usize| proofs[lane.min(proofs.len() - 1)];
    let a = curve_value::<Fq<L>, G1Config>(Field::from_fn(|lane| proof(lane).a.0));
    let b = curve_value::<Fq2<L>, G2Config>(Field::from_fn(|lane| proof(lane).b.0));
    let c = curve_value::<Fq<L>, G1Config>(Field::from_fn(|lane| proof(lane).c.0));
    let ((a_y, a_ok), (b_y, b_ok), (c_y, c_ok)) = in_lanes!(L, {
        let norm = b.norm();
        let [over_a, over_norm, over_c] = inverse_roots::<L, 3>([a, norm, c]);
        let (a_y, b_y, c_y) = (a * over_a, complex_root(&b, &(norm * over_norm)), c * over_c);
        (
            (a_y.values(), a_y.square().equal_lanes(a)),
            (b_y.values(), b_y.square().equal_lanes(b)),
            (c_y.values(), c_y.square().equal_lanes(c)),
        )
    });
    out.extend(proofs.iter().enumerate().map(|(lane, proof)| {
        Ok(ProofPoints {
            a: point('A', proof.a, a_y[lane], a_ok >> lane)?,
            b: point('B', proof.b, b_y[lane], b_ok >> lane)?,
            c: point('C', proof.c, c_y[lane], c_ok >> lane)?,
        })
    }));
}

fn point<C: SWCurveConfig>(
    name: char,
    (x, larger): (C::BaseField, bool),
    y: C::BaseField,
    is_root: Mask,
) -> Result<Affine<C>, PointError> {
    if is_root & 1 == 0 {
        return Err(PointError { point: name, fault: PointFault::NotOnCurve });
    }
    Ok(Affine::new_unchecked(x, if (y > -y) == larger { y } else { -y }))
}
