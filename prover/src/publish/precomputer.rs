//! Keeps proofs ready for the next ids of the members that publish.

use std::collections::{HashMap, HashSet, VecDeque};
use std::fmt;
use std::sync::Arc;
use std::time::{Duration, Instant};

use ark_ff::Field;
use rlnx_protocol::Fr;
use rlnx_protocol::waku::{Rules, Timestamp};

use super::publisher::with_id;
use super::{IdRefusal, IdRequest, LedgerError, Member, MessageIds};
use crate::memo::MemberKey;
use crate::{PartialWitness, ProveError, Prover};

/// Proofs are kept for so many members: those that published last.
const MOST_MEMBERS: usize = 128;

/// A member that sent one of so many last messages is served before the others.
const RECENT_MESSAGES: u64 = 256;

/// The next epoch's proofs are made this long before it starts, or from the middle of a shorter epoch.
const LEAD: Duration = Duration::from_secs(30);

/// How soon a new root is noticed.
const LOOK_EVERY: Duration = Duration::from_secs(1);

/// How soon ids that another process has taken are noticed.
const ASK_EVERY: Duration = Duration::from_secs(5);

/// The proofs that may be made in a row, with no message to earn them.
const BURST: usize = 64;

/// This much of the allowance is only for a member's very next id.
const RESERVE: f64 = 8.0;

/// Bounds the work on proofs that may expire unused. It grows by one a second, and by one for each message.
struct Allowance {
    proofs: f64,
    most: f64,
}

impl Allowance {
    fn earn(&mut self, time: Duration, messages: u64) {
        self.proofs = self.most.min(self.proofs + time.as_secs_f64() + messages as f64);
    }

    fn spend(&mut self, is_next_id: bool) -> bool {
        let is_allowed = self.proofs >= if is_next_id { 1.0 } else { 1.0 + RESERVE };
        if is_allowed {
            self.proofs -= 1.0;
        }
        is_allowed
    }
}

/// What the source of ids last said of a member.
struct Known {
    epoch: u64,
    last_message: Option<u64>,
    asked: Instant,
    next_id: Result<u64, IdRefusal>,
}

/// A proof that should be ready.
struct Wanted {
    member: Arc<Member>,
    epoch: u64,
    id: u64,
    /// How many of the member's ids come before it in that epoch.
    rank: u64,
}

/// What the wanted proofs follow from, apart from paths and other processes.
#[derive(Clone, Copy, PartialEq)]
struct Moment {
    epoch: u64,
    is_near_its_end: bool,
    messages: u64,
}

/// What [`Precomputer::step`] works with.
struct Scene<'a> {
    prover: &'a Prover,
    rules: &'a Rules,
    ids: &'a dyn MessageIds,
    now: Timestamp,
}

/// Keeps proofs ready in a [`Prover`], so that [`Prover::publish`] only has to finish one.
///
/// Call [`Precomputer::step`] whenever there is time to spare. It holds no id: a proof is made for an
/// id that is likely to come next, and is dropped if that id, its epoch or its root goes by.
///
/// Its work is bounded. It serves the 128 members that published last. Beyond a first 64 proofs, it makes
/// at most one for each message and one a second.
pub struct Precomputer {
    per_member: usize,
    allowance: Allowance,
    earned_until: (Instant, u64),
    last_look: Option<(Instant, Moment)>,
    known: HashMap<MemberKey, Known>,
    /// Each with its label in the stock.
    to_make: VecDeque<(u64, Wanted)>,
    /// The labels of the proofs that could not be made, and are not tried again.
    failed: HashSet<u64>,
}

impl Precomputer {
    /// The proofs for each member, unless a user says otherwise.
    pub const DEFAULT_PER_MEMBER: usize = 4;

    /// For so many proofs for each member, and near an epoch's end as many for the next.
    pub fn new(per_member: usize) -> Self {
        let most = BURST.max(per_member.saturating_mul(2)) as f64 + RESERVE;
        Self {
            per_member,
            allowance: Allowance { proofs: most, most },
            earned_until: (Instant::now(), 0),
            last_look: None,
            known: HashMap::new(),
            to_make: VecDeque::new(),
            failed: HashSet::new(),
        }
    }

    /// Makes at most one proof, or one batch where a device takes them, and tells whether it did. With nothing
    /// to do it takes microseconds.
    ///
    /// `members` is called about once a second, and gives each with its path under the newest root.
    ///
    /// # Errors
    /// If the source of ids fails.
    pub fn step(
        &mut self,
        prover: &Prover,
        members: impl FnOnce() -> Vec<Arc<Member>>,
        rules: &Rules,
        ids: &dyn MessageIds,
        now: Timestamp,
    ) -> Result<bool, LedgerError> {
        let scene = Scene { prover, rules, ids, now };
        let moment = scene.moment();
        let (since, messages) = std::mem::replace(&mut self.earned_until, (Instant::now(), moment.messages));
        self.allowance.earn(since.elapsed(), moment.messages.saturating_sub(messages));
        if self.last_look.is_none_or(|(time, seen)| seen != moment || time.elapsed() >= LOOK_EVERY) {
            self.last_look = Some((Instant::now(), moment));
            self.look(&scene, members(), moment)?;
        }

        let batch: Vec<(u64, Wanted)> =
            std::iter::from_fn(|| self.next_allowed()).take(prover.pipeline().precomputing_batch()).collect();
        let mut leased = HashSet::new();
        let in_this_epoch =
            batch.iter().map(|(_, wanted)| wanted).filter(|wanted| wanted.epoch == moment.epoch);
        let leases: Vec<IdRequest> = in_this_epoch
            .filter(|wanted| leased.insert(scene.key(&wanted.member)))
            .map(|wanted| self.lease_for(&wanted.member))
            .collect();
        if !leases.is_empty() {
            ids.lease(rules, now, &leases)?;
        }
        // The message of a proof that fails takes the ordinary route, where the error has a reader.
        for (label, error) in scene.make(&batch) {
            tracing::debug!("cannot precompute a proof: {error}");
            self.failed.insert(label);
            if error == ProveError::NotLinear {
                self.per_member = 0;
                self.to_make.clear();
            }
        }
        Ok(!batch.is_empty())
    }

    /// Once the allowance is down to its reserve, the very next ids go first.
    fn next_allowed(&mut self) -> Option<(u64, Wanted)> {
        let place = self.to_make.iter().position(|(_, wanted)| self.allowance.spend(wanted.rank == 0))?;
        self.to_make.remove(place)
    }

    fn lease_for(&self, member: &Member) -> IdRequest {
        IdRequest::new(member.identity.commitment(), member.limit, self.per_member as u64)
    }

    /// Drops the proofs that are no longer wanted, and lists those that are missing.
    fn look(
        &mut self,
        scene: &Scene<'_>,
        members: Vec<Arc<Member>>,
        moment: Moment,
    ) -> Result<(), LedgerError> {
        let stock = &scene.prover.pipeline().caches().stock;
        self.to_make.clear();
        let mut members: Vec<_> = members.into_iter().map(|member| (scene.key(&member), member)).collect();
        members.sort_by_cached_key(|(key, _)| std::cmp::Reverse(stock.last_message(*key)));
        members.truncate(MOST_MEMBERS);
        let asked =
            self.ask(scene, &members, moment.epoch).inspect_err(|_| stock.keep_only(&HashSet::new()))?;

        let mut wanted = Vec::new();
        for (key, member) in &members {
            let known = &self.known[key];
            let is_quiet = known.last_message.is_none_or(|last| last + RECENT_MESSAGES <= moment.messages);
            let count = self.per_member.min(stock.capacity());
            wanted.extend(wanted_for(member, known, moment, count).map(|wanted| (is_quiet, wanted)));
        }
        wanted.sort_by_key(|(is_quiet, wanted)| (*is_quiet, wanted.rank));
        wanted.truncate(stock.capacity());

        let mut labels = HashSet::new();
        let mut leases = Vec::new();
        let external_nullifiers = [0, 1].map(|ahead| scene.rules.external_nullifier(moment.epoch + ahead));
        for (_, wanted) in wanted {
            let witness =
                scene.witness(&wanted, external_nullifiers[usize::from(wanted.epoch > moment.epoch)]);
            // A member that cannot prove is told so when it publishes.
            let Ok(inputs) = scene.prover.pipeline().inputs_without_x(&witness) else { continue };
            let label = stock.label(&inputs);
            labels.insert(label);
            if self.failed.contains(&label) {
                continue;
            }
            if !stock.has(label) {
                self.to_make.push_back((label, wanted));
            } else if wanted.rank == 0
                && wanted.epoch == moment.epoch
                && asked.contains(&scene.key(&wanted.member))
            {
                leases.push(self.lease_for(&wanted.member));
            }
        }
        stock.keep_only(&labels);
        self.failed.retain(|label| labels.contains(label));
        if leases.is_empty() { Ok(()) } else { scene.ids.lease(scene.rules, scene.now, &leases) }
    }

    /// Learns the next id of each member for which it may have changed. Returns those.
    fn ask(
        &mut self,
        scene: &Scene<'_>,
        members: &[(MemberKey, Arc<Member>)],
        epoch: u64,
    ) -> Result<HashSet<MemberKey>, LedgerError> {
        let stock = &scene.prover.pipeline().caches().stock;
        self.known.retain(|key, known| {
            (known.epoch, known.last_message) == (epoch, stock.last_message(*key))
                && known.asked.elapsed() < ASK_EVERY
        });
        let mut unknown = Vec::new();
        let mut requests = Vec::new();
        for (key, member) in members.iter().filter(|(key, _)| !self.known.contains_key(key)) {
            // It is read first, so that a message that is sent meanwhile makes the answer count as old.
            unknown.push((*key, stock.last_message(*key)));
            requests.push(IdRequest::new(member.identity.commitment(), member.limit, 0));
        }
        if !requests.is_empty() {
            for (&(key, last_message), ids) in
                unknown.iter().zip(scene.ids.take(scene.rules, scene.now, &requests)?)
            {
                let next_id = ids.map(|ids| ids.end);
                self.known.insert(key, Known { epoch, last_message, asked: Instant::now(), next_id });
            }
        }
        Ok(unknown.into_iter().map(|(key, _)| key).collect())
    }
}

/// Up to `count` proofs for this epoch, and near its end as many for the next.
fn wanted_for(
    member: &Arc<Member>,
    known: &Known,
    moment: Moment,
    count: usize,
) -> impl Iterator<Item = Wanted> {
    let has_next_epoch = known.next_id.err().is_none_or(|refusal| refusal.retry_after().is_some());
    let in_this = known.next_id.ok().map(|first_id| (moment.epoch, first_id));
    let in_next = (moment.is_near_its_end && has_next_epoch).then_some((moment.epoch + 1, 0));
    in_this.into_iter().chain(in_next).flat_map(move |(epoch, first_id)| {
        let ids = (first_id..member.limit).take(count);
        ids.map(move |id| Wanted { member: member.clone(), epoch, id, rank: id - first_id })
    })
}

pub(crate) fn lead_time(rules: &Rules) -> Duration {
    LEAD.min(Duration::from_secs(rules.epoch_seconds.get().into()) / 2)
}

/// Whether it is time to make the next epoch's proofs.
pub(crate) fn is_near_its_end(rules: &Rules, now: Timestamp) -> bool {
    now.until(rules.start_of(rules.epoch_at(now) + 1)) <= lead_time(rules)
}

impl Scene<'_> {
    fn moment(&self) -> Moment {
        Moment {
            epoch: self.rules.epoch_at(self.now),
            is_near_its_end: is_near_its_end(self.rules, self.now),
            messages: self.prover.pipeline().caches().stock.messages(),
        }
    }

    fn key(&self, member: &Member) -> MemberKey {
        self.prover.pipeline().member_key(member.identity.secret())
    }

    fn witness(&self, wanted: &Wanted, external_nullifier: Fr) -> PartialWitness {
        with_id(wanted.member.witness(self.prover.circuit(), Fr::ONE, external_nullifier), wanted.id).into()
    }

    /// Puts the proofs in the stock. Returns the label of each that fails, and why.
    fn make(&self, batch: &[(u64, Wanted)]) -> Vec<(u64, ProveError)> {
        let pipeline = self.prover.pipeline();
        let witness =
            |(_, wanted): &(u64, Wanted)| self.witness(wanted, self.rules.external_nullifier(wanted.epoch));
        let witnesses: Vec<PartialWitness> = batch.iter().map(witness).collect();
        let mut failures = Vec::new();
        for (((label, wanted), witness), proof) in
            batch.iter().zip(&witnesses).zip(self.prover.precompute_batch(&witnesses))
        {
            match proof.and_then(|proof| Ok((pipeline.inputs_without_x(witness)?, proof))) {
                Ok((inputs, proof)) => pipeline.caches().stock.put(self.key(&wanted.member), inputs, proof),
                Err(error) => failures.push((*label, error)),
            }
        }
        failures
    }
}

impl fmt::Debug for Precomputer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Precomputer").field("per_member", &self.per_member).finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn work_is_earned_by_time_and_by_messages_up_to_a_burst() {
        let mut allowance = Precomputer::new(4).allowance;
        let mut spend_after = |seconds, messages, is_next_id| {
            allowance.earn(Duration::from_secs(seconds), messages);
            std::iter::repeat_with(|| allowance.spend(is_next_id))
                .take_while(|is_allowed| *is_allowed)
                .count()
        };
        assert_eq!(spend_after(3600, 0, false), 64);
        assert_eq!(spend_after(0, 0, true), 8);
        assert_eq!([spend_after(3, 2, false), spend_after(0, 0, true)], [0, 5]);
    }
}
