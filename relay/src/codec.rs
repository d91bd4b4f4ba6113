//! Waku's services all take one protobuf request on a stream, and give one response.

use std::io;
use std::marker::PhantomData;
use std::time::Duration;

use libp2p::futures::{AsyncRead, AsyncWrite, AsyncWriteExt};
use libp2p::{StreamProtocol, request_response};
use prost::Message;

use crate::frame;

/// A peer that does not read must not keep us holding its answer.
const WRITE_TIMEOUT: Duration = Duration::from_secs(20);

async fn write(stream: &mut (impl AsyncWrite + Unpin), message: impl Message) -> io::Result<()> {
    let bytes = message.encode_length_delimited_to_vec();
    tokio::time::timeout(WRITE_TIMEOUT, stream.write_all(&bytes)).await?
}

pub(crate) async fn read<M: Message + Default>(
    stream: &mut (impl AsyncRead + Unpin),
    max_bytes: usize,
) -> io::Result<M> {
    let bytes = frame::read(stream, max_bytes).await?;
    Ok(M::decode(&bytes[..])?)
}

/// Reads no frame longer than `MAX_BYTES`.
pub(crate) struct Codec<Request, Response, const MAX_BYTES: usize>(PhantomData<(Request, Response)>);

impl<Request, Response, const MAX_BYTES: usize> Default for Codec<Request, Response, MAX_BYTES> {
    fn default() -> Self {
        Self(PhantomData)
    }
}

impl<Request, Response, const MAX_BYTES: usize> Clone for Codec<Request, Response, MAX_BYTES> {
    fn clone(&self) -> Self {
        Self::default()
    }
}

#[async_trait::async_trait]
impl<Request, Response, const MAX_BYTES: usize> request_response::Codec
    for Codec<Request, Response, MAX_BYTES>
where
    Request: Message + Default,
    Response: Message + Default,
{
    type Protocol = StreamProtocol;
    type Request = Request;
    type Response = Response;

    async fn read_request<T: AsyncRead + Unpin + Send>(
        &mut self,
        _: &StreamProtocol,
        stream: &mut T,
    ) -> io::Result<Request> {
        read(stream, MAX_BYTES).await
    }

    async fn read_response<T: AsyncRead + Unpin + Send>(
        &mut self,
        _: &StreamProtocol,
        stream: &mut T,
    ) -> io::Result<Response> {
        read(stream, MAX_BYTES).await
    }

    async fn write_request<T: AsyncWrite + Unpin + Send>(
        &mut self,
        _: &StreamProtocol,
        stream: &mut T,
        request: Request,
    ) -> io::Result<()> {
        write(stream, request).await
    }

    async fn write_response<T: AsyncWrite + Unpin + Send>(
        &mut self,
        _: &StreamProtocol,
        stream: &mut T,
        response: Response,
    ) -> io::Result<()> {
        write(stream, response).await
    }
}
