//! The Logos module's proofs, whose values are little-endian hex.

use rlnx_text::{InputError, Object, Value};

use super::Labelled;
use crate::{AnyProof, Fr, Proof, field};

/// Its names for the public inputs, in the circuit's order.
const NAMES: [&str; 5] = ["share_y", "root", "nullifier", "share_x", "external_nullifier"];

/// Ours for the same values. They would not be verified, and a caller might trust them.
const OUR_NAMES: [&str; 4] = ["x", "externalNullifier", "nullifiers", "selectorUsed"];

pub(super) fn is_its_record(object: &Object<'_>) -> Result<bool, InputError> {
    let its_key = object.first_of(&["share_x", "share_y", "external_nullifier", "proof_canonical"])?;
    if its_key.is_none() || object.first_of(&["y", "ys", "publicSignals"])?.is_some() {
        return Ok(false);
    }
    match object.first_of(&OUR_NAMES)? {
        Some(stray) => Err(stray.error("cannot stand beside the Logos module's names")),
        None => Ok(true),
    }
}

/// It is little-endian even after `0x`.
fn element(value: Value<'_>) -> Result<Fr, InputError> {
    let bytes = field::bytes_from_json(value)?.try_into().map_err(|_| value.error("must be 32 bytes"))?;
    field::from_le_bytes(&bytes).map_err(|problem| value.error(problem))
}

/// For a `proof` of 128 bytes. Later releases leave the external nullifier to the reader's rules.
pub(super) fn with_named_values(object: &Object<'_>, proof: Proof) -> Result<Labelled, InputError> {
    let [always @ .., last] = NAMES;
    let mut public_inputs: Vec<Fr> =
        always.into_iter().map(|key| element(object.require(key)?)).collect::<Result<_, _>>()?;
    let external_nullifier = object.get(last)?.map(element).transpose()?;
    public_inputs.push(external_nullifier.unwrap_or_default());
    let lacks_external_nullifier = external_nullifier.is_none();
    Ok(Labelled { lacks_external_nullifier, ..AnyProof { proof, public_inputs }.into() })
}

/// A caller may trust a named value of a record that is found valid, so none may differ from `inputs`.
pub(super) fn check_named_values(object: &Object<'_>, inputs: &[Fr]) -> Result<(), InputError> {
    for (place, key) in NAMES.into_iter().enumerate() {
        let Some(value) = object.get(key)? else { continue };
        let verified = inputs.get(place).copied().filter(|_| inputs.len() == NAMES.len());
        let is_32_bytes = field::bytes_from_json(value).is_ok_and(|bytes| bytes.len() == 32);
        let stated = if is_32_bytes { element(value)? } else { field::from_json(value)? };
        if Some(stated) != verified {
            return Err(value.error("differs from the value in the proof's bytes"));
        }
    }
    Ok(())
}
