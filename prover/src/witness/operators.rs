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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_operator_follows_circom() {
        use Binary::*;
        let cases: [(Binary, i64, i64, i64); 30] = [
            (Mul, -3, 4, -12),
            (Add, -3, 4, 1),
            (Sub, 3, 4, -1),
            (Div, -12, 4, -3),
            (Div, 1, 0, 0),
            (IntDiv, 14, 4, 3),
            (IntDiv, 1, 0, 0),
            (Mod, 14, 4, 2),
            (Mod, -1, 1 << 28, 0),
            (Pow, -2, 5, -32),
            (Pow, 0, 0, 1),
            (Eq, 2, 2, 1),
            (Ne, 2, 2, 0),
            (Lt, -1, 0, 1),
            (Lt, -1, -2, 0),
            (Gt, 1, -5, 1),
            (Le, 2, 2, 1),
            (Ge, -2, 2, 0),
            (And, 2, 4, 1),
            (And, 2, 0, 0),
            (Or, 0, -4, 1),
            (Shl, 3, 4, 48),
            (Shl, 48, -4, 3),
            (Shl, 4, 252, 0),
            (Shr, -1, 252, 3),
            (Shr, -1, 1 << 40, 0),
            (BitOr, 12, 10, 14),
            (BitOr, -1, 1, 0),
            (BitAnd, 12, 10, 8),
            (BitXor, 12, 10, 6),
        ];
        for (operator, a, b, expected) in cases {
            assert_eq!(binary(operator, a.into(), b.into()), expected.into(), "{operator:?} of {a} and {b}");
        }
        let cases = [
            (Unary::Neg, 3, -3),
            (Unary::Id, 3, 3),
            (Unary::Not, 3, 0),
            (Unary::Not, 0, 1),
            (Unary::Sqrt, 49, 7),
            (Unary::Sqrt, 5, 0),
        ];
        assert!(
            cases.into_iter().all(|(operator, a, expected)| unary(operator, a.into()) == expected.into())
        );
        assert_eq!(unary(Unary::BitNot, 5.into()), Fr::from(2).pow([254]) - Fr::from(6));
    }
}
