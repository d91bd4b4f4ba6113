//! Field elements as text and as bytes. A value of r or more is refused, never reduced, so that
//! each element has one spelling on the wire.

use ark_ff::{BigInt, PrimeField};
use rlnx_text::{InputError, Value};

use crate::Fr;

/// Why text or bytes are no field element. It reads as the end of a sentence and quotes nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FieldError {
    /// Neither decimal nor `0x` digits.
    #[error("must be decimal digits, or 0x and hex digits")]
    NotAnInteger,
    /// A fraction or an exponent.
    #[error("is written as a floating-point number, which loses digits; write it as a decimal string")]
    FloatingPoint,
    /// A minus sign.
    #[error("must not be negative")]
    Negative,
    /// r or more.
    #[error("is not below the field's modulus r")]
    TooLarge,
}

/// An unsigned integer of up to 256 bits, from decimal or from `0x` and big-endian hex.
pub(crate) fn parse_integer(text: &str) -> Result<BigInt<4>, FieldError> {
    let text = text.trim();
    let (digits, radix) = match text.strip_prefix("0x").or(text.strip_prefix("0X")) {
        Some(digits) => (digits, 16),
        None => (text, 10),
    };
    if digits.is_empty() || !digits.chars().all(|digit| digit.is_digit(radix)) {
        let is_number = text.parse::<f64>().is_ok() && text.bytes().any(|byte| byte.is_ascii_digit());
        return Err(match is_number {
            true if text.starts_with('-') => FieldError::Negative,
            true if !text.starts_with('+') => FieldError::FloatingPoint,
            _ => FieldError::NotAnInteger,
        });
    }
    let mut words = [0u64; 4];
    for chunk in digits.as_bytes().chunks(15) {
        let digits = chunk.iter().filter_map(|&digit| char::from(digit).to_digit(radix));
        let mut carry = digits.fold(0, |sum, digit| sum * u64::from(radix) + u64::from(digit));
        let scale = u64::from(radix).pow(chunk.len() as u32);
        for word in &mut words {
            (*word, carry) = word.carrying_mul(scale, carry);
        }
        if carry != 0 {
            return Err(FieldError::TooLarge);
        }
    }
    Ok(BigInt(words))
}

/// From decimal, or from `0x` and big-endian hex.
pub fn parse(text: &str) -> Result<Fr, FieldError> {
    Fr::from_bigint(parse_integer(text)?).ok_or(FieldError::TooLarge)
}

/// From a JSON string as [`parse`] takes it, or a JSON integer of any length.
pub fn from_json(value: Value<'_>) -> Result<Fr, InputError> {
    parse(&value.numeral()?).map_err(|problem| value.error(problem))
}

/// From a JSON array of what [`from_json`] takes.
pub(crate) fn list_from_json(value: Value<'_>) -> Result<Vec<Fr>, InputError> {
    value.array()?.into_iter().map(from_json).collect()
}

/// From a JSON array of 0 and 1, or of false and true.
pub(crate) fn bits_from_json(value: Value<'_>) -> Result<Vec<bool>, InputError> {
    let bit = |bit: Value<'_>| {
        let number = bit.integer().ok().filter(|number| *number < 2);
        number
            .map(|number| number == 1)
            .or(bit.json().parse().ok())
            .ok_or_else(|| bit.error("must be 0 or 1"))
    };
    value.array()?.into_iter().map(bit).collect()
}

/// Raw bytes from a JSON string of hex digits, with or without `0x`.
pub fn bytes_from_json(value: Value<'_>) -> Result<Vec<u8>, InputError> {
    let text = value.string()?;
    let digits = text.trim();
    hex::decode(digits.strip_prefix("0x").or(digits.strip_prefix("0X")).unwrap_or(digits))
        .map_err(|_| value.error("must be an even number of hex digits"))
}

/// In decimal.
pub fn to_decimal(value: Fr) -> String {
    value.into_bigint().to_string()
}

/// From 32 little-endian bytes, as on the wire and in keystores.
pub fn from_le_bytes(bytes: &[u8; 32]) -> Result<Fr, FieldError> {
    let words = std::array::from_fn(|i| u64::from_le_bytes(bytes.as_chunks().0[i]));
    Fr::from_bigint(BigInt(words)).ok_or(FieldError::TooLarge)
}

/// As 32 little-endian bytes.
pub fn to_le_bytes(value: Fr) -> [u8; 32] {
    let words = value.into_bigint().0;
    std::array::from_fn(|i| words[i / 8].to_le_bytes()[i % 8])
}
