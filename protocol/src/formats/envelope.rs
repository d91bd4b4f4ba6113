//! What applications put around a proof: an outer object, and labels such as the epoch and the signal.

use rlnx_text::{InputError, Object, Value};

use super::{Labelled, Reader, record};
use crate::{Fr, field, poseidon};

/// An application's object, around rlnjs's, around snarkjs's.
const DEEPEST: usize = 3;

/// Whether the labels are read. They decide nothing for a bare verdict on the proof.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Labels {
    Wanted,
    PassedOver,
}

/// The object within this one that has the proof: rlnjs's `snarkProof`, the `value` of a reply of the
/// Logos module, or the `proof` of one of Status's.
fn inner<'a>(object: &Object<'a>) -> Result<Option<Value<'a>>, InputError> {
    let Some(proof) = object.get("proof")? else { return object.first_of(&["snarkProof", "value"]) };
    if let Some(second) = object.get("snarkProof")? {
        return Err(second.error("cannot stand beside `proof`"));
    }
    let is_envelope = proof.is_object() && proof.object()?.first_of(&["proof", "snarkProof"])?.is_some();
    Ok(is_envelope.then_some(proof))
}

/// JSON has no form for a BigInt, so some applications keep its `n`.
fn big_integer(value: Value<'_>) -> Result<Fr, InputError> {
    field::parse(value.numeral()?.trim_end_matches('n')).map_err(|problem| value.error(problem))
}

/// rlnjs takes the epoch from beside the proof, so it must be the one that was proved.
fn check_rlnjs_labels(object: &Object<'_>, inputs: &[Fr]) -> Result<(), InputError> {
    let (Some(epoch), Some(identifier)) = (object.get("epoch")?, object.get("rlnIdentifier")?) else {
        return Ok(());
    };
    if inputs.last() != Some(&poseidon([big_integer(epoch)?, big_integer(identifier)?])) {
        return Err(epoch.error("and `rlnIdentifier` do not hash to the proof's external nullifier"));
    }
    Ok(())
}

/// An integer, or the Logos module's 32 little-endian bytes.
fn epoch(value: Value<'_>) -> Result<u64, InputError> {
    let as_bytes = field::bytes_from_json(value).ok().and_then(|bytes| bytes.try_into().ok());
    let little_endian = as_bytes.and_then(|bytes| field::to_u64(field::from_le_bytes(&bytes).ok()?));
    let epoch = little_endian.or_else(|| field::to_u64(big_integer(value).ok()?));
    epoch.ok_or_else(|| value.error("must be a whole number from 0 to 2^64 - 1"))
}

/// Each spelling of the signal that the object has.
fn signals(object: &Object<'_>, is_rlnjs: bool) -> Result<Vec<Vec<u8>>, InputError> {
    let mut signals = Vec::new();
    for (key, value) in object.entries().filter(|(_, value)| value.json() != "null") {
        match key {
            "signal" => signals.push(field::bytes_from_json(value)?),
            "tx_hash" | "txHash" => signals.push(field::bytes_from_hex_or_base64(value)?),
            "signalText" => signals.push(value.string()?.as_bytes().into()),
            // rlnjs hashes a message as UTF-8, even one that looks like hex.
            "message" if is_rlnjs => signals.push(value.string()?.as_bytes().into()),
            _ => {}
        }
    }
    Ok(signals)
}

/// Sets a label, unless the record has already given it otherwise.
fn set<T: PartialEq>(label: &mut Option<T>, given: Option<T>, key: &str) -> Result<(), InputError> {
    if label.is_some() && given.is_some() && *label != given {
        return Err(InputError::Key { key: key.into(), problem: "is given in two ways that differ".into() });
    }
    *label = given.or(label.take());
    Ok(())
}

fn read_labels(object: &Object<'_>, labelled: &mut Labelled) -> Result<(), InputError> {
    for signal in signals(object, labelled.is_rlnjs)? {
        set(&mut labelled.signal, Some(signal), "signal")?;
    }
    set(&mut labelled.epoch, object.get("epoch")?.map(epoch).transpose()?, "epoch")?;
    let identifier =
        object.get("rlnIdentifier")?.filter(|_| labelled.is_rlnjs).map(big_integer).transpose()?;
    set(&mut labelled.identifier, identifier.map(field::to_le_bytes), "rlnIdentifier")
}

impl Reader {
    pub(super) fn open_envelope(
        &self,
        object: &Object<'_>,
        labels: Labels,
        depth: usize,
    ) -> Result<Labelled, InputError> {
        let mut labelled = match inner(object)?.filter(|_| depth < DEEPEST) {
            Some(value) => {
                // The Logos module may give an object as a string.
                let text = value.string().unwrap_or(value.json().into());
                let inner = Object::parse(&text).map_err(|_| value.error("must be an object"))?;
                let labelled = self.open_envelope(&inner, labels, depth + 1)?;
                record::check_stated_values(object, labelled.known_inputs())?;
                labelled
            }
            None => self.plain_record(object)?,
        };
        if object.get("snarkProof")?.is_some() {
            labelled.is_rlnjs = true;
            check_rlnjs_labels(object, labelled.known_inputs())?;
        }
        if labels == Labels::Wanted {
            read_labels(object, &mut labelled)?;
        }
        Ok(labelled)
    }
}
