//! One member's messages, each under the newest root and an id that was never used.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use rlnx_group::Group;
use rlnx_keystore::Keystore;
use rlnx_protocol::Fr;
use rlnx_protocol::waku::WakuMessage;
use rlnx_prover::{Draft, Ledger, Precomputer, Prover, PublishError, Published};

use crate::{Error, GroupSource, Keys, Network, Sender, State, TrackedMember};

/// How often the thread that works ahead looks for work.
const TICK: Duration = Duration::from_millis(50);

/// How soon a path that could not be read is asked for again under the same root.
const RETRY_PATH: Duration = Duration::from_secs(30);

/// Publishes for one member. Keep it: between messages a thread of its own precomputes the next proofs.
///
/// Drop it before the program ends, or the few ids that it has leased for those are wasted.
pub struct Publisher {
    parts: Arc<Parts>,
    /// The thread runs until its sender is dropped.
    ahead: Option<(mpsc::Sender<()>, JoinHandle<()>)>,
}

struct Parts {
    network: Network,
    group: Arc<dyn Group>,
    prover: Prover,
    ledger: Ledger,
    member: TrackedMember,
    batches_under_way: AtomicUsize,
}

impl Parts {
    /// Whatever fails here fails for the next message too, which reports it.
    fn work_ahead(&self, proofs: usize, stop: &mpsc::Receiver<()>) {
        let mut precomputer = Precomputer::new(proofs);
        let mut last_failure: Option<(Option<Fr>, Instant)> = None;
        let mut members = || {
            if self.group.is_local() {
                self.group.refresh();
            }
            let root = self.group.root();
            if last_failure.is_some_and(|(under, time)| under == root && time.elapsed() < RETRY_PATH) {
                return Vec::new();
            }
            let member = self.member.current(&*self.group).ok();
            last_failure = member.is_none().then(|| (root, Instant::now()));
            Vec::from_iter(member)
        };
        // A message that comes meanwhile must not queue behind this.
        let Ok(pool) = rayon::ThreadPoolBuilder::new().num_threads(1).build() else { return };
        let mut pause = Duration::ZERO;
        while stop.recv_timeout(pause) == Err(RecvTimeoutError::Timeout) {
            let Network { rules, clock, .. } = &self.network;
            let had_work = pool.install(|| {
                let is_idle = self.batches_under_way.load(Ordering::Relaxed) == 0;
                is_idle
                    && precomputer.step(&self.prover, &mut members, rules, &self.ledger, clock.now())
                        == Ok(true)
                    || self.prover.work_ahead(1)
            });
            pause = if had_work { Duration::ZERO } else { TICK };
        }
    }
}

impl Publisher {
    /// For the credential that [`Keys::member_in`] gives, with its ids in `state`. It keeps four proofs ready.
    ///
    /// # Errors
    /// If the credential, the group, the circuit or the ledger cannot be opened.
    pub fn open(network: &Network, group: &GroupSource, keys: &Keys, state: &State) -> Result<Self, Error> {
        let keystore = Keystore::open(&keys.path)?;
        let keys = &Keys { contract: group.contract(), ..keys.clone() };
        let group = group.open(network, Some(state))?;
        let sender = keys.member_in(&keystore, &*group, network.circuit.shape()?.scheme)?;
        let prover =
            Prover::builder(network.circuit.circuit()?).cache_folder(state.cache_folder()).build()?;
        let ledger = state.ledger(Some(&keys.path))?;
        Ok(Self::new(network, group, prover, ledger, sender).precompute(Precomputer::DEFAULT_PER_MEMBER))
    }

    /// From parts that are open already, such as a prover with a chosen backend. It works ahead only once
    /// it is told to [precompute](Publisher::precompute).
    pub fn new(
        network: &Network,
        group: Arc<dyn Group>,
        prover: Prover,
        ledger: Ledger,
        sender: Sender,
    ) -> Self {
        // A circuit with no graph refuses every message, so its leaf does not matter.
        let shape = prover.circuit().shape().unwrap_or_default();
        let parts = Parts {
            network: network.clone(),
            group,
            prover,
            ledger,
            // Each message asks anew for a missing member, since an endpoint that lags can miss a real one.
            member: TrackedMember::new(sender, shape.scheme, Duration::ZERO),
            batches_under_way: 0.into(),
        };
        Self { parts: parts.into(), ahead: None }
    }

    /// Keeps this many proofs ready, and prepares the member once it is busy. 0 ends the thread for that.
    #[must_use]
    pub fn precompute(mut self, proofs: usize) -> Self {
        self.stop_working_ahead();
        if proofs > 0 {
            let (running, stop) = mpsc::channel();
            let parts = self.parts.clone();
            let thread = std::thread::Builder::new().name("precomputer".into());
            // Without the thread, messages take the ordinary route.
            self.ahead =
                thread.spawn(move || parts.work_ahead(proofs, &stop)).ok().map(|thread| (running, thread));
        }
        self
    }

    fn stop_working_ahead(&mut self) {
        if let Some((running, thread)) = self.ahead.take() {
            drop(running);
            thread.join().ok();
        }
    }

    /// How many proofs lack only their message.
    pub fn precomputed_proofs(&self) -> usize {
        self.parts.prover.precomputed_proofs()
    }

    /// Promises that nothing else has used the credential in this epoch, so that a state folder that
    /// is new to it need not wait for the next. If that is wrong, a message reveals the secret.
    ///
    /// # Errors
    /// If the ledger cannot be written.
    pub fn assume_unused(&self) -> Result<(), Error> {
        let Parts { network, ledger, member, .. } = &*self.parts;
        Ok(ledger.assume_unused(member.sender.identity.commitment(), &network.rules, network.clock.now())?)
    }

    /// Stamps a message with the time and proves it. Send [`Published::message`] at once: relays drop
    /// it after 20 seconds.
    ///
    /// # Errors
    /// [`Error::Publish`] with [`PublishError::Refused`] if there is no id now, which tells when to try
    /// again. Others if the member is not in the group, the message is too large, or the ledger fails.
    pub fn publish(&self, message: WakuMessage) -> Result<Published, Error> {
        Ok(self.publish_batch(vec![message])?.swap_remove(0)?)
    }

    /// One result for each message, in order. If only the newest path cannot be read, the last one serves for as long
    /// as its root is accepted.
    ///
    /// # Errors
    /// If the group cannot be read, or the member is not in it. No id is spent then.
    pub fn publish_batch(
        &self,
        messages: Vec<WakuMessage>,
    ) -> Result<Vec<Result<Published, PublishError>>, Error> {
        let Parts { network, group, prover, ledger, batches_under_way, .. } = &*self.parts;
        group.sync()?;
        let member = self.parts.member.current(&**group)?;
        let drafts = messages.into_iter().map(|message| Draft { member: &member, message }).collect();
        batches_under_way.fetch_add(1, Ordering::Relaxed);
        let results = prover.publish(drafts, &network.rules, ledger, network.clock.now());
        batches_under_way.fetch_sub(1, Ordering::Relaxed);
        Ok(results)
    }
}

impl Drop for Publisher {
    fn drop(&mut self) {
        self.stop_working_ahead();
    }
}

impl fmt::Debug for Publisher {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Publisher").field("sender", &self.parts.member.sender.name).finish_non_exhaustive()
    }
}
