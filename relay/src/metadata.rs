//! 66/WAKU2-METADATA: peers tell each other their cluster. nwaku drops one that does not answer.

use libp2p::StreamProtocol;
use prost::Message;

use crate::codec;

pub(crate) const PROTOCOL: StreamProtocol = StreamProtocol::new("/vac/waku/metadata/1.0.0");

/// The longest request or response that nwaku reads.
const MAX_BYTES: usize = 1024;

/// This many shards, listed twice, still fit. Peers only record them, so the rest can be left out.
const MAX_SHARDS: usize = 200;

/// The request and the response alike.
#[derive(Clone, PartialEq, Message)]
pub(crate) struct Metadata {
    #[prost(uint32, optional, tag = "1")]
    pub cluster_id: Option<u32>,
    /// The only list that js-waku knows.
    #[prost(uint32, repeated, packed = "false", tag = "2")]
    pub deprecated_shards: Vec<u32>,
    #[prost(uint32, repeated, tag = "3")]
    pub shards: Vec<u32>,
}

impl Metadata {
    pub fn new(cluster: u16, shards: &[u16]) -> Self {
        let shards: Vec<u32> = shards.iter().take(MAX_SHARDS).copied().map(u32::from).collect();
        Self { cluster_id: Some(cluster.into()), deprecated_shards: shards.clone(), shards }
    }
}

pub(crate) type Codec = codec::Codec<Metadata, Metadata, MAX_BYTES>;

#[cfg(test)]
mod tests {
    use super::*;

    async fn read(bytes: &mut &[u8]) -> std::io::Result<Metadata> {
        codec::read(bytes, MAX_BYTES).await
    }

    #[tokio::test]
    async fn both_lists_are_written_and_a_long_frame_is_refused() {
        let bytes = Metadata::new(0, &[2, 5]).encode_length_delimited_to_vec();
        assert_eq!(bytes, [10, 0x08, 0, 0x10, 2, 0x10, 5, 0x1a, 2, 2, 5]);
        let most = Metadata::new(9, &(0..1024).collect::<Vec<_>>());
        assert_eq!(read(&mut &most.encode_length_delimited_to_vec()[..]).await.unwrap(), most);
        for bad in [&[0x81, 0x08][..], &[0xff, 0xff, 0x01], &bytes[..5], &[1, 0xff]] {
            assert!(read(&mut &*bad).await.is_err());
        }
    }

    #[tokio::test]
    async fn no_prefix_reads_past_the_limit() {
        let mut frame = [0x18, 1].repeat(MAX_BYTES);
        for prefix in 0..=u16::MAX {
            frame[..2].copy_from_slice(&prefix.to_le_bytes());
            let mut rest = &frame[..];
            read(&mut rest).await.ok();
            assert!(frame.len() - rest.len() <= 2 + MAX_BYTES);
        }
    }
}
