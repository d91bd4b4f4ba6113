//! snarkjs's JSON for points and proofs.

use ark_bn254::{Fq, Fq2, G1Affine, G2Affine};
use ark_ec::AffineRepr;
use ark_ec::short_weierstrass::{Affine, SWCurveConfig};
use ark_ff::{One, PrimeField, Zero};
use rlnx_text::{InputError, Object, Value};
use serde_json::json;

use super::FormatError;
use crate::{Proof, field};

fn coordinate(value: Value<'_>) -> Result<Fq, InputError> {
    let integer = field::parse_integer(&value.numeral()?).ok();
    integer.and_then(Fq::from_bigint).ok_or_else(|| value.error("is no coordinate of BN254"))
}

/// From `[x, y]`, or from `[x, y, z]` where z is 1, or 0 for the point at infinity.
fn point<C: SWCurveConfig>(
    value: Value<'_>,
    coordinate: impl Fn(Value<'_>) -> Result<C::BaseField, InputError>,
) -> Result<Affine<C>, InputError> {
    let off_curve = || value.error("is no point on its curve");
    let coordinates: Vec<_> = value.array()?.into_iter().map(coordinate).collect::<Result<_, _>>()?;
    let point = match coordinates[..] {
        [_, _, z] if z.is_zero() => return Ok(Affine::identity()),
        [x, y, z] if z.is_one() => Affine::new_unchecked(x, y),
        [x, y] => Affine::new_unchecked(x, y),
        _ => return Err(off_curve()),
    };
    if !point.is_on_curve() {
        return Err(off_curve());
    }
    Ok(point)
}

/// A point on the curve.
///
/// # Errors
/// If the value is not the coordinates of such a point.
pub fn g1_from_json(value: Value<'_>) -> Result<G1Affine, InputError> {
    point(value, coordinate)
}

/// A point on the twist, which may still lie outside G2.
///
/// # Errors
/// If the value is not the coordinates of such a point.
pub fn g2_from_json(value: Value<'_>) -> Result<G2Affine, InputError> {
    point(value, |pair| match pair.array()?[..] {
        [real, imaginary] => Ok(Fq2::new(coordinate(real)?, coordinate(imaginary)?)),
        _ => Err(pair.error("must be a pair")),
    })
}

/// x, y and z.
pub fn g1_to_json(point: &G1Affine) -> serde_json::Value {
    let coordinates = match point.xy() {
        Some((x, y)) => [x, y, Fq::one()],
        None => [Fq::zero(), Fq::one(), Fq::zero()],
    };
    json!(coordinates.map(to_decimal))
}

/// x, y and z, each as its real and imaginary part.
pub fn g2_to_json(point: &G2Affine) -> serde_json::Value {
    let coordinates = match point.xy() {
        Some((x, y)) => [x, y, Fq2::one()],
        None => [Fq2::zero(), Fq2::one(), Fq2::zero()],
    };
    json!(coordinates.map(|pair| [to_decimal(pair.c0), to_decimal(pair.c1)]))
}

fn to_decimal(coordinate: Fq) -> String {
    coordinate.into_bigint().to_string()
}

/// Refuses a file for another proof system or another curve.
///
/// # Errors
/// If `protocol` is there and is not Groth16, or `curve` is there and is not BN254.
pub fn check_kind(object: &Object<'_>) -> Result<(), InputError> {
    check_name(object, "protocol", &["groth16"])?;
    check_name(object, "curve", &["bn128", "bn254", "alt_bn128"])
}

/// If `key` is there, its value must be one of `names`, in any case. The error gives the first.
fn check_name(object: &Object<'_>, key: &'static str, names: &[&str]) -> Result<(), InputError> {
    let Some(value) = object.get(key)? else { return Ok(()) };
    let name = value.string()?.to_lowercase();
    if !names.contains(&name.as_str()) {
        return Err(value.error(format_args!("must be {}", names[0])));
    }
    Ok(())
}

impl Proof {
    /// From the object in a `proof.json`.
    pub(crate) fn from_snarkjs(object: &Object<'_>) -> Result<Self, InputError> {
        check_kind(object)?;
        let a = object.require("pi_a")?;
        let b = object.require("pi_b")?;
        let c = object.require("pi_c")?;
        let points = (g1_from_json(a)?, g2_from_json(b)?, g1_from_json(c)?);
        // The points are on their curves, so this is the only fault left.
        let infinite = |_| InputError::Key { key: "proof".into(), problem: "has a point at infinity".into() };
        Self::from_points(points).map_err(infinite)
    }

    /// As in a `proof.json`.
    ///
    /// # Errors
    /// If a point does not decode, or is infinite.
    pub fn to_snarkjs(&self) -> Result<serde_json::Value, FormatError> {
        let (a, b, c) = self.points()?;
        Ok(json!({
            "pi_a": g1_to_json(&a),
            "pi_b": g2_to_json(&b),
            "pi_c": g1_to_json(&c),
            "protocol": "groth16",
            "curve": "bn128",
        }))
    }
}
