//! Holds gossipsub's messages until a validator has judged them, in batches.

use std::any::Any;
use std::fmt;
use std::panic::{AssertUnwindSafe, RefUnwindSafe, UnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use libp2p::PeerId;
use libp2p::gossipsub::{Message, MessageId};
use rlnx_batcher::Batcher;
use rlnx_verifier::{Decision, LogError, Rejection};
use tokio::sync::mpsc;

use crate::Judged;
use crate::scoring::SharesSent;

/// Room for 8,192 small messages, or 200 of the largest.
const QUEUE_BYTES: usize = 32 << 20;

/// Each message counts for at least this many bytes, which bounds the number of small ones.
const MIN_MESSAGE_BYTES: usize = 4096;

/// How long after its last bad proof a peer is batched apart.
const APART_FOR: Duration = Duration::from_secs(600);

/// Hands messages to [`Gate::next`], whether they were judged or not.
fn finish(done: &mpsc::UnboundedSender<Judged>, messages: Vec<Judged>) {
    for judged in messages {
        // Sending fails only if the gate has been dropped.
        done.send(judged).ok();
    }
}

/// Calls the validator, and reports its failures. A batch on which it fails stays unjudged.
struct GuardedValidator<F> {
    validate: F,
    panics: Arc<AtomicU64>,
    /// Whether the nullifier log failed on the last batch. An outage is logged once.
    is_log_down: bool,
}

impl<F: FnMut(&[&[u8]]) -> Result<Vec<Decision>, LogError>> GuardedValidator<F> {
    fn judge(&mut self, batch: &mut [Judged]) {
        let messages: Vec<&[u8]> = batch.iter().map(|judged| &judged.message.data[..]).collect();
        let count = messages.len();
        match catch_unwind(AssertUnwindSafe(|| (self.validate)(&messages))) {
            Ok(Ok(decisions)) if decisions.len() == count => {
                self.is_log_down = false;
                for (judged, decision) in batch.iter_mut().zip(decisions) {
                    judged.decision = Some(decision);
                }
            }
            Ok(Ok(decisions)) => {
                self.panics.fetch_add(1, Ordering::Relaxed);
                let given = decisions.len();
                tracing::error!("dropping a batch of {count}: the validator gave {given} decisions");
            }
            Ok(Err(error)) => {
                if !self.is_log_down {
                    tracing::warn!("forwarding nothing: {error}");
                }
                self.is_log_down = true;
            }
            Err(panic) => {
                self.panics.fetch_add(1, Ordering::Relaxed);
                let cause = panic_message(&*panic);
                tracing::error!("dropping a batch of {count}: the validator panicked: {cause}");
            }
        }
    }
}

fn panic_message(panic: &(dyn Any + Send)) -> &str {
    let literal = panic.downcast_ref::<&str>().copied();
    let formatted = panic.downcast_ref::<String>().map(String::as_str);
    literal.or(formatted).unwrap_or("no message")
}

/// Validates on a thread of its own, which takes whatever is waiting, with no timer. Peers take
/// turns, so a peer that floods it delays the others by about one batch.
///
/// A bad proof slows its whole batch. So a peer that has sent one is batched apart for ten minutes, and
/// gets a few percent of the time while other peers' messages wait.
pub struct Gate {
    batcher: Batcher<PeerId, Judged>,
    done_sender: mpsc::UnboundedSender<Judged>,
    done: mpsc::UnboundedReceiver<Judged>,
    shares_sent: SharesSent,
    pub(crate) panics: Arc<AtomicU64>,
}

impl Gate {
    /// Starts the thread. `validate` gets up to `batch_size` messages at a time, and returns a decision
    /// for each. If it fails or panics, that batch is dropped unjudged and the gate goes on.
    ///
    /// # Errors
    ///
    /// If the thread cannot be started.
    pub fn start(
        batch_size: usize,
        validate: impl FnMut(&[&[u8]]) -> Result<Vec<Decision>, LogError> + Send + 'static,
    ) -> std::io::Result<Self> {
        let (done_sender, done) = mpsc::unbounded_channel();
        let panics = Arc::new(AtomicU64::new(0));
        let mut validator = GuardedValidator { validate, panics: panics.clone(), is_log_down: false };
        let judged = done_sender.clone();
        let work = move |mut batch: Vec<Judged>| {
            // Once the gate is dropped nobody forwards these, so they must not count as seen.
            if !judged.is_closed() {
                validator.judge(&mut batch);
                finish(&judged, batch);
            }
        };
        let batcher = Batcher::start("gate", QUEUE_BYTES, move || batch_size, work)?;
        Ok(Self { batcher, done_sender, done, shares_sent: SharesSent::new(), panics })
    }

    /// Takes a message from gossipsub. It comes out of [`Gate::next`] exactly once.
    pub fn submit(&self, source: PeerId, id: MessageId, message: Message) {
        self.enqueue(Judged::submitted(source, id, message));
    }

    pub(crate) fn enqueue(&self, judged: Judged) {
        let weight = judged.message.data.len().max(MIN_MESSAGE_BYTES);
        let shed = self.batcher.queue().push_and_shed(judged.source, judged, weight);
        finish(&self.done_sender, shed);
    }

    /// Drops unjudged whatever is waiting from a peer.
    pub fn dismiss(&self, peer: PeerId) {
        finish(&self.done_sender, self.batcher.queue().remove(peer));
    }

    /// The next message that is through. It is safe to cancel.
    pub async fn next(&mut self) -> Judged {
        let mut judged = self.done.recv().await.expect("the gate holds a sender");
        if let Some(Decision::Reject(Rejection::Proof(_))) = judged.decision {
            self.batcher.queue().set_apart(judged.source, Instant::now() + APART_FOR);
        }
        judged.finish(&mut self.shares_sent);
        judged
    }

    /// How many batches were dropped because the validator panicked, or gave the wrong number of
    /// decisions. Each is also logged as an error.
    pub fn panics(&self) -> u64 {
        self.panics.load(Ordering::Relaxed)
    }
}

impl fmt::Debug for Gate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Gate").field("panics", &self.panics()).finish_non_exhaustive()
    }
}

// No code of the caller's runs under the lock, so its panic cannot leave the queue half changed.
impl UnwindSafe for Gate {}
impl RefUnwindSafe for Gate {}
