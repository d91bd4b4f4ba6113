//! From the text of one record to a proof, a witness or a message, in whichever form it is.

use rlnx_text::{InputError, Object};
use zeroize::Zeroizing;

use super::envelope::Labels;
use super::{FormatError, Labelled, calldata, proof_layouts, protobuf, witness_layouts};
use crate::waku::{WakuMessage, rest};
use crate::{AnyProof, AnyWitness, Incoming, SignalMessage, field};

/// Shorter hex is more likely a number than a record.
const FEWEST_BARE_BYTES: usize = 64;

/// The name that makes bare bytes a Waku message.
const WAKU: &str = "waku";

/// Reads records: JSON of any known program, bare hex, or Solidity calldata.
#[derive(Clone, Debug)]
pub struct Reader {
    form: Option<String>,
    on_doubt: fn(&[&str]),
}

impl Default for Reader {
    fn default() -> Self {
        Self::new(None, |_| {})
    }
}

/// The bytes of a record that is hex alone.
fn bare_bytes(text: &str) -> Option<Zeroizing<Vec<u8>>> {
    let text = text.trim_matches(|it: char| it.is_whitespace() || matches!(it, '"' | ',' | '\0'));
    let digits = field::strip_hex_prefix(text).unwrap_or(text);
    if digits.len() < 2 * FEWEST_BARE_BYTES || digits.starts_with('{') {
        return None;
    }
    let mut bytes = Zeroizing::new(vec![0; digits.len() / 2]);
    hex::decode_to_slice(digits, &mut bytes).ok()?;
    Some(bytes)
}

fn missing(key: &str, advice: &str) -> InputError {
    InputError::Key { key: key.into(), problem: format!("is missing{advice}") }
}

impl Reader {
    /// Bytes are read in `form` alone, if it is given. Otherwise a proof that could be of several forms is
    /// read as the most usual, and `on_doubt` is given all their names, that one first.
    pub fn new(form: Option<String>, on_doubt: fn(&[&str])) -> Self {
        Self { form, on_doubt }
    }

    /// The names of the forms of a proof's bytes.
    pub fn proof_forms() -> Vec<&'static str> {
        let layouts = proof_layouts::LAYOUTS.iter().map(|layout| layout.name);
        layouts.chain(protobuf::FORMS.map(|(name, _)| name)).collect()
    }

    /// The names of the forms of a message's bytes.
    pub fn message_forms() -> Vec<&'static str> {
        [vec![WAKU], Self::proof_forms()].concat()
    }

    /// The names of the forms of a witness's bytes.
    pub fn witness_forms() -> Vec<&'static str> {
        witness_layouts::LAYOUTS.iter().map(|layout| layout.name).collect()
    }

    fn allows(&self, form: &str) -> bool {
        self.form.as_deref().is_none_or(|named| named == form)
    }

    /// From bytes that hold a proof with its public values.
    pub(super) fn whole_proof(&self, bytes: &[u8]) -> Result<Labelled, FormatError> {
        let problem = match proof_layouts::read(bytes, self.form.as_deref()) {
            Ok((labelled, names)) => {
                if names.len() > 1 {
                    (self.on_doubt)(&names);
                }
                return Ok(labelled);
            }
            Err(FormatError::Length(len)) if self.form.is_some() => FormatError::NotAsNamed(len),
            Err(problem) => problem,
        };
        let mut allowed = protobuf::FORMS.into_iter().filter(|(name, _)| self.allows(name));
        allowed.find_map(|(_, read)| read(bytes)).unwrap_or(Err(problem))
    }

    fn bare_proof(&self, bytes: &[u8]) -> Result<Labelled, InputError> {
        self.whole_proof(bytes).map_err(|problem| match problem {
            FormatError::Length(128 | 256) => InputError::Form(
                "these bytes are as long as a proof alone; its public values are needed too".into(),
            ),
            FormatError::Length(len) => {
                InputError::Form(format!("these {len} bytes are no proof in a known form"))
            }
            _ => InputError::Form(format!("the proof {problem}")),
        })
    }

    /// A proof with its public values.
    ///
    /// # Errors
    /// If the record is of no known form, a value does not read, or it gives one in two ways that differ.
    pub fn proof(&self, text: &str) -> Result<AnyProof, InputError> {
        let labelled = match (Object::parse(text), bare_bytes(text)) {
            (Ok(object), _) => self.open_envelope(&object, Labels::PassedOver, 0)?,
            (_, Some(bytes)) => self.bare_proof(&bytes)?,
            (Err(error), None) => return calldata::read(text).unwrap_or(Err(error)),
        };
        if labelled.lacks_external_nullifier {
            let advice = "; it follows from the network's rules, so validate this proof with its `signal`";
            return Err(missing("externalNullifier", advice));
        }
        Ok(labelled.proof)
    }

    /// A circuit's inputs.
    ///
    /// # Errors
    /// If the record is of no known form or could be of two, or an input is missing or out of range.
    pub fn witness(&self, text: &str) -> Result<AnyWitness, InputError> {
        match bare_bytes(text) {
            Some(bytes) => witness_layouts::read(&bytes, self.form.as_deref()),
            None => AnyWitness::from_object(&Object::parse(text)?),
        }
    }

    /// A Waku message, or a signal with its proof.
    ///
    /// # Errors
    /// If the record has both or neither, or a value does not read.
    pub fn message(&self, text: &str) -> Result<Incoming, InputError> {
        if let Some(bytes) = bare_bytes(text) {
            return self.bare_message(&bytes);
        }
        let object = Object::parse(text)?;
        let message = object.first_of(&["message", "wakuMessage"])?;
        if let Some(signal) = object.get("signal")? {
            if message.is_some() {
                return Err(signal.error("cannot stand beside `message`"));
            }
            return self.signal_in(&object);
        }
        let proof = object.first_of(&["snarkProof", "proof", "value"])?;
        match message {
            Some(message) if message.is_object() => Ok(Incoming::Waku(rest::encode(&message.object()?)?)),
            Some(_) if is_rlnjs(&object)? => self.signal_in(&object),
            Some(message) => Ok(Incoming::Waku(field::bytes_from_json(message)?)),
            None if object.get("payload")?.is_some() => Ok(Incoming::Waku(rest::encode(&object)?)),
            None if proof.is_some() => self.signal_in(&object),
            None => Err(missing("message", "")),
        }
    }

    fn signal_in(&self, object: &Object<'_>) -> Result<Incoming, InputError> {
        with_signal(self.open_envelope(object, Labels::Wanted, 0)?)
    }

    fn bare_message(&self, bytes: &[u8]) -> Result<Incoming, InputError> {
        let has_proof = || WakuMessage::decode(bytes).is_ok_and(|message| message.rate_limit_proof.is_some());
        if self.allows(WAKU) && has_proof() {
            return Ok(Incoming::Waku(bytes.into()));
        }
        match self.bare_proof(bytes) {
            Ok(labelled) => with_signal(labelled),
            // The validator says what is wrong with it.
            Err(_) if self.allows(WAKU) => Ok(Incoming::Waku(bytes.into())),
            Err(error) => Err(error),
        }
    }
}

/// Whether rlnjs's proof is this object, or its `proof`.
fn is_rlnjs(object: &Object<'_>) -> Result<bool, InputError> {
    let nested = object.get("proof")?.and_then(|proof| proof.object().ok());
    Ok(nested.as_ref().unwrap_or(object).get("snarkProof")?.is_some())
}

fn with_signal(labelled: Labelled) -> Result<Incoming, InputError> {
    let advice = ", and so is `signal`: give the content in hex, or as `signalText`";
    let signal = labelled.signal.ok_or_else(|| missing("message", advice))?;
    if labelled.lacks_external_nullifier && labelled.epoch.is_none() {
        return Err(missing("epoch", ", and so is the external nullifier that would follow from it"));
    }
    Ok(Incoming::Signal(Box::new(SignalMessage {
        signal,
        statement: labelled.proof,
        epoch: labelled.epoch,
        rln_identifier: labelled.identifier,
        lacks_external_nullifier: labelled.lacks_external_nullifier,
    })))
}
