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

fn point<C: SWCurveConfig>(
    value: Value<'_>,
    coordinate: impl Fn(Value<'_>) -> Result<C::BaseField, InputError>,
) -> Result<Affine<C>, InputError> {
    let point = match value.array()?.into_iter().map(coordinate).collect::<Result<Vec<_>, _>>()?[..] {
        [_, _, z] if z.is_zero() => return Ok(Affine::identity()),
        [x, y] => Some(Affine::new_unchecked(x, y)),
        [x, y, z] if z.is_one() => Some(Affine::new_unchecked(x, y)),
        _ => None,
    };
    point.filter(Affine::is_on_curve).ok_or_else(|| value.error("is no point on its curve"))
}

/// A point on the curve.
pub fn g1_from_json(value: Value<'_>) -> Result<G1Affine, InputError> {
    point(value, coordinate)
}

/// A point on the twist, which may still lie outside G2.
pub fn g2_from_json(value: Value<'_>) -> Result<G2Affine, InputError> {
    point(value, |pair| match pair.array()?[..] {
        [real, imaginary] => Ok(Fq2::new(coordinate(real)?, coordinate(imaginary)?)),
        _ => Err(pair.error("must be a pair")),
    })
}

/// x, y and z.
pub fn g1_to_json(point: &G1Affine) -> serde_json::Value {
    point.xy().map_or(json!(["0", "1", "0"]), |(x, y)| {
        json!([x.into_bigint().to_string(), y.into_bigint().to_string(), "1"])
    })
}

/// x, y and z, each as its real and imaginary part.
pub fn g2_to_json(point: &G2Affine) -> serde_json::Value {
    let (zero, one) = (Fq2::zero(), Fq2::one());
    json!(
        point
            .xy()
            .map_or([zero, one, zero], |(x, y)| [x, y, one])
            .map(|it| [it.c0, it.c1].map(|part| part.into_bigint().to_string()))
    )
}

/// Refuses a file for another proof system or another curve.
pub fn check_kind(object: &Object<'_>) -> Result<(), InputError> {
    for (key, known) in [("protocol", &["groth16"][..]), ("curve", &["bn128", "bn254", "alt_bn128"])] {
        if let Some(value) = object.get(key)?
            && !known.contains(&&*value.string()?.to_lowercase())
        {
            return Err(value.error(format_args!("must be {}", known[0])));
        }
    }
    Ok(())
}

impl Proof {
    /// From the object in a `proof.json`.
    pub(crate) fn from_snarkjs(object: &Object<'_>) -> Result<Self, InputError> {
        check_kind(object)?;
        let (a, b, c) = (object.require("pi_a")?, object.require("pi_b")?, object.require("pi_c")?);
        let infinite = |_| InputError::Key { key: "proof".into(), problem: "has a point at infinity".into() };
        Self::from_points((g1_from_json(a)?, g2_from_json(b)?, g1_from_json(c)?)).map_err(infinite)
    }

    /// As in a `proof.json`.
    pub fn to_snarkjs(&self) -> Result<serde_json::Value, FormatError> {
        let (a, b, c) = self.points()?;
        Ok(
            json!({"pi_a": g1_to_json(&a), "pi_b": g2_to_json(&b), "pi_c": g1_to_json(&c), "protocol": "groth16", "curve": "bn128"}),
        )
    }
}
