//! What a validator is given.

use rlnx_text::InputError;

use crate::AnyProof;
use crate::formats::Reader;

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
    /// The epoch that it says it is for, if it does.
    pub epoch: Option<u64>,
    /// The application that it says it is for, if it does.
    pub rln_identifier: Option<[u8; 32]>,
    /// Its form leaves that value to follow from the epoch, so the last public input is not yet set.
    pub lacks_external_nullifier: bool,
}

impl SignalMessage {
    /// A signal and its proof.
    pub fn new(signal: impl Into<Vec<u8>>, proof: AnyProof) -> Self {
        let signal = signal.into();
        Self { signal, statement: proof, epoch: None, rln_identifier: None, lacks_external_nullifier: false }
    }

    /// The signal and the proof, as [`Incoming::from_json`] reads them.
    pub fn to_json(&self) -> String {
        let mut record = serde_json::json!(self.statement);
        record["signal"] = hex::encode(&self.signal).into();
        record.to_string()
    }
}

impl Incoming {
    /// The key under which a store node's answer lists its messages.
    pub const LIST_KEY: &str = "messages";

    /// From a record that has `message`, or else `signal` beside a proof's keys. Both are hex. The other
    /// forms of [`Reader::message`] read too.
    ///
    /// # Errors
    /// If the record has both keys or neither, or a value does not read.
    pub fn from_json(text: &str) -> Result<Self, InputError> {
        Reader::default().message(text)
    }
}
