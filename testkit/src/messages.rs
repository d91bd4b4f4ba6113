//! Waku messages of our own, with real proofs under the built-in key.
//!
//! `fixtures/make-messages.sh` made them. All are from the only member of a tree of depth 20.

/// The seed of the member's identity.
pub const SEED: &[u8] = b"rlnx test member";

/// The member's quota.
pub const LIMIT: u64 = 10;

/// When each message was sent, in seconds since 1970.
pub const SENT_AT: u64 = 1_760_000_000;

/// The content topic of each.
pub const CONTENT_TOPIC: &str = "/rlnx/1/test/proto";

/// One message, and what it was made from.
#[derive(Clone, Debug)]
pub struct Published {
    /// The name of its rule set.
    pub rules: &'static str,
    /// Its payload.
    pub payload: &'static str,
    /// The message id that it spends.
    pub message_id: u64,
    /// The encoded message.
    pub bytes: Vec<u8>,
    /// The line that `rlnx publish` wrote: the message, the proof and its named public values.
    pub record: &'static str,
}

/// Under waku-0.38 a message, spam with the same id, and one with the next id. Then one under
/// waku-0.36 and one under waku-0.30.
pub fn published() -> [Published; 5] {
    let records: Vec<&str> = include_str!("../fixtures/messages.jsonl").lines().collect();
    let message = |line: usize, rules, payload, message_id| {
        let record = records[line];
        let json: serde_json::Value = serde_json::from_str(record).unwrap();
        let bytes = hex::decode(json["message"].as_str().unwrap()).unwrap();
        Published { rules, payload, message_id, bytes, record }
    };
    [
        message(0, "waku-0.38", "first", 0),
        message(1, "waku-0.38", "spam", 0),
        message(2, "waku-0.38", "second", 1),
        message(3, "waku-0.36", "older", 0),
        message(4, "waku-0.30", "oldest", 0),
    ]
}
