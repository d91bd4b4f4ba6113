//! Proofs as the records that the commands read and write.

use rlnx_text::{InputError, Object, Value};
use serde::ser::{Serialize, SerializeMap, Serializer};

use crate::{AnyProof, Fr, MultiSignals, Proof, RlnProof, Signals, field};

fn named_inputs(object: &Object<'_>) -> Result<Vec<Fr>, InputError> {
    let element = |key| field::from_json(object.require(key)?);
    let (root, external_nullifier, x) = (element("root")?, element("externalNullifier")?, element("x")?);
    // They would not be verified, and a caller might trust them.
    let other_form =
        if object.get("selectorUsed")?.is_some() { ["y", "nullifier"] } else { ["ys", "nullifiers"] };
    if let Some(stray) = object.get(other_form[0])?.or(object.get(other_form[1])?) {
        return Err(stray.error("belongs to a proof with another number of slots"));
    }
    let Some(selectors) = object.get("selectorUsed")? else {
        return Ok(Signals {
            root,
            external_nullifier,
            x,
            y: element("y")?,
            nullifier: element("nullifier")?,
        }
        .public_inputs()
        .into());
    };
    let (selector_used, list) =
        (field::bits_from_json(selectors)?, |key| field::list_from_json(object.require(key)?));
    let signals = MultiSignals {
        root,
        external_nullifier,
        x,
        ys: list("ys")?,
        nullifiers: list("nullifiers")?,
        selector_used,
    };
    signals.public_inputs().ok_or_else(|| selectors.error("must be as long as `ys` and `nullifiers`"))
}

impl AnyProof {
    /// From a record with a `proof` and its public values.
    ///
    /// The proof is hex or snarkjs's object. The values are named as `rlnx prove` names them, or
    /// listed in `publicSignals`, or are part of the hex if that is one of zerokit's outputs.
    pub fn from_json(text: &str) -> Result<Self, InputError> {
        Self::from_object(&Object::parse(text)?)
    }

    pub(crate) fn from_object(object: &Object<'_>) -> Result<Self, InputError> {
        let value: Value<'_> = object.require("proof")?;
        let proof = match value.is_object() {
            true => Proof::from_snarkjs(&value.object()?)?,
            false => match field::bytes_from_json(value)? {
                bytes if bytes.len() > 256 => return Self::with_zerokits_values(&bytes, object, value),
                bytes => Proof::from_bytes(&bytes).map_err(|problem| value.error(problem))?,
            },
        };
        Ok(Self { proof, public_inputs: Self::inputs_in(object)? })
    }

    fn inputs_in(object: &Object<'_>) -> Result<Vec<Fr>, InputError> {
        let Some(listed) = object.get("publicSignals")? else { return named_inputs(object) };
        let inputs = field::list_from_json(listed)?;
        Self::check_names(object, &inputs).map(|()| inputs)
    }

    fn with_zerokits_values(bytes: &[u8], object: &Object<'_>, value: Value<'_>) -> Result<Self, InputError> {
        let statement = Self::from_zerokit(bytes).map_err(|problem| value.error(problem))?;
        match object.get("publicSignals")? {
            Some(listed) if field::list_from_json(listed)? != statement.public_inputs => {
                Err(listed.error("differs from the values in `proof`"))
            }
            _ => Self::check_names(object, &statement.public_inputs).map(|()| statement),
        }
    }

    /// A caller may trust a named value of a record that is found valid, so none may differ from
    /// what is verified.
    fn check_names(object: &Object<'_>, inputs: &[Fr]) -> Result<(), InputError> {
        let keys = ["root", "externalNullifier", "x", "y", "nullifier", "ys", "nullifiers", "selectorUsed"];
        match keys.into_iter().find_map(|key| object.get(key).transpose()).transpose()? {
            Some(named) if named_inputs(object).ok().as_deref() != Some(inputs) => Err(named
                .error("and the other named values must be absent, or be all of the proof's public values")),
            _ => Ok(()),
        }
    }
}

impl RlnProof {
    /// As [`AnyProof::from_json`], for one message.
    pub fn from_json(text: &str) -> Result<Self, InputError> {
        let not_five =
            || InputError::Key { key: "proof".into(), problem: "must have five public values".into() };
        AnyProof::from_json(text)?.single().ok_or_else(not_five)
    }
}

impl Serialize for AnyProof {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let list = |values: &[Fr]| values.iter().copied().map(field::to_decimal).collect::<Vec<_>>();
        let mut object = serializer.serialize_map(None)?;
        object.serialize_entry("proof", &hex::encode(self.proof.0))?;
        let mut put = |keys: &[&str], values: &[Fr]| {
            keys.iter().zip(list(values)).try_for_each(|(key, value)| object.serialize_entry(key, &value))
        };
        if let Some(RlnProof { signals: it, .. }) = self.single() {
            put(
                &["root", "externalNullifier", "x", "y", "nullifier"],
                &[it.root, it.external_nullifier, it.x, it.y, it.nullifier],
            )?;
        } else if let Some(it) = MultiSignals::from_public_inputs(&self.public_inputs) {
            put(&["root", "externalNullifier", "x"], &[it.root, it.external_nullifier, it.x])?;
            object.serialize_entry("ys", &list(&it.ys))?;
            object.serialize_entry("nullifiers", &list(&it.nullifiers))?;
            object.serialize_entry(
                "selectorUsed",
                &it.selector_used.into_iter().map(u8::from).collect::<Vec<_>>(),
            )?;
        } else {
            object.serialize_entry("publicSignals", &list(&self.public_inputs))?;
        }
        object.end()
    }
}

impl Serialize for RlnProof {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        AnyProof::from(*self).serialize(serializer)
    }
}
