//! A message as the JSON of nwaku's REST API.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use rlnx_text::{InputError, Object};
use serde_json::{Value, json};

use super::message::proof_field_of;
use super::{DecodeError, Timestamp, WakuMessage};
use crate::field;

fn proof_field(object: &Object<'_>) -> Result<Vec<u8>, InputError> {
    let value = object.first_of(&["proof", "rateLimitProof"])?;
    Ok(value.map(field::bytes_from_base64).transpose()?.unwrap_or_default())
}

fn without_proof(object: &Object<'_>) -> Result<WakuMessage, InputError> {
    let topic = object.require_one_of(&["contentTopic", "content_topic"])?.string()?;
    let mut message = WakuMessage::new(topic, field::bytes_from_base64(object.require("payload")?)?);
    if let Some(meta) = object.get("meta")? {
        message.meta = field::bytes_from_base64(meta)?;
    }
    if let Some(flag) = object.get("ephemeral")? {
        message.ephemeral = flag.json().parse().map_err(|_| flag.error("must be true or false"))?;
    }
    if let Some(version) = object.get("version")? {
        let number = version.integer().ok().and_then(|number| number.try_into().ok());
        message.version = number.ok_or_else(|| version.error("must be a whole number from 0 to 2^32 - 1"))?;
    }
    if let Some(time) = object.get("timestamp")? {
        let number = time.integer().ok().and_then(|number| number.try_into().ok());
        let number = number.ok_or_else(|| time.error("must be a whole number of nanoseconds since 1970"))?;
        message.timestamp = Timestamp(number);
    }
    Ok(message)
}

/// The bytes that were gossiped. The proof's field is left for the validator to judge.
pub(crate) fn encode(object: &Object<'_>) -> Result<Vec<u8>, InputError> {
    Ok(without_proof(object)?.encode_with_proof_field(proof_field(object)?))
}

/// The bytes that were gossiped, as nwaku's REST API shows them. The proof's field is passed on as it came.
///
/// # Errors
/// If they are not a Waku message.
pub fn message_to_rest(bytes: &[u8]) -> Result<Value, DecodeError> {
    let message = WakuMessage::decode(bytes)?;
    let mut object = json!({
        "payload": STANDARD.encode(&message.payload),
        "contentTopic": message.content_topic,
        "version": message.version,
        "timestamp": message.timestamp.0,
        "ephemeral": message.ephemeral,
        "proof": STANDARD.encode(proof_field_of(bytes)?),
    });
    if !message.meta.is_empty() {
        object["meta"] = STANDARD.encode(&message.meta).into();
    }
    Ok(object)
}

impl WakuMessage {
    /// A message that is still to be proved, from the JSON that nwaku's REST API takes. Its timestamp is 0
    /// if it has none.
    ///
    /// # Errors
    /// If the payload or the content topic is missing, a value does not read, or it has a proof already.
    pub fn draft_from_rest(object: &Object<'_>) -> Result<Self, InputError> {
        if !proof_field(object)?.is_empty() {
            let problem = "would be replaced by a new one; leave it out".into();
            return Err(InputError::Key { key: "proof".into(), problem });
        }
        without_proof(object)
    }
}
