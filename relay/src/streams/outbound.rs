//! A stream multiplexer that hands gossipsub's outbound stream to the pump.
//!
//! A multiplexer is not told what a stream is for. It knows the gossip stream by its first bytes,
//! which are multistream-select's proposal of the protocol.

use std::future::poll_fn;
use std::io;
use std::pin::Pin;
use std::sync::{Arc, LazyLock};
use std::task::{Context, Poll, ready};

use libp2p::core::muxing::{StreamMuxer, StreamMuxerBox, StreamMuxerEvent, StreamMuxerExt, SubstreamBox};
use libp2p::futures::channel::mpsc;
use libp2p::futures::future::BoxFuture;
use libp2p::futures::{AsyncRead, AsyncWrite, FutureExt, StreamExt, TryStreamExt};
use parking_lot::Mutex;

use super::{PROTOCOL, pump};
use crate::frame;

/// The pipe to the pump holds this many writes. When it is full, gossipsub's own queue fills.
const PIPE_WRITES: usize = 16;
const MAX_WRITE_BYTES: usize = 16 << 10;

/// All that a dialler writes before the peer agrees to the gossip protocol.
static PROPOSAL: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let header = frame::with_prefix(b"/multistream/1.0.0\n");
    let protocol = frame::with_prefix(format!("{PROTOCOL}\n").as_bytes());
    [header, protocol].concat()
});

/// A negotiated gossip stream, and what gossipsub writes from then on.
struct Handover {
    stream: SubstreamBox,
    writes: mpsc::Receiver<Vec<u8>>,
}

pub(crate) struct Muxer {
    /// Shared with the pump, which opens streams. Both run in the connection's task, so neither waits.
    inner: Arc<Mutex<StreamMuxerBox>>,
    handover_sender: mpsc::UnboundedSender<Handover>,
    handovers: mpsc::UnboundedReceiver<Handover>,
    pump: Option<BoxFuture<'static, io::Result<()>>>,
}

impl Muxer {
    pub fn new(inner: StreamMuxerBox) -> Self {
        let (handover_sender, handovers) = mpsc::unbounded();
        Self { inner: Arc::new(Mutex::new(inner)), handover_sender, handovers, pump: None }
    }

    fn start_pump(&mut self, Handover { stream, writes }: Handover) {
        let pipe = writes.map(Ok::<_, io::Error>).into_async_read();
        let muxer = self.inner.clone();
        let open = move || {
            let muxer = muxer.clone();
            poll_fn(move |cx| muxer.lock().poll_outbound_unpin(cx))
        };
        self.pump = Some(pump::run(pipe, stream, open).boxed());
    }
}

impl StreamMuxer for Muxer {
    type Substream = SubstreamBox;
    type Error = io::Error;

    fn poll_inbound(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<SubstreamBox>> {
        self.inner.lock().poll_inbound_unpin(cx)
    }

    fn poll_outbound(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<SubstreamBox>> {
        let stream = ready!(self.inner.lock().poll_outbound_unpin(cx))?;
        let substream = Substream {
            route: Route::Direct(stream),
            unwritten_proposal: Some(&PROPOSAL),
            handovers: self.handover_sender.clone(),
        };
        Poll::Ready(Ok(SubstreamBox::new(substream)))
    }

    fn poll_close(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.inner.lock().poll_close_unpin(cx)
    }

    /// An error of the pump fails the connection.
    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<StreamMuxerEvent>> {
        while let Poll::Ready(Some(handover)) = self.handovers.poll_next_unpin(cx) {
            self.start_pump(handover);
        }
        if let Some(pump) = &mut self.pump
            && let Poll::Ready(outcome) = pump.poll_unpin(cx)
        {
            self.pump = None;
            outcome?;
        }
        self.inner.lock().poll_unpin(cx)
    }
}

/// Where a substream's bytes go.
enum Route {
    Direct(SubstreamBox),
    Pump(mpsc::Sender<Vec<u8>>),
}

/// An outbound stream of any protocol.
struct Substream {
    route: Route,
    /// What is still to be written of [`PROPOSAL`], or `None` once anything else has been.
    unwritten_proposal: Option<&'static [u8]>,
    handovers: mpsc::UnboundedSender<Handover>,
}

impl Substream {
    fn has_proposed_gossip(&self) -> bool {
        self.unwritten_proposal.is_some_and(<[u8]>::is_empty)
    }

    fn hand_over(&mut self) {
        let (pipe, writes) = mpsc::channel(PIPE_WRITES);
        self.unwritten_proposal = None;
        if let Route::Direct(stream) = std::mem::replace(&mut self.route, Route::Pump(pipe)) {
            // If the multiplexer is gone, this closes the pipe, and the next write fails.
            self.handovers.unbounded_send(Handover { stream, writes }).ok();
        }
    }
}

impl AsyncRead for Substream {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut [u8],
    ) -> Poll<io::Result<usize>> {
        let Route::Direct(stream) = &mut self.route else {
            // Gossip flows one way on a stream.
            return Poll::Ready(Ok(0));
        };
        let count = ready!(Pin::new(stream).poll_read(cx, buffer))?;
        // Gossipsub would take the end of the stream for a refusal of the protocol, and never ask again.
        if count == 0 && !buffer.is_empty() && self.has_proposed_gossip() {
            return Poll::Ready(Err(io::ErrorKind::ConnectionReset.into()));
        }
        Poll::Ready(Ok(count))
    }
}

impl AsyncWrite for Substream {
    fn poll_write(self: Pin<&mut Self>, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        let this = self.get_mut();
        // Only one protocol is proposed, so a further write means that the peer has agreed.
        if this.has_proposed_gossip() {
            this.hand_over();
        }
        match &mut this.route {
            Route::Direct(stream) => {
                let count = ready!(Pin::new(stream).poll_write(cx, bytes))?;
                let written = &bytes[..count];
                this.unwritten_proposal = this.unwritten_proposal.and_then(|rest| rest.strip_prefix(written));
                Poll::Ready(Ok(count))
            }
            Route::Pump(pipe) => {
                ready!(pipe.poll_ready(cx)).map_err(io::Error::other)?;
                let count = bytes.len().min(MAX_WRITE_BYTES);
                pipe.start_send(bytes[..count].to_vec()).map_err(io::Error::other)?;
                Poll::Ready(Ok(count))
            }
        }
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        match &mut self.route {
            Route::Direct(stream) => Pin::new(stream).poll_flush(cx),
            // The pump flushes every frame.
            Route::Pump(_) => Poll::Ready(Ok(())),
        }
    }

    fn poll_close(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        match &mut self.route {
            Route::Direct(stream) => Pin::new(stream).poll_close(cx),
            Route::Pump(pipe) => {
                pipe.close_channel();
                Poll::Ready(Ok(()))
            }
        }
    }
}
