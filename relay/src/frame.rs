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
