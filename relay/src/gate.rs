//! Holds gossipsub's messages until a validator has judged them, in batches.

use std::any::Any;
use std::fmt;
use std::panic::{AssertUnwindSafe, RefUnwindSafe, UnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use libp2p::PeerId;
use libp2p::gossipsub::{Message, MessageId};
use parking_lot::{Condvar, Mutex};
use rlnx_verifier::{Decision, LogError};
use tokio::sync::mpsc;

use crate::Judged;
use crate::fair_queue::FairQueue;
use crate::scoring::SharesSent;

/// Room for 8,192 small messages, or 200 of the largest.
const QUEUE_BYTES: usize = 32 << 20;

/// What the gate shares with its worker thread.
struct Queue {
    /// `None` once the gate is dropped.
    waiting: Mutex<Option<FairQueue<PeerId, Judged>>>,
    arrived: Condvar,
    done: mpsc::UnboundedSender<Judged>,
}

impl Queue {
    /// Waits for a message, and takes up to `most`. Returns `None` once the gate is dropped.
    fn next_batch(&self, most: usize) -> Option<Vec<Judged>> {
        let mut waiting = self.waiting.lock();
        while waiting.as_ref()?.is_empty() {
            self.arrived.wait(&mut waiting);
        }
        let queue = waiting.as_mut()?;
        Some(std::iter::from_fn(|| queue.pop()).take(most).collect())
    }

    fn finish(&self, messages: Vec<Judged>) {
        for judged in messages {
            // Sending fails only if the gate has been dropped.
            self.done.send(judged).ok();
        }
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
pub struct Gate {
    queue: Arc<Queue>,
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
        let queue = Arc::new(Queue {
            waiting: Mutex::new(Some(FairQueue::new(QUEUE_BYTES))),
            arrived: Condvar::new(),
            done: done_sender,
        });
        let panics = Arc::new(AtomicU64::new(0));

        let mut validator = GuardedValidator { validate, panics: panics.clone(), is_log_down: false };
        let worker_queue = queue.clone();
        std::thread::Builder::new().name("gate".into()).spawn(move || {
            while let Some(mut batch) = worker_queue.next_batch(batch_size.max(1)) {
                validator.judge(&mut batch);
                worker_queue.finish(batch);
            }
        })?;
        Ok(Self { queue, done, shares_sent: SharesSent::new(), panics })
    }

    /// Takes a message from gossipsub. It comes out of [`Gate::next`] exactly once.
    pub fn submit(&self, source: PeerId, id: MessageId, message: Message) {
        let bytes = message.data.len();
        let judged = Judged::submitted(source, id, message);
        if let Some(waiting) = self.queue.waiting.lock().as_mut() {
            let evicted = waiting.push(source, judged, bytes);
            self.queue.finish(evicted);
        }
        self.queue.arrived.notify_one();
    }

    /// Drops unjudged whatever is waiting from a peer.
    pub fn dismiss(&self, peer: PeerId) {
        if let Some(waiting) = self.queue.waiting.lock().as_mut() {
            self.queue.finish(waiting.remove_all_of(peer));
        }
    }

    /// The next message that is through. It is safe to cancel.
    pub async fn next(&mut self) -> Judged {
        let mut judged = self.done.recv().await.expect("the gate holds a sender");
        judged.finish(&mut self.shares_sent);
        judged
    }

    /// How many batches were dropped because the validator panicked, or gave the wrong number of
    /// decisions. Each is also logged as an error.
    pub fn panics(&self) -> u64 {
        self.panics.load(Ordering::Relaxed)
    }
}

impl Drop for Gate {
    fn drop(&mut self) {
        *self.queue.waiting.lock() = None;
        self.queue.arrived.notify_one();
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
