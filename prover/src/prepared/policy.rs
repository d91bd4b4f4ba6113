//! Who sends how much under one path, and who therefore gets the room to be prepared.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::num::NonZeroUsize;
use std::sync::Arc;

use ark_bn254::Fr;
use lru::LruCache;
use rlnx_kernels::Wiped;

use super::layout::Thresholds;
use super::member::PreparedMember;
use crate::memo::MemberKey;

/// A member with a lesser share of the traffic could not be worth a place.
const COUNTED_MEMBERS: NonZeroUsize = NonZeroUsize::new(4096).unwrap();

/// When a member got its place, which also tells this stay from the same member's others.
pub(super) type Admission = u64;

/// A member's messages since its path or limit last changed.
struct Traffic {
    /// Only a keyed hash. Two that collide would start a preparation early, and nothing worse.
    inputs_hash: u64,
    messages: usize,
    since: u64,
}

/// A member that has a place.
struct Admitted {
    /// Its secret, its limit and its path.
    inputs: Wiped<Fr>,
    admission: Admission,
    last_seen: u64,
    /// Under this path.
    messages: usize,
    prepared: Option<Arc<PreparedMember>>,
}

/// A member that has a place, and is to be prepared or folded.
pub(super) struct Waiting {
    pub admission: Admission,
    pub inputs: Wiped<Fr>,
    /// What is to be folded.
    pub prepared: Option<Arc<PreparedMember>>,
}

/// Who gets a place.
#[derive(Clone, Copy)]
pub(super) struct Rule {
    pub after: Thresholds,
    pub places: usize,
    /// A member that repaid its preparation under its last path need not earn a place anew.
    pub trusts_the_past: bool,
}

pub(super) struct Policy {
    hasher: RandomState,
    /// Time is the count of all members' messages.
    now: u64,
    traffic: LruCache<MemberKey, Traffic>,
    admitted: HashMap<MemberKey, Admitted>,
}

impl Default for Policy {
    fn default() -> Self {
        let traffic = LruCache::sparse(COUNTED_MEMBERS);
        Self { hasher: RandomState::new(), now: 0, traffic, admitted: HashMap::new() }
    }
}

impl Policy {
    /// The member, if it is prepared for these inputs.
    pub fn prepared(&self, member: MemberKey, inputs: &[Fr]) -> Option<Arc<PreparedMember>> {
        self.admitted.get(&member).filter(|admitted| *admitted.inputs == *inputs)?.prepared.clone()
    }

    /// `rule` is told the member's count of messages, and gives `None` if those earn no place for sure.
    pub fn count_message(
        &mut self,
        member: MemberKey,
        inputs: Wiped<Fr>,
        rule: impl FnOnce(usize) -> Option<Rule>,
    ) {
        self.now += 1;
        let mut under_last_path = 0;
        if let Some(admitted) = self.admitted.get_mut(&member) {
            if *admitted.inputs == *inputs {
                admitted.last_seen = self.now;
                admitted.messages += 1;
                return;
            }
            under_last_path = admitted.messages;
            self.remove(member);
        }

        let inputs_hash = self.hasher.hash_one(&*inputs);
        let earlier = self.traffic.pop(&member).filter(|traffic| traffic.inputs_hash == inputs_hash);
        let mut traffic = earlier.unwrap_or(Traffic { inputs_hash, messages: 0, since: self.now });
        traffic.messages += 1;
        let is_earned = |rule: &Rule| {
            traffic.messages >= rule.after.prepare
                || rule.trusts_the_past && under_last_path >= rule.after.prepare
        };
        match rule(traffic.messages.max(under_last_path)).filter(is_earned) {
            None => {
                self.traffic.put(member, traffic);
            }
            Some(rule) if self.make_room(rule.places, traffic.since) => {
                let Traffic { messages, .. } = traffic;
                let admitted =
                    Admitted { inputs, admission: self.now, last_seen: self.now, messages, prepared: None };
                self.admitted.insert(member, admitted);
            }
            // It found no room, and must earn a place anew.
            Some(_) => {}
        }
    }

    /// A place is given up only by a member that was silent while the newcomer earned it.
    /// Otherwise more busy members than places would void each other's preparation for ever.
    fn make_room(&mut self, places: usize, newcomer_since: u64) -> bool {
        let quietest = self.admitted.iter().min_by_key(|(_, admitted)| admitted.last_seen);
        if let Some((member, admitted)) = quietest
            && self.admitted.len() >= places
            && admitted.last_seen < newcomer_since
        {
            self.remove(*member);
        }
        self.admitted.len() < places
    }

    pub fn remove(&mut self, member: MemberKey) {
        self.traffic.pop(&member);
        self.admitted.remove(&member);
    }

    pub fn is_admitted(&self, admission: Admission) -> bool {
        self.admitted.values().any(|admitted| admitted.admission == admission)
    }

    pub fn prepared_count(&self) -> usize {
        self.admitted.values().filter(|admitted| admitted.prepared.is_some()).count()
    }

    /// Those that are not prepared come first, since they gain the most.
    pub fn longest_waiting(&self, fold_after: impl Fn() -> usize) -> Option<Waiting> {
        let is_waiting = |admitted: &&Admitted| match &admitted.prepared {
            Some(prepared) => prepared.cross_terms.is_some() && admitted.messages >= fold_after(),
            None => true,
        };
        let waiting = self.admitted.values().filter(is_waiting);
        let first = waiting.min_by_key(|admitted| (admitted.prepared.is_some(), admitted.admission))?;
        Some(Waiting {
            admission: first.admission,
            inputs: first.inputs.clone(),
            prepared: first.prepared.clone(),
        })
    }

    /// Work for a member that has gone meanwhile is dropped, and so wiped.
    pub fn set_prepared(&mut self, admission: Admission, prepared: PreparedMember) {
        if let Some(admitted) = self.admitted.values_mut().find(|admitted| admitted.admission == admission) {
            admitted.prepared = Some(prepared.into());
        }
    }

    #[cfg(test)]
    pub fn only_member(&self) -> (Admission, Option<Arc<PreparedMember>>) {
        let admitted = self.admitted.values().next().unwrap();
        (admitted.admission, admitted.prepared.clone())
    }
}

#[cfg(test)]
mod tests {
    use rlnx_protocol::Secret;

    use super::*;
    use crate::memo::Memos;

    #[test]
    fn a_place_takes_steady_traffic_under_one_path_and_is_kept_while_in_use() {
        let mut policy = Policy::default();
        let memos = Memos::new(0, 1);
        let key = |member: u64| memos.key(&Secret::new(member.into()));
        // One place, earned by three messages.
        let rule = Rule { after: Thresholds { prepare: 3, fold: 9 }, places: 1, trusts_the_past: true };
        let mut admitted_after = |messages: &[(u64, u64)]| {
            for (member, path) in messages {
                policy.count_message(key(*member), Wiped::from_slice(&[(*path).into()]), |_| Some(rule));
            }
            (1..=2).filter(|member| policy.admitted.contains_key(&key(*member))).collect::<Vec<_>>()
        };
        assert_eq!(admitted_after(&[(1, 0), (1, 0), (1, 1), (1, 1)]), [0; 0]);
        assert_eq!(admitted_after(&[(1, 1)]), [1]);
        assert_eq!(admitted_after(&[(2, 0), (1, 1), (2, 0), (2, 0)]), [1]);
        assert_eq!(admitted_after(&[(2, 0); 3]), [2]);
        // It keeps its place under a new path, unless the last one did not repay that.
        assert_eq!(admitted_after(&[(2, 5)]), [2]);
        assert_eq!(admitted_after(&[(2, 5), (2, 6)]), [0; 0]);
    }
}
