//! Copies gossip frames to the peer, over as many streams as it takes.
//!
//! Gossipsub has no acknowledgements, so nothing tells which frames a reset has destroyed. The recent
//! ones are all sent again, and the peer drops the messages that it already has.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::io;
use std::time::Duration;

use libp2p::core::muxing::SubstreamBox;
use libp2p::futures::stream::{self, BoxStream};
use libp2p::futures::{AsyncRead, AsyncReadExt, AsyncWriteExt, StreamExt};
use multistream_select::{Version, dialer_select_proto};
use tokio::time::{Instant, MissedTickBehavior, interval, sleep, timeout, timeout_at};

use super::PROTOCOL;
use crate::frame;

/// A new stream starts with the frames first written this long before the old one ended.
const RESEND_WINDOW: Duration = Duration::from_secs(5);
const MAX_RESEND_BYTES: usize = 2 << 20;

/// A stream that lasts this long shows that the link works.
const LASTING: Duration = Duration::from_secs(1);

/// The connection fails after this long with no lasting stream, or with one frame stuck.
const PATIENCE: Duration = Duration::from_secs(20);

/// The pause after a stream that did not last, so that a peer cannot make the pump spin.
const RETRY_PAUSE: Duration = Duration::from_millis(50);

/// How often old frames are forgotten, and a half-closed stream is probed.
const TICK: Duration = Duration::from_millis(500);

/// The frames that may not have arrived, with their prefixes, the oldest first.
#[derive(Default)]
struct RecentFrames {
    frames: VecDeque<(Instant, Vec<u8>)>,
    bytes: usize,
}

impl RecentFrames {
    fn push(&mut self, frame: Vec<u8>, now: Instant) {
        self.bytes += frame.len();
        self.frames.push_back((now, frame));
        self.forget_old(now);
    }

    fn forget_old(&mut self, now: Instant) {
        while let Some((written, frame)) = self.frames.front()
            && (self.bytes > MAX_RESEND_BYTES || now - *written > RESEND_WINDOW)
        {
            self.bytes -= frame.len();
            self.frames.pop_front();
        }
    }
}

/// Why nothing more is written to a stream.
enum End {
    /// The peer has reset or closed it.
    Reset,
    /// The peer has stopped reading.
    Stalled,
    /// Gossipsub has closed the pipe.
    PipeClosed,
    /// What came through the pipe is no frame.
    PipeBroken(io::Error),
}

/// Writes and flushes. With no bytes it sends no data, but still fails on a reset stream.
async fn write(stream: &mut SubstreamBox, bytes: &[u8]) -> Result<(), End> {
    let write_and_flush = async {
        // `write_all` alone would not touch the stream if there are no bytes.
        let count = stream.write(bytes).await?;
        stream.write_all(&bytes[count..]).await?;
        stream.flush().await
    };
    match timeout(PATIENCE, write_and_flush).await {
        Ok(Ok(())) => Ok(()),
        Ok(Err(_)) => Err(End::Reset),
        Err(_) => Err(End::Stalled),
    }
}

struct Pump {
    /// What gossipsub writes, without prefixes. Waiting for the next is safe to cancel.
    frames: BoxStream<'static, io::Result<Vec<u8>>>,
    recent: RecentFrames,
}

impl Pump {
    /// Sends the recent frames again, and then new ones until the stream ends.
    async fn feed(&mut self, mut stream: SubstreamBox) -> Result<Infallible, End> {
        let opened = Instant::now();
        for (_, frame) in &self.recent.frames {
            write(&mut stream, frame).await?;
        }

        let mut tick = interval(TICK);
        tick.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let mut is_half_closed = false;
        let mut discarded = [0; 256];
        loop {
            tokio::select! {
                frame = self.frames.next() => {
                    let frame = frame.ok_or(End::PipeClosed)?.map_err(End::PipeBroken)?;
                    self.send(&mut stream, &frame).await?;
                }
                read = stream.read(&mut discarded), if !is_half_closed => match read {
                    Ok(1..) => {}
                    // A peer may close its own half of a new stream, for which it has no use. Reading
                    // does not tell that from a reset, but writing does.
                    Ok(0) if opened.elapsed() < LASTING => {
                        write(&mut stream, &[]).await?;
                        is_half_closed = true;
                    }
                    // A peer that closes later has stopped reading, and may discard what follows.
                    Ok(0) | Err(_) => return Err(End::Reset),
                },
                _ = tick.tick(), if !self.recent.frames.is_empty() => {
                    if is_half_closed {
                        write(&mut stream, &[]).await?;
                    }
                    self.recent.forget_old(Instant::now());
                }
            }
        }
    }

    async fn send(&mut self, stream: &mut SubstreamBox, frame: &[u8]) -> Result<(), End> {
        // Our messages are checked before they get here, but a request repeats the ids that the peer
        // has offered, whatever their length.
        if frame.len() > frame::MAX_WRITTEN_BYTES {
            tracing::debug!("dropping a gossip frame of {} bytes, which nwaku would not read", frame.len());
            return Ok(());
        }
        let prefixed = frame::with_prefix(frame);
        let outcome = write(stream, &prefixed).await;
        self.recent.push(prefixed, Instant::now());
        outcome
    }
}

/// The frames in a pipe, until it is closed.
fn frames_of(pipe: impl AsyncRead + Send + Unpin + 'static) -> BoxStream<'static, io::Result<Vec<u8>>> {
    let read_next = |mut pipe| async move {
        // The longest frame that gossipsub writes is a request for the ids of one that it has read.
        match frame::read(&mut pipe, 2 * frame::MAX_READ_BYTES).await {
            Ok(frame) => Ok(Some((frame, pipe))),
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Ok(None),
            Err(error) => Err(error),
        }
    };
    stream::try_unfold(pipe, read_next).boxed()
}

/// Opens streams until the peer agrees to gossip on one.
async fn negotiate<F>(open: &mut impl FnMut() -> F) -> io::Result<SubstreamBox>
where
    F: Future<Output = io::Result<SubstreamBox>>,
{
    loop {
        let stream = open().await?;
        match dialer_select_proto(stream, [PROTOCOL], Version::V1).await {
            Ok((_, stream)) => return Ok(SubstreamBox::new(stream)),
            Err(error) => tracing::debug!("cannot reopen a gossip stream: {error}"),
        }
        sleep(RETRY_PAUSE).await;
    }
}

fn timed_out(what: &str) -> io::Error {
    io::Error::new(io::ErrorKind::TimedOut, format!("{what} for {} s", PATIENCE.as_secs()))
}

/// Copies the frames in `pipe` to `stream`, and then to streams from `open`, until the pipe is closed.
/// An error means that the link is dead.
pub(super) async fn run<F>(
    pipe: impl AsyncRead + Send + Unpin + 'static,
    mut stream: SubstreamBox,
    mut open: impl FnMut() -> F,
) -> io::Result<()>
where
    F: Future<Output = io::Result<SubstreamBox>>,
{
    let mut pump = Pump { frames: frames_of(pipe), recent: RecentFrames::default() };
    let mut deadline = Instant::now() + PATIENCE;
    loop {
        let opened = Instant::now();
        let Err(end) = pump.feed(stream).await;
        match end {
            End::Reset => tracing::debug!("the peer has ended our gossip stream; opening another"),
            End::Stalled => return Err(timed_out("the peer has read no gossip frame")),
            End::PipeClosed => return Ok(()),
            End::PipeBroken(error) => return Err(error),
        }

        let ended = Instant::now();
        pump.recent.forget_old(ended);
        if ended - opened >= LASTING {
            deadline = ended + PATIENCE;
        } else {
            sleep(RETRY_PAUSE).await;
        }
        let Ok(negotiated) = timeout_at(deadline, negotiate(&mut open)).await else {
            return Err(timed_out("the peer has kept no gossip stream open"));
        };
        stream = negotiated?;
    }
}

#[cfg(test)]
mod tests {
    use std::pin::Pin;
    use std::task::{Context, Poll};

    use libp2p::futures::channel::mpsc;
    use libp2p::futures::{AsyncWrite, TryStreamExt, future};

    use super::*;

    /// A stream that the peer half-closes at once, and resets when it has got a frame. rust-libp2p
    /// cannot play that peer, since it never resets a stream that it has closed.
    struct HalfClosedThenReset {
        is_reset: bool,
    }

    impl AsyncRead for HalfClosedThenReset {
        fn poll_read(self: Pin<&mut Self>, _: &mut Context<'_>, _: &mut [u8]) -> Poll<io::Result<usize>> {
            Poll::Ready(Ok(0))
        }
    }

    impl AsyncWrite for HalfClosedThenReset {
        fn poll_write(
            mut self: Pin<&mut Self>,
            _: &mut Context<'_>,
            bytes: &[u8],
        ) -> Poll<io::Result<usize>> {
            if self.is_reset {
                return Poll::Ready(Err(io::ErrorKind::BrokenPipe.into()));
            }
            self.is_reset = !bytes.is_empty();
            Poll::Ready(Ok(bytes.len()))
        }

        fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
            Poll::Ready(Ok(()))
        }

        fn poll_close(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
            Poll::Ready(Ok(()))
        }
    }

    #[tokio::test]
    async fn a_reset_after_a_half_close_is_noticed_with_no_further_frame() {
        let (pipe, writes) = mpsc::unbounded::<io::Result<Vec<u8>>>();
        let mut pump = Pump { frames: frames_of(writes.into_async_read()), recent: RecentFrames::default() };
        let feed = pump.feed(SubstreamBox::new(HalfClosedThenReset { is_reset: false }));
        let write_one_frame = async {
            sleep(RETRY_PAUSE).await;
            pipe.unbounded_send(Ok(vec![1, 7])).unwrap();
        };
        let (end, ()) = timeout(PATIENCE, future::join(feed, write_one_frame)).await.unwrap();
        assert!(matches!(end, Err(End::Reset)));
        assert_eq!(pump.recent.frames[0].1, [1, 7]);
    }

    #[test]
    fn recent_frames_are_bounded_in_bytes_and_in_age() {
        let start = Instant::now();
        let mut recent = RecentFrames::default();
        for second in 0..3 {
            recent.push(vec![second; MAX_RESEND_BYTES / 2], start + Duration::from_secs(second.into()));
        }
        let kept =
            |recent: &RecentFrames| recent.frames.iter().map(|(_, frame)| frame[0]).collect::<Vec<_>>();
        assert_eq!(kept(&recent), [1, 2]);

        recent.forget_old(start + Duration::from_secs(2) + RESEND_WINDOW);
        assert_eq!(kept(&recent), [2]);
        assert_eq!(recent.bytes, MAX_RESEND_BYTES / 2);
    }
}
