//! The arguments of a Solidity verifier, as `snarkjs zkey export soliditycalldata` writes them.

use ark_ff::{BigInteger, PrimeField};
use rlnx_text::InputError;

use super::FormatError;
use crate::{AnyProof, Proof, field};

/// The brackets and commas from A's first number to the first public input.
const PUNCTUATION: &str = ",],[[,],[,]],[,],[";

/// `None` if the text is not punctuated as calldata is. Brackets around the whole change nothing.
pub(super) fn read(text: &str) -> Option<Result<AnyProof, InputError>> {
    let is_punctuation = |character: char| matches!(character, '[' | ']' | ',');
    let punctuation: String = text.chars().filter(|character| is_punctuation(*character)).collect();
    let commas = punctuation.trim_start_matches('[').strip_prefix(PUNCTUATION)?.trim_end_matches(']');
    if commas.contains(['[', ']']) || !text.trim_end().ends_with(']') {
        return None;
    }
    let numerals = text.split(is_punctuation).map(|it| it.trim().trim_matches(['"', '\'']));
    let numerals: Vec<&str> = numerals.filter(|numeral| !numeral.is_empty()).collect();
    let numbers = (numerals.len() == 9 + commas.len()).then(|| from_numerals(&numerals))?;
    Some(numbers.map_err(|problem| InputError::Form(format!("the calldata {problem}"))))
}

fn from_numerals(numerals: &[&str]) -> Result<AnyProof, String> {
    let bad_number = |problem| format!("has a number that {problem}");
    let (coordinates, inputs) = numerals.split_at(8);
    let mut bytes = Vec::new();
    for coordinate in coordinates {
        bytes.extend(field::parse_integer(coordinate).map_err(bad_number)?.to_bytes_be());
    }
    let proof = Proof::from_big_endian(&bytes).map_err(|problem| problem.to_string())?;
    let public_inputs = inputs.iter().map(|input| field::parse(input)).collect::<Result<_, _>>();
    Ok(AnyProof { proof, public_inputs: public_inputs.map_err(bad_number)? })
}

impl AnyProof {
    /// As snarkjs writes it for a Solidity verifier, to the last space.
    ///
    /// # Errors
    /// If a point does not decode.
    pub fn to_calldata(&self) -> Result<String, FormatError> {
        let quoted = |word: &[u8]| format!("\"0x{}\"", hex::encode(word));
        let pair = |words: &[u8]| format!("[{}, {}]", quoted(&words[..32]), quoted(&words[32..]));
        let pairs: Vec<String> = self.proof.to_uncompressed()?.chunks(64).map(pair).collect();
        let inputs: Vec<String> =
            self.public_inputs.iter().map(|input| quoted(&input.into_bigint().to_bytes_be())).collect();
        Ok(format!("{},[{},{}],{},[{}]", pairs[0], pairs[1], pairs[2], pairs[3], inputs.join(",")))
    }
}
