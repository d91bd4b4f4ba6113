//! circom's operators on field elements. Values above (r − 1)/2 count as negative where a sign
//! matters, and a division by zero gives zero.

use ark_bn254::Fr;
use ark_ff::{BigInt, BigInteger, Field, PrimeField, Zero};
use num_bigint::BigUint;
use rlnx_circuits::graph::{Binary, Unary};

const BITS: u32 = Fr::MODULUS_BIT_SIZE;

fn is_negative(value: Fr) -> bool {
    value.into_bigint() > Fr::MODULUS_MINUS_ONE_DIV_TWO
}

/// Sorts as the signed value does.
fn signed(value: Fr) -> (bool, Fr) {
    (!is_negative(value), value)
}

/// The low 254 bits, mod r.
fn from_bits(mut bits: BigInt<4>) -> Fr {
    bits.0[3] &= u64::MAX >> (256 - BITS);
    if bits >= Fr::MODULUS {
        bits.sub_with_borrow(&Fr::MODULUS);
    }
    Fr::new(bits)
}

/// A negative distance shifts the other way.
fn shift_left(value: Fr, distance: Fr) -> Fr {
    let magnitude = if is_negative(distance) { -distance } else { distance }.into_bigint();
    if magnitude >= BigInt::from(BITS) {
        return Fr::zero();
    }
    let (bits, by) = (value.into_bigint(), magnitude.0[0] as u32);
    from_bits(if is_negative(distance) { bits >> by } else { bits << by })
}

pub(super) fn unary(operator: Unary, a: Fr) -> Fr {
    match operator {
        Unary::Neg => -a,
        Unary::Id => a,
        Unary::Not => a.is_zero().into(),
        Unary::BitNot => from_bits(!a.into_bigint()),
        Unary::Sqrt => a.sqrt().map(|root| root.min(-root)).unwrap_or_default(),
    }
}

pub(super) fn binary(operator: Binary, a: Fr, b: Fr) -> Fr {
    match operator {
        Binary::Mul => a * b,
        Binary::Add => a + b,
        Binary::Sub => a - b,
        Binary::Div | Binary::IntDiv | Binary::Mod if b.is_zero() => Fr::zero(),
        Binary::Div => a / b,
        Binary::IntDiv => (BigUint::from(a) / BigUint::from(b)).into(),
        Binary::Mod => (BigUint::from(a) % BigUint::from(b)).into(),
        Binary::Pow => a.pow(b.into_bigint()),
        Binary::Eq => (a == b).into(),
        Binary::Ne => (a != b).into(),
        Binary::Lt => (signed(a) < signed(b)).into(),
        Binary::Gt => (signed(a) > signed(b)).into(),
        Binary::Le => (signed(a) <= signed(b)).into(),
        Binary::Ge => (signed(a) >= signed(b)).into(),
        Binary::And => (!a.is_zero() && !b.is_zero()).into(),
        Binary::Or => (!a.is_zero() || !b.is_zero()).into(),
        Binary::Shl => shift_left(a, b),
        Binary::Shr => shift_left(a, -b),
        Binary::BitOr => from_bits(a.into_bigint() | b.into_bigint()),
        Binary::BitAnd => from_bits(a.into_bigint() & b.into_bigint()),
        Binary::BitXor => from_bits(a.into_bigint() ^ b.into_bigint()),
    }
}
