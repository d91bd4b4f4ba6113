//! Holds gossipsub's messages until a validator has judged them, in batches.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use libp2p::PeerId;
use libp2p::gossipsub::{Behaviour, Message, MessageAcceptance, MessageId};
use rlnx_verifier::{Decision, LogError};
use tokio::sync::mpsc;

use crate::fair_queue::FairQueue;

/// Room for 8,192 small messages, or 200 of the largest.
const ROOM: usize = 32 << 20;

/// A message that has been through the gate.
#[derive(Debug)]
#[non_exhaustive]
pub struct Judged {
    /// The peer that sent it.
    pub source: PeerId,
    /// Its id.
    pub id: MessageId,
    /// The message.
    pub message: Message,
    /// `None` if it was dropped unjudged: its sender had too much waiting, or the log failed.
    pub decision: Option<Decision>,
}

impl Judged {
    /// Tells gossipsub, which forwards the original bytes of an accepted message and scores the
    /// sender. Returns whether it was accepted.
    pub fn report(&self, gossipsub: &mut Behaviour) -> bool {
        let fits_a_frame = self.message.data.len() <= crate::max_message_bytes(self.message.topic.as_str());
        let acceptance = match self.decision {
            Some(Decision::Accept) if fits_a_frame => MessageAcceptance::Accept,
            None | Some(Decision::Accept | Decision::Duplicate) => MessageAcceptance::Ignore,
            Some(Decision::Reject(_) | Decision::Spam(_)) => MessageAcceptance::Reject,
        };
        gossipsub.report_message_validation_result(&self.id, &self.source, acceptance);
        self.decision == Some(Decision::Accept)
    }
}

struct Shared {
    /// `None` once the gate is dropped.
    waiting: Mutex<Option<FairQueue<PeerId, Judged>>>,
    arrived: Condvar,
    done: mpsc::UnboundedSender<Judged>,
}

impl Shared {
    fn waiting(&self) -> MutexGuard<'_, Option<FairQueue<PeerId, Judged>>> {
        self.waiting.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn next_batch(&self, most: usize) -> Option<Vec<Judged>> {
        let waiting =
            self.arrived.wait_while(self.waiting(), |queue| queue.as_ref().is_some_and(FairQueue::is_empty));
        let mut waiting = waiting.unwrap_or_else(PoisonError::into_inner);
        waiting.as_mut().map(|queue| std::iter::from_fn(|| queue.pop()).take(most).collect())
    }

    fn finish(&self, messages: impl IntoIterator<Item = Judged>) {
        messages.into_iter().for_each(|judged| drop(self.done.send(judged)));
    }
}

/// Validates on a thread of its own, which takes whatever is waiting, with no timer. Peers take
/// turns, so a peer that floods it delays the others by about one batch.
pub struct Gate {
    shared: Arc<Shared>,
    done: mpsc::UnboundedReceiver<Judged>,
}

impl Gate {
    /// `validate` gets up to `batch_size` messages at a time, and returns a decision for each.
    pub fn start(
        batch_size: usize,
        mut validate: impl FnMut(&[&[u8]]) -> Result<Vec<Decision>, LogError> + Send + 'static,
    ) -> std::io::Result<Self> {
        let (sender, done) = mpsc::unbounded_channel();
        let shared = Arc::new(Shared {
            waiting: Mutex::new(Some(FairQueue::new(ROOM))),
            arrived: Condvar::new(),
            done: sender,
        });
        let worker = shared.clone();
        let work = move || {
            let mut has_warned = false;
            while let Some(mut batch) = worker.next_batch(batch_size.max(1)) {
                let messages: Vec<&[u8]> = batch.iter().map(|it| &it.message.data[..]).collect();
                let decisions =
                    catch_unwind(AssertUnwindSafe(|| validate(&messages))).unwrap_or(Ok(Vec::new()));
                if let (Err(error), false) =
                    (&decisions, std::mem::replace(&mut has_warned, decisions.is_err()))
                {
                    tracing::warn!("forwarding nothing: {error}");
                }
                batch
                    .iter_mut()
                    .zip(decisions.unwrap_or_default())
                    .for_each(|(judged, decision)| judged.decision = Some(decision));
                worker.finish(batch);
            }
        };
        std::thread::Builder::new().name("gate".into()).spawn(work).map(|_| Self { shared, done })
    }

    /// Takes a message from gossipsub. It comes out of [`Gate::next`] exactly once.
    pub fn submit(&self, source: PeerId, id: MessageId, message: Message) {
        let (bytes, judged) = (message.data.len(), Judged { source, id, message, decision: None });
        let mut waiting = self.shared.waiting();
        let Some(queue) = waiting.as_mut() else { return };
        if queue.is_empty() {
            self.shared.arrived.notify_one();
        }
        self.shared.finish(queue.push(source, judged, bytes));
    }

    /// Drops unjudged whatever is waiting from a peer.
    pub fn dismiss(&self, peer: PeerId) {
        self.shared.finish(self.shared.waiting().iter_mut().flat_map(|queue| queue.remove_all_of(peer)));
    }

    /// The next message that is through. It is safe to cancel.
    pub async fn next(&mut self) -> Judged {
        self.done.recv().await.expect("the gate holds a sender")
    }
}

impl Drop for Gate {
    fn drop(&mut self) {
        *self.shared.waiting() = None;
        self.shared.arrived.notify_one();
    }
}
