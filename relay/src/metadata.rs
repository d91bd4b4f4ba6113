//! 66/WAKU2-METADATA: peers tell each other their cluster. nwaku drops one that does not answer.

use std::io;

use libp2p::futures::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use libp2p::{StreamProtocol, request_response};
use prost::Message;

pub(crate) const PROTOCOL: StreamProtocol = StreamProtocol::new("/vac/waku/metadata/1.0.0");

const MAX_BYTES: usize = 1024;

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
        // Peers only record the shards, and 200 still fit the limit.
        let shards: Vec<u32> = shards.iter().take(200).copied().map(u32::from).collect();
        Self { cluster_id: Some(cluster.into()), deprecated_shards: shards.clone(), shards }
    }
}

async fn read(stream: &mut (impl AsyncRead + Unpin)) -> io::Result<Metadata> {
    let mut prefix = [0; 2];
    stream.read_exact(&mut prefix[..1]).await?;
    if prefix[0] >= 0x80 {
        stream.read_exact(&mut prefix[1..]).await?;
    }
    let len = prost::decode_length_delimiter(&prefix[..]).ok().filter(|len| *len <= MAX_BYTES);
    let mut bytes = vec![0; len.ok_or(io::ErrorKind::InvalidData)?];
    stream.read_exact(&mut bytes).await?;
    Ok(Metadata::decode(&bytes[..])?)
}

#[derive(Clone, Default)]
pub(crate) struct Codec;

#[async_trait::async_trait]
impl request_response::Codec for Codec {
    type Protocol = StreamProtocol;
    type Request = Metadata;
    type Response = Metadata;

    async fn read_request<T: AsyncRead + Unpin + Send>(
        &mut self,
        _: &StreamProtocol,
        stream: &mut T,
    ) -> io::Result<Metadata> {
        read(stream).await
    }

    async fn read_response<T: AsyncRead + Unpin + Send>(
        &mut self,
        _: &StreamProtocol,
        stream: &mut T,
    ) -> io::Result<Metadata> {
        read(stream).await
    }

    async fn write_request<T: AsyncWrite + Unpin + Send>(
        &mut self,
        _: &StreamProtocol,
        stream: &mut T,
        it: Metadata,
    ) -> io::Result<()> {
        stream.write_all(&it.encode_length_delimited_to_vec()).await
    }

    async fn write_response<T: AsyncWrite + Unpin + Send>(
        &mut self,
        _: &StreamProtocol,
        stream: &mut T,
        it: Metadata,
    ) -> io::Result<()> {
        stream.write_all(&it.encode_length_delimited_to_vec()).await
    }
}

#[cfg(test)]
mod tests {
    use super::*;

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
