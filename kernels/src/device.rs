//! Points and field elements on their way to and from a device. What comes back is checked.

use ark_bn254::{Fq, Fr, g1, g2};
use ark_ec::AffineRepr;
use ark_ec::short_weierstrass::{Affine, Projective, SWCurveConfig};
use ark_ff::{BigInt, Field, Fp256, MontBackend, MontConfig, PrimeField, Zero};

use crate::BackendError;

/// A field element, least significant word first.
pub(crate) type Words = [u64; 4];

#[derive(Clone, Copy, PartialEq)]
#[allow(dead_code, reason = "wgpu alone needs only one")]
pub(crate) enum Form {
    /// Times 2^256, as arkworks holds it.
    Montgomery,
    Canonical,
}

/// G1 or G2.
pub(crate) trait Curve:
    SWCurveConfig<ScalarField = Fr, BaseField: Field<BasePrimeField = Fq>>
{
    /// The elements of Fq in a coordinate.
    const DEGREE: usize;

    /// For each base in turn, `count` points: it, and each time 2^`bits` times the last.
    /// No base may be infinity.
    #[cfg(feature = "wgpu")]
    fn window_table(bases: &[Affine<Self>], bits: usize, count: usize) -> Vec<Affine<Self>>;
}

impl Curve for g1::Config {
    const DEGREE: usize = 1;

    #[cfg(feature = "wgpu")]
    fn window_table(bases: &[Affine<Self>], bits: usize, count: usize) -> Vec<Affine<Self>> {
        crate::Cpu::detect().window_table_in_g1(bases, bits, count)
    }
}

impl Curve for g2::Config {
    const DEGREE: usize = 2;

    #[cfg(feature = "wgpu")]
    fn window_table(bases: &[Affine<Self>], bits: usize, count: usize) -> Vec<Affine<Self>> {
        crate::Cpu::detect().window_table_in_g2(bases, bits, count)
    }
}

/// The scalars as arkworks holds them, which is how devices take them.
#[allow(unsafe_code)]
pub(crate) fn words_of(scalars: &[Fr]) -> &[Words] {
    const _: () = assert!(size_of::<Fr>() == size_of::<Words>() && align_of::<Fr>() == align_of::<Words>());
    // SAFETY: an `Fr` holds `Words` and has their size, so it has no other byte.
    unsafe { std::slice::from_raw_parts(scalars.as_ptr().cast(), scalars.len()) }
}

/// x and then y of each point. Infinity is all zero.
pub(crate) fn encode_points<C: Curve>(points: &[Affine<C>], form: Form) -> Vec<Words> {
    let mut words = Vec::with_capacity(points.len() * 2 * C::DEGREE);
    for (x, y) in points.iter().map(|point| point.xy().unwrap_or_default()) {
        let elements = x.to_base_prime_field_elements().chain(y.to_base_prime_field_elements());
        words.extend(elements.map(|it| if form == Form::Montgomery { it.0.0 } else { it.into_bigint().0 }));
    }
    words
}

pub(crate) fn decode<M: MontConfig<4>>(
    words: Words,
    form: Form,
) -> Result<Fp256<MontBackend<M, 4>>, BackendError> {
    match form {
        _ if BigInt(words) >= M::MODULUS => {
            Err(BackendError::WrongResult("a value is outside its field".into()))
        }
        Form::Montgomery => Ok(Fp256::new_unchecked(BigInt(words))),
        Form::Canonical => Ok(Fp256::new(BigInt(words))),
    }
}

pub(crate) fn decode_coordinates<C: Curve, const N: usize>(
    words: &[Words],
    form: Form,
) -> Result<[C::BaseField; N], BackendError> {
    let mut coordinates = [C::BaseField::zero(); N];
    for (coordinate, words) in coordinates.iter_mut().zip(words.chunks(C::DEGREE)) {
        let elements = [decode(words[0], form)?, decode(words[C::DEGREE - 1], form)?];
        *coordinate =
            Field::from_base_prime_field_elems(elements.into_iter().take(C::DEGREE)).unwrap_or_default();
    }
    Ok(coordinates)
}

/// The point (x/z², y/z³), which must lie on the curve.
pub(crate) fn checked_point<C: Curve>(
    x: C::BaseField,
    y: C::BaseField,
    z: C::BaseField,
) -> Result<Projective<C>, BackendError> {
    match y.square() == x.square() * x + C::COEFF_B * (z.square() * z).square() {
        _ if z.is_zero() => Ok(Projective::zero()),
        true => Ok(Projective::new_unchecked(x, y, z)),
        false => Err(BackendError::WrongResult("a sum is not on the curve".into())),
    }
}
