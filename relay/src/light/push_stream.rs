//! The stream on which a filter's client gets its messages. The request is all that comes through a pipe.
//!
//! js-waku never closes its half of such a stream, and takes no more than 100 that are half open. So one stream
//! carries many messages, and it ends with a reset, which is what an error here causes.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use libp2p::futures::{AsyncRead, AsyncWrite, AsyncWriteExt};
use libp2p::{StreamProtocol, request_response};
use prost::Message;
use rlnx_protocol::waku::Gossip;
use tokio::sync::mpsc;
use tokio::time::{sleep, timeout};

use super::wire::FilterPush;

/// Shorter than the five minutes after which nwaku resets a stream, and so loses what is written next.
const IDLE: Duration = Duration::from_secs(60);

/// How long a client may take to read one message.
const PATIENCE: Duration = Duration::from_secs(20);

type Pipe = mpsc::Receiver<Arc<Gossip>>;

async fn write(stream: &mut (impl AsyncWrite + Unpin), gossip: &Gossip) -> io::Result<()> {
    let push = FilterPush { message: gossip.data.clone(), pubsub_topic: gossip.pubsub_topic.clone() };
    stream.write_all(&push.encode_length_delimited_to_vec()).await?;
    stream.flush().await
}

#[derive(Clone, Default)]
pub(crate) struct Codec;

#[async_trait::async_trait]
impl request_response::Codec for Codec {
    type Protocol = StreamProtocol;
    type Request = Pipe;
    type Response = ();

    async fn write_request<T: AsyncWrite + Unpin + Send>(
        &mut self,
        _: &StreamProtocol,
        stream: &mut T,
        mut pipe: Pipe,
    ) -> io::Result<()> {
        loop {
            match timeout(IDLE, pipe.recv()).await {
                Ok(Some(gossip)) => timeout(PATIENCE, write(stream, &gossip)).await??,
                Ok(None) => break,
                // What has entered the pipe just now still comes out.
                Err(_) => pipe.close(),
            }
        }
        // A reset destroys what has not been read.
        sleep(PATIENCE).await;
        Err(io::ErrorKind::ConnectionReset.into())
    }

    async fn read_request<T: AsyncRead + Unpin + Send>(
        &mut self,
        _: &StreamProtocol,
        _: &mut T,
    ) -> io::Result<Pipe> {
        Err(io::ErrorKind::Unsupported.into())
    }

    async fn read_response<T: AsyncRead + Unpin + Send>(
        &mut self,
        _: &StreamProtocol,
        _: &mut T,
    ) -> io::Result<()> {
        Ok(())
    }

    async fn write_response<T: AsyncWrite + Unpin + Send>(
        &mut self,
        _: &StreamProtocol,
        _: &mut T,
        (): (),
    ) -> io::Result<()> {
        Ok(())
    }
}
