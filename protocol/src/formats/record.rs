//! Proofs as the records that the commands read and write.

use rlnx_text::{InputError, Object, Value};
use serde::ser::{Serialize, SerializeMap, Serializer};

use super::bytes::UNCOMPRESSED_BYTES;
use super::{Labelled, Reader, logos};
use crate::{AnyProof, Fr, MultiSignals, Proof, RlnProof, Signals, field};

/// Every key under which a record can name a public value.
const VALUE_KEYS: [&str; 8] =
    ["root", "externalNullifier", "x", "y", "nullifier", "ys", "nullifiers", "selectorUsed"];

/// The names in a `publicSignals` that is an object, in the circuit's order: rlnjs 3's, rlnjs 2's and zk-kit's.
const SIGNAL_NAMES: [&[&str]; 3] = [
    &["y", "root", "nullifier", "x", "externalNullifier"],
    &["yShare", "merkleRoot", "internalNullifier", "signalHash", "externalNullifier"],
    &["yShare", "merkleRoot", "internalNullifier", "signalHash", "epoch", "rlnIdentifier"],
];

impl AnyProof {
    /// From a record with a `proof` and its public values.
    ///
    /// The proof is hex or snarkjs's object. The values are named as `rlnx prove` names them, or
    /// listed in `publicSignals`, or are part of the hex if that is one of zerokit's outputs. The other forms
    /// of [`Reader::proof`] read too.
    ///
    /// # Errors
    /// If the proof or a value is missing or does not read, or the record gives the values in two
    /// ways that differ.
    pub fn from_json(text: &str) -> Result<Self, InputError> {
        Reader::default().proof(text)
    }
}

impl Reader {
    /// From an object that has the proof itself under `proof`.
    pub(super) fn plain_record(&self, object: &Object<'_>) -> Result<Labelled, InputError> {
        if let Some(what) = lacks_its_values(object)? {
            return Err(InputError::Form(what.into()));
        }
        let value = object.require("proof")?;
        let proof = if value.is_object() {
            Proof::from_snarkjs(&value.object()?)?
        } else {
            let is_protobuf_json = object.get("txHash")?.is_some();
            let decode =
                if is_protobuf_json { field::bytes_from_hex_or_base64 } else { field::bytes_from_json };
            let bytes = decode(value)?;
            if bytes.len() > UNCOMPRESSED_BYTES {
                return self.with_values_inside(object, value, &bytes);
            }
            Proof::from_bytes(&bytes).map_err(|problem| value.error(problem))?
        };
        if !logos::is_its_record(object)? {
            return Ok(AnyProof { proof, public_inputs: public_inputs(object)? }.into());
        }
        let Some(whole) = object.get("proof_canonical")? else {
            return logos::with_named_values(object, proof);
        };
        let labelled = self.with_values_inside(object, whole, &field::bytes_from_json(whole)?)?;
        if labelled.proof.proof != proof {
            return Err(whole.error("holds another proof than `proof`"));
        }
        Ok(labelled)
    }

    fn with_values_inside(
        &self,
        object: &Object<'_>,
        value: Value<'_>,
        bytes: &[u8],
    ) -> Result<Labelled, InputError> {
        let labelled = self.whole_proof(bytes).map_err(|problem| value.error(problem))?;
        check_stated_values(object, labelled.known_inputs())?;
        Ok(labelled)
    }
}

impl RlnProof {
    /// As [`AnyProof::from_json`], for one message.
    ///
    /// # Errors
    /// As [`AnyProof::from_json`], or if there are not five public values.
    pub fn from_json(text: &str) -> Result<Self, InputError> {
        let not_five =
            || InputError::Key { key: "proof".into(), problem: "must have five public values".into() };
        AnyProof::from_json(text)?.single().ok_or_else(not_five)
    }
}

/// What to say of a sound record that a proof cannot be judged by alone.
fn lacks_its_values(object: &Object<'_>) -> Result<Option<&'static str>, InputError> {
    let proof = object.get("proof")?;
    if proof.is_none() && object.get("pi_a")?.is_some() {
        return Ok(Some("this is snarkjs's proof.json, which has no public values; add --public FILE"));
    }
    let has_no_plain_proof = || proof.is_none_or(|it| !it.is_object() && field::bytes_from_json(it).is_err());
    let has_its_key = object.entries().any(|(key, _)| matches!(key, "contentTopic" | "message" | "messages"));
    let is_message = has_its_key && has_no_plain_proof();
    Ok(is_message.then_some("`proof` is missing or is a Waku message's; a message is for `validate`"))
}

/// For a record whose public values stand in its proof, and perhaps again beside it.
pub(super) fn check_stated_values(object: &Object<'_>, inputs: &[Fr]) -> Result<(), InputError> {
    if let Some(listed) = object.get("publicSignals")?
        && listed_inputs(listed)? != inputs
    {
        return Err(listed.error("differs from the values in `proof`"));
    }
    if logos::is_its_record(object)? {
        return logos::check_named_values(object, inputs);
    }
    check_named_values(object, inputs)
}

fn listed_inputs(listed: Value<'_>) -> Result<Vec<Fr>, InputError> {
    if !listed.is_object() {
        return field::list_from_json(listed);
    }
    let object = listed.object()?;
    let has = |key: &'static str| object.get(key).is_ok_and(|value| value.is_some());
    let names = SIGNAL_NAMES.into_iter().find(|names| has(names[0]) && has(names[names.len() - 1]));
    let names = names.unwrap_or(SIGNAL_NAMES[0]);
    let others: Vec<&str> = SIGNAL_NAMES.concat().into_iter().filter(|name| !names.contains(name)).collect();
    if let Some(stray) = object.first_of(&others)? {
        return Err(stray.error("belongs to another program's `publicSignals`"));
    }
    names.iter().map(|key| field::from_json(object.require(key)?)).collect()
}

/// The list in `publicSignals`, or else the named values.
fn public_inputs(object: &Object<'_>) -> Result<Vec<Fr>, InputError> {
    let Some(listed) = object.get("publicSignals")? else { return named_inputs(object) };
    let inputs = listed_inputs(listed)?;
    check_named_values(object, &inputs)?;
    Ok(inputs)
}

/// The named values, in the circuit's order.
fn named_inputs(object: &Object<'_>) -> Result<Vec<Fr>, InputError> {
    let element = |key| field::from_json(object.require(key)?);
    let root = element("root")?;
    let external_nullifier = element("externalNullifier")?;
    let x = element("x")?;

    let Some(selectors) = object.get("selectorUsed")? else {
        refuse_keys_of_other_form(object, ["ys", "nullifiers"])?;
        let y = element("y")?;
        let nullifier = element("nullifier")?;
        let signals = Signals { root, external_nullifier, x, y, nullifier };
        return Ok(signals.public_inputs().into());
    };
    refuse_keys_of_other_form(object, ["y", "nullifier"])?;
    let selector_used = field::bits_from_json(selectors)?;
    let ys = field::list_from_json(object.require("ys")?)?;
    let nullifiers = field::list_from_json(object.require("nullifiers")?)?;
    let signals = MultiSignals { root, external_nullifier, x, ys, nullifiers, selector_used };
    signals.public_inputs().ok_or_else(|| selectors.error("must be as long as `ys` and `nullifiers`"))
}

/// The values under these keys would not be verified, and a caller might trust them.
fn refuse_keys_of_other_form(object: &Object<'_>, keys: [&'static str; 2]) -> Result<(), InputError> {
    let first = object.get(keys[0])?;
    let second = object.get(keys[1])?;
    match first.or(second) {
        Some(stray) => Err(stray.error("belongs to a proof with another number of slots")),
        None => Ok(()),
    }
}

/// A caller may trust a named value of a record that is found valid, so none may differ from the
/// `inputs` that are verified.
fn check_named_values(object: &Object<'_>, inputs: &[Fr]) -> Result<(), InputError> {
    for key in VALUE_KEYS {
        let Some(value) = object.get(key)? else { continue };
        if named_inputs(object).is_ok_and(|named| named == inputs) {
            return Ok(());
        }
        return Err(
            value.error("and the other named values must be absent, or be all of the proof's public values")
        );
    }
    Ok(())
}

fn decimals(values: &[Fr]) -> Vec<String> {
    values.iter().copied().map(field::to_decimal).collect()
}

impl Serialize for AnyProof {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut object = serializer.serialize_map(None)?;
        object.serialize_entry("proof", &hex::encode(self.proof.0))?;
        if let Some(RlnProof { signals, .. }) = self.single() {
            object.serialize_entry("root", &field::to_decimal(signals.root))?;
            object.serialize_entry("externalNullifier", &field::to_decimal(signals.external_nullifier))?;
            object.serialize_entry("x", &field::to_decimal(signals.x))?;
            object.serialize_entry("y", &field::to_decimal(signals.y))?;
            object.serialize_entry("nullifier", &field::to_decimal(signals.nullifier))?;
        } else if let Some(signals) = MultiSignals::from_public_inputs(&self.public_inputs) {
            let selectors: Vec<u8> = signals.selector_used.iter().copied().map(u8::from).collect();
            object.serialize_entry("root", &field::to_decimal(signals.root))?;
            object.serialize_entry("externalNullifier", &field::to_decimal(signals.external_nullifier))?;
            object.serialize_entry("x", &field::to_decimal(signals.x))?;
            object.serialize_entry("ys", &decimals(&signals.ys))?;
            object.serialize_entry("nullifiers", &decimals(&signals.nullifiers))?;
            object.serialize_entry("selectorUsed", &selectors)?;
        } else {
            object.serialize_entry("publicSignals", &decimals(&self.public_inputs))?;
        }
        object.end()
    }
}

impl Serialize for RlnProof {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        AnyProof::from(*self).serialize(serializer)
    }
}
