//! The shapes of bodies, for the OpenAPI document. A test holds them to real requests and answers.

#![allow(dead_code, reason = "only the schemas of these types are used")]

use utoipa::ToSchema;

/// A field element. It is read from a decimal string, a `0x` big-endian string or a JSON integer,
/// and written as a decimal string.
#[derive(ToSchema)]
pub(super) struct Element(String);

/// The circuit's own inputs.
#[derive(ToSchema)]
#[schema(rename_all = "camelCase")]
pub(super) struct Witness {
    identity_secret: Element,
    user_message_limit: u64,
    message_id: u64,
    path_elements: Vec<Element>,
    identity_path_index: Vec<u8>,
    x: Element,
    external_nullifier: Element,
}

#[derive(ToSchema)]
#[schema(rename_all = "camelCase")]
pub(super) struct Proof {
    /// 128 bytes, in hex.
    proof: String,
    root: Element,
    external_nullifier: Element,
    x: Element,
    y: Element,
    nullifier: Element,
}

/// A witness that got no proof.
#[derive(ToSchema)]
pub(super) struct Refusal {
    error: String,
    line: u64,
}

#[derive(serde::Serialize, ToSchema)]
#[serde(untagged)]
pub(super) enum ProofOrRefusal {
    #[schema(value_type = Proof)]
    Proof(()),
    #[schema(value_type = Refusal)]
    Refusal(()),
}

#[derive(ToSchema)]
pub(super) struct Verdict {
    /// `valid` or `invalid`.
    verdict: String,
    reason: Option<String>,
    line: Option<u64>,
}

#[derive(ToSchema)]
pub(super) struct Message {
    /// The bytes of a WakuMessage, in hex.
    message: String,
}

#[derive(ToSchema)]
#[schema(rename_all = "camelCase")]
pub(super) struct Decision {
    /// `accept`, `duplicate`, `reject` or `spam`.
    verdict: String,
    /// For a reject, a name for its cause that never changes.
    code: Option<String>,
    reason: Option<String>,
    identity_secret: Option<Element>,
    identity_commitment: Option<Element>,
    /// For spam, both messages in hex.
    evidence: Option<Vec<String>>,
    line: Option<u64>,
}

#[derive(ToSchema)]
#[schema(rename_all = "camelCase")]
pub(super) struct Publication {
    #[schema(format = Byte, content_encoding = "base64")]
    payload: String,
    #[schema(min_length = 1)]
    content_topic: String,
    /// Where `rlnx relay` sends it, in place of the content topic's shard. `rlnx serve` sends nothing.
    pubsub_topic: Option<String>,
    /// The payload's encryption scheme.
    #[schema(maximum = 4294967295_u64, format = Int64)]
    version: Option<u32>,
    /// Nanoseconds since 1970, within 20 seconds of the clock and in its epoch.
    /// If it is 0 or absent, the clock's.
    timestamp: Option<u64>,
    /// A membership hash or the start of one. Needed if the daemon holds several.
    credential: Option<String>,
    /// Up to 64 bytes.
    #[schema(format = Byte, content_encoding = "base64")]
    meta: Option<String>,
    ephemeral: Option<bool>,
}

#[derive(ToSchema)]
#[schema(rename_all = "camelCase")]
pub(super) struct Published {
    /// The bytes of the WakuMessage, in hex.
    message: String,
    /// 128 bytes, in hex.
    proof: String,
    root: Element,
    external_nullifier: Element,
    x: Element,
    y: Element,
    nullifier: Element,
    epoch: u64,
    /// The message ids that are left in this epoch.
    remaining: u64,
}
