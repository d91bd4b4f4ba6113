//! What a validator is given.

use rlnx_text::{InputError, Object};

use crate::{AnyProof, field};

/// A message in either of the forms that are validated.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Incoming {
    /// The bytes of a Waku message.
    Waku(Vec<u8>),
    /// A signal with its proof beside it, as in 32/RLN-V1.
    Signal(Box<SignalMessage>),
}

/// The output message of 32/RLN-V1. Its proof may be of any circuit, with one slot or several.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SignalMessage {
    /// The content, whose hash is `x`.
    pub signal: Vec<u8>,
    /// The proof and its public values.
    pub statement: AnyProof,
}

impl SignalMessage {
    /// A signal and its proof.
    pub fn new(signal: impl Into<Vec<u8>>, proof: AnyProof) -> Self {
        Self { signal: signal.into(), statement: proof }
    }

    /// As [`Incoming::from_json`] reads it.
    pub fn to_json(&self) -> String {
        let mut record = serde_json::json!(self.statement);
        record["signal"] = hex::encode(&self.signal).into();
        record.to_string()
    }
}

impl Incoming {
    /// From a record that has `message`, or else `signal` beside a proof's keys. Both are hex.
    ///
    /// # Errors
    /// If the record has both keys or neither, or a value does not read.
    pub fn from_json(text: &str) -> Result<Self, InputError> {
        let object = Object::parse(text)?;
        let has_message = object.get("message")?.is_some();
        let Some(signal) = object.get("signal")? else {
            let message = field::bytes_from_json(object.require("message")?)?;
            return Ok(Self::Waku(message));
        };
        if has_message {
            return Err(signal.error("cannot stand beside `message`"));
        }
        let signal = field::bytes_from_json(signal)?;
        let proof = AnyProof::from_object(&object)?;
        Ok(Self::Signal(Box::new(SignalMessage::new(signal, proof))))
    }
}
