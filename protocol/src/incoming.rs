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
    pub fn new(signal: impl Into<Vec<u8>>, statement: AnyProof) -> Self {
        Self { signal: signal.into(), statement }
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
    pub fn from_json(text: &str) -> Result<Self, InputError> {
        let object = Object::parse(text)?;
        match (object.get("message")?, object.get("signal")?) {
            (None, Some(signal)) => Ok(Self::Signal(Box::new(SignalMessage::new(
                field::bytes_from_json(signal)?,
                AnyProof::from_object(&object)?,
            )))),
            (Some(_), Some(signal)) => Err(signal.error("cannot stand beside `message`")),
            _ => field::bytes_from_json(object.require("message")?).map(Self::Waku),
        }
    }
}
