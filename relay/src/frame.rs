//! Frames with a varint length in front, and nwaku's limit on a gossip frame.

use std::io;

use libp2p::futures::{AsyncRead, AsyncReadExt};
use prost::length_delimiter_len;
use rlnx_protocol::waku::MAX_MESSAGE_BYTES;

/// The longest gossip frame that nwaku reads, not counting its length prefix. After a longer one it
/// reads nothing more from that stream.
pub(crate) const MAX_WRITTEN_BYTES: usize = MAX_MESSAGE_BYTES;

/// The longest gossip frame that we read. Some peers put several messages in one.
pub(crate) const MAX_READ_BYTES: usize = 8 * MAX_MESSAGE_BYTES;

/// The size of a protobuf field with a one-byte tag and `bytes` of content.
fn field_bytes(bytes: usize) -> usize {
    1 + length_delimiter_len(bytes) + bytes
}

/// The longest encoded Waku message that can be published or forwarded on a pubsub topic.
///
/// nwaku's limit of 153,600 bytes is on the whole gossip frame, which also holds the topic. On the
/// Waku Network's topics that leaves 153,576 bytes. For a topic that leaves no room it is 0.
pub fn max_message_bytes(pubsub_topic: &str) -> usize {
    let topic_field = field_bytes(pubsub_topic.len());
    let fits = |message_bytes: &usize| {
        let data_field = field_bytes(*message_bytes);
        field_bytes(data_field + topic_field) <= MAX_WRITTEN_BYTES
    };
    let upper_bound = MAX_WRITTEN_BYTES.saturating_sub(topic_field);
    (0..=upper_bound).rev().find(fits).unwrap_or(0)
}

/// Reads one frame of at most `limit` bytes, and returns it without its prefix.
pub(crate) async fn read(stream: &mut (impl AsyncRead + Unpin), limit: usize) -> io::Result<Vec<u8>> {
    let mut prefix = Vec::new();
    for _ in 0..length_delimiter_len(limit) {
        let mut byte = [0];
        stream.read_exact(&mut byte).await?;
        prefix.extend(byte);
        let is_last = byte[0] < 0x80;
        if is_last {
            break;
        }
    }
    let length = match prost::decode_length_delimiter(&prefix[..]) {
        Ok(length) if length <= limit => length,
        _ => {
            let cause = format!("a frame is longer than {limit} bytes");
            return Err(io::Error::new(io::ErrorKind::InvalidData, cause));
        }
    };
    let mut frame = vec![0; length];
    stream.read_exact(&mut frame).await?;
    Ok(frame)
}

/// The frame with its length in front.
pub(crate) fn with_prefix(frame: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(length_delimiter_len(frame.len()) + frame.len());
    prost::encode_length_delimiter(frame.len(), &mut bytes).expect("a vector grows as needed");
    bytes.extend_from_slice(frame);
    bytes
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_longer_topic_leaves_less_room() {
        let room = |topic_bytes| max_message_bytes(&"t".repeat(topic_bytes));
        assert_eq!(room(14), 153_576);
        // The topic's own length takes a second byte here.
        assert_eq!(room(127) - room(128), 2);
        assert_eq!(room(MAX_WRITTEN_BYTES), 0);
    }
}
