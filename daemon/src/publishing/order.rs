//! A request to publish, and its answer.

use rlnx_protocol::waku::WakuMessage;
use sha2::{Digest, Sha256};

use crate::failure::{Code, Failure};

pub(crate) type Hash = [u8; 32];

/// The JSON of a published message, or why there is none.
pub(crate) type Reply = Result<String, Failure>;

#[derive(Clone)]
pub(crate) struct Order {
    /// The sender's full name.
    pub sender: String,
    pub message: WakuMessage,
    /// The hash of its `Idempotency-Key`.
    pub key: Option<Hash>,
}

impl Order {
    /// Tells a retry from another request under the same key.
    pub fn fingerprint(&self) -> Hash {
        let sender = Sha256::digest(&self.sender);
        Sha256::new_with_prefix(sender).chain_update(self.message.encode()).finalize().into()
    }
}

pub(crate) fn key_reused() -> Failure {
    Code::KeyReused.because("this Idempotency-Key was used for another request")
}
