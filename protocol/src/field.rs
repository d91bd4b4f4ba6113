//! Field elements as text and as bytes. A value of r or more is refused, never reduced, so that
//! each element has one spelling on the wire.

use ark_ff::{BigInt, PrimeField};
use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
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

/// As many digits as fit a `u64` in either radix, with the radix to that power.
const DIGITS_PER_WORD: usize = 15;

pub(crate) fn strip_hex_prefix(text: &str) -> Option<&str> {
    text.strip_prefix("0x").or(text.strip_prefix("0X"))
}

/// Says what is wrong with text that is not plain digits.
fn why_no_integer(text: &str) -> FieldError {
    // `inf` and `NaN` parse as floats too.
    let is_number = text.parse::<f64>().is_ok() && text.bytes().any(|byte| byte.is_ascii_digit());
    if !is_number || text.starts_with('+') {
        FieldError::NotAnInteger
    } else if text.starts_with('-') {
        FieldError::Negative
    } else {
        FieldError::FloatingPoint
    }
}

/// An unsigned integer of up to 256 bits, from decimal or from `0x` and big-endian hex.
pub(crate) fn parse_integer(text: &str) -> Result<BigInt<4>, FieldError> {
    let text = text.trim();
    let (digits, radix) = match strip_hex_prefix(text) {
        Some(digits) => (digits, 16),
        None => (text, 10),
    };
    if digits.is_empty() || !digits.chars().all(|digit| digit.is_digit(radix)) {
        return Err(why_no_integer(text));
    }
    let mut words = [0u64; 4];
    for chunk in digits.as_bytes().chunks(DIGITS_PER_WORD) {
        // words = words · radix^len + chunk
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
///
/// # Errors
/// If the text is not such an integer, or is r or more.
pub fn parse(text: &str) -> Result<Fr, FieldError> {
    Fr::from_bigint(parse_integer(text)?).ok_or(FieldError::TooLarge)
}

/// From a JSON string as [`parse`] takes it, or a JSON integer of any length.
///
/// # Errors
/// As [`parse`], with the value's key named.
pub fn from_json(value: Value<'_>) -> Result<Fr, InputError> {
    parse(&value.numeral()?).map_err(|problem| value.error(problem))
}

/// From a JSON array of what [`from_json`] takes.
pub(crate) fn list_from_json(value: Value<'_>) -> Result<Vec<Fr>, InputError> {
    value.array()?.into_iter().map(from_json).collect()
}

/// From a JSON array of 0 and 1, or of false and true.
pub(crate) fn bits_from_json(value: Value<'_>) -> Result<Vec<bool>, InputError> {
    value.array()?.into_iter().map(bit_from_json).collect()
}

fn bit_from_json(value: Value<'_>) -> Result<bool, InputError> {
    match value.integer() {
        Ok(0) => Ok(false),
        Ok(1) => Ok(true),
        _ => value.json().parse::<bool>().map_err(|_| value.error("must be 0 or 1")),
    }
}

/// Raw bytes from a JSON string of hex digits, with or without `0x`.
///
/// # Errors
/// If the value is not a string of an even number of hex digits.
pub fn bytes_from_json(value: Value<'_>) -> Result<Vec<u8>, InputError> {
    let text = value.string()?;
    let text = text.trim();
    let digits = strip_hex_prefix(text).unwrap_or(text);
    hex::decode(digits).map_err(|_| value.error("must be an even number of hex digits"))
}

/// In either alphabet, padded or not, and wrapped as the `base64` command wraps it.
pub(crate) fn bytes_from_base64(value: Value<'_>) -> Result<Vec<u8>, InputError> {
    let text = value.string()?.replace(char::is_whitespace, "").replace('-', "+").replace('_', "/");
    STANDARD_NO_PAD.decode(text.trim_end_matches('=')).map_err(|_| value.error("must be base64"))
}

/// Protobuf's JSON has bytes in base64. That of 32 bytes or more is as good as never hex.
pub(crate) fn bytes_from_hex_or_base64(value: Value<'_>) -> Result<Vec<u8>, InputError> {
    bytes_from_json(value).or_else(|not_hex| bytes_from_base64(value).map_err(|_| not_hex))
}

/// `None` if it is 2^64 or more.
pub(crate) fn to_u64(value: Fr) -> Option<u64> {
    let [lowest, higher @ ..] = value.into_bigint().0;
    (higher == [0; 3]).then_some(lowest)
}

/// In decimal.
pub fn to_decimal(value: Fr) -> String {
    value.into_bigint().to_string()
}

/// From 32 little-endian bytes, as on the wire and in keystores.
///
/// # Errors
/// If the number is r or more.
pub fn from_le_bytes(bytes: &[u8; 32]) -> Result<Fr, FieldError> {
    let words = std::array::from_fn(|i| u64::from_le_bytes(bytes.as_chunks().0[i]));
    Fr::from_bigint(BigInt(words)).ok_or(FieldError::TooLarge)
}

/// From 32 bytes in either order, for our own readers of other programs' files.
///
/// # Errors
/// If the number is r or more.
#[doc(hidden)]
pub fn from_bytes(bytes: &[u8; 32], is_big_endian: bool) -> Result<Fr, FieldError> {
    let mut bytes = zeroize::Zeroizing::new(*bytes);
    if is_big_endian {
        bytes.reverse();
    }
    from_le_bytes(&bytes)
}

/// As 32 little-endian bytes.
pub fn to_le_bytes(value: Fr) -> [u8; 32] {
    let words = value.into_bigint().0;
    std::array::from_fn(|i| words[i / 8].to_le_bytes()[i % 8])
}
