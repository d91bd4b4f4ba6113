//! The batches of `/v1/validate`, and those of a relay's gate.

mod spammers;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::Mutex;
use rayon::ThreadPool;
use rlnx::Clock;
use rlnx_group::Group;
use rlnx_protocol::waku::{Rules, Timestamp, WakuMessage};
use rlnx_protocol::{AnyProof, Incoming, MultiSignals};
use rlnx_verifier::{Decision, LogError, Validator};

use crate::failure::{Code, Failure};
use crate::health::{Health, Part};
use crate::proofs::PROOFS_A_THREAD;
use crate::publishing::{Doppelgangers, Seen};
use crate::queue::Work;
pub(crate) use spammers::Spammers;

pub(crate) struct Validation {
    pub validator: Mutex<Validator>,
    pub group: Arc<dyn Group>,
    pub rules: Rules,
    pub clock: Clock,
    pub spammers: Arc<Spammers>,
    pub doppelgangers: Option<Arc<Doppelgangers>>,
    pub pool: Arc<ThreadPool>,
    pub health: Arc<Health>,
    /// What a failure of the nullifier log is blamed on. A fleet's log reports its own.
    pub log_part: Option<Part>,
    /// Tells a fleet's log whose batch it has. It is set under the validator's lock.
    pub is_gossip: Arc<AtomicBool>,
}

#[derive(PartialEq)]
enum Origin {
    Gossip,
    Request,
}

fn seen_in_message(bytes: &[u8], is_spam: bool) -> Vec<Seen> {
    let proof = WakuMessage::decode(bytes).ok().and_then(|message| message.rate_limit_proof);
    let seen = proof.map(|it| Seen { epoch: it.epoch, nullifier: it.nullifier, x: it.share.x, is_spam });
    seen.into_iter().collect()
}

impl Validation {
    /// A bare signal names its epoch only by its external nullifier.
    fn seen_in_signal(&self, proof: &AnyProof, is_spam: bool, now: Timestamp) -> Vec<Seen> {
        let (external_nullifier, slots) =
            match (proof.single(), MultiSignals::from_public_inputs(&proof.public_inputs)) {
                (Some(one), _) => {
                    (one.signals.external_nullifier, vec![(one.signals.nullifier, one.signals.share())])
                }
                (_, Some(many)) => (many.external_nullifier, many.used_slots().collect()),
                _ => return Vec::new(),
            };
        let is_its_epoch = |epoch: &u64| self.rules.external_nullifier(*epoch) == external_nullifier;
        let Some(epoch) = self.rules.fresh_epochs(now).find(is_its_epoch) else { return Vec::new() };
        // Spam in one slot says nothing of the others' ids, but all are of one member.
        slots.into_iter().map(|(nullifier, share)| Seen { epoch, nullifier, x: share.x, is_spam }).collect()
    }

    /// `seen_in` gives the nullifiers of the message at a place, and is told whether it is spam.
    fn validate(
        &self,
        origin: Origin,
        decide: impl FnOnce(&mut Validator, Timestamp) -> Result<Vec<Decision>, LogError> + Send,
        seen_in: impl Fn(usize, bool, Timestamp) -> Vec<Seen>,
    ) -> Result<Vec<Decision>, LogError> {
        // Locked outside the pool, whose threads may start other work while they wait for their own.
        let validator = &mut *self.validator.lock();
        self.is_gossip.store(origin == Origin::Gossip, Ordering::SeqCst);
        let now = self.clock.now();
        let decisions = self.pool.install(|| decide(validator, now));
        if let (Err(error), Some(part)) = (&decisions, self.log_part) {
            self.health.fail(part, error);
        }
        let decisions = decisions?;

        self.health.metrics().count_decisions(&decisions);
        for decision in &decisions {
            if let Decision::Spam(spam) = decision {
                self.spammers.keep(spam);
            }
        }
        if let Some(doppelgangers) = &self.doppelgangers {
            let verified = decisions.iter().enumerate().filter(|(_, it)| !matches!(it, Decision::Reject(_)));
            let is_spam = |decision: &Decision| matches!(decision, Decision::Spam(_));
            doppelgangers.observe(verified.flat_map(|(place, it)| seen_in(place, is_spam(it), now)));
        }
        Ok(decisions)
    }

    pub fn validate_messages(&self, messages: &[&[u8]]) -> Result<Vec<Decision>, LogError> {
        self.validate(
            Origin::Gossip,
            |validator, now| validator.validate_batch(messages, &*self.group, now),
            |place, is_spam, _| seen_in_message(messages[place], is_spam),
        )
    }
}

impl Work for Validation {
    type Item = Incoming;
    type Output = Decision;

    const NAME: &'static str = "validate";

    fn batch_size(&self) -> usize {
        PROOFS_A_THREAD * self.pool.current_num_threads()
    }

    fn run(&self, messages: Vec<Incoming>) -> Result<Vec<Decision>, Failure> {
        let seen_in = |place: usize, is_spam, now| match &messages[place] {
            Incoming::Waku(bytes) => seen_in_message(bytes, is_spam),
            Incoming::Signal(signal) => self.seen_in_signal(&signal.statement, is_spam, now),
        };
        let decisions = self.validate(
            Origin::Request,
            |validator, now| validator.validate_any(&messages, &*self.group, now),
            seen_in,
        );
        decisions.map_err(|error| Code::StorageFailed.because(error))
    }
}
