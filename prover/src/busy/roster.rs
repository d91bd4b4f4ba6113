//! Who sends how much under one path, and who therefore gets the room to be prepared.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::num::NonZeroUsize;
use std::sync::Arc;

use ark_bn254::Fr;
use lru::LruCache;
use rlnx_kernels::Wiped;

use super::member::BusyMember;
use super::workshop::Workshop;
use crate::memo::MemberKey;

/// A member with a lesser share of the traffic could not be worth a place.
const TALLIES: NonZeroUsize = NonZeroUsize::new(4096).unwrap();

/// A member's messages since its standing last changed. Times count all messages.
struct Tally {
    /// Only a keyed hash. Two that collide would start a preparation early, and nothing worse.
    standing: u64,
    messages: usize,
    since: u64,
}

struct Resident {
    standing: Wiped<Fr>,
    /// When it got its place, which also tells it from the same member's other stays.
    admitted: u64,
    last_seen: u64,
    ready: Option<Arc<BusyMember>>,
}

pub(super) struct Roster {
    hasher: RandomState,
    now: u64,
    tallies: LruCache<MemberKey, Tally>,
    residents: HashMap<MemberKey, Resident>,
    /// `None` while a thread works in it.
    workshop: Option<Workshop>,
}

impl Default for Roster {
    fn default() -> Self {
        let (tallies, workshop) = (LruCache::sparse(TALLIES), Some(Workshop::default()));
        Self { hasher: RandomState::new(), now: 0, tallies, residents: HashMap::new(), workshop }
    }
}

impl Roster {
    /// Counts a message. `room` tells how many residents fit, if so many messages earn a place.
    pub fn note(
        &mut self,
        member: MemberKey,
        standing: Wiped<Fr>,
        room: impl FnOnce(usize) -> Option<usize>,
    ) -> Option<Arc<BusyMember>> {
        self.now += 1;
        match self.residents.get_mut(&member) {
            Some(resident) if *resident.standing == *standing => {
                resident.last_seen = self.now;
                return resident.ready.clone();
            }
            Some(_) => self.dismiss(member),
            None => {}
        }
        let fresh = Tally { standing: self.hasher.hash_one(&*standing), messages: 0, since: self.now };
        let earlier = self.tallies.pop(&member).filter(|tally| tally.standing == fresh.standing);
        let mut tally = earlier.unwrap_or(fresh);
        tally.messages += 1;
        match room(tally.messages) {
            None => drop(self.tallies.put(member, tally)),
            Some(room) if self.make_room(room, tally.since) => {
                self.residents.insert(
                    member,
                    Resident { standing, admitted: self.now, last_seen: self.now, ready: None },
                );
            }
            Some(_) => {}
        }
        None
    }

    /// A place is given up only by a resident that was silent while the newcomer earned it.
    /// Otherwise more busy members than places would void each other's preparation for ever.
    fn make_room(&mut self, room: usize, since: u64) -> bool {
        let quietest = self.residents.iter().min_by_key(|(_, resident)| resident.last_seen);
        if let Some((member, resident)) = quietest
            && self.residents.len() >= room
            && resident.last_seen < since
        {
            self.dismiss(*member);
        }
        self.residents.len() < room
    }

    pub fn dismiss(&mut self, member: MemberKey) {
        self.tallies.pop(&member);
        self.residents.remove(&member);
        if let Some(workshop) = self.workshop.take() {
            self.give_back(workshop, None);
        }
    }

    pub fn ready_count(&self) -> usize {
        self.residents.values().filter(|resident| resident.ready.is_some()).count()
    }

    /// The workshop, with the admission and the standing of whoever has waited longest.
    pub fn borrow_workshop(&mut self) -> Option<(Workshop, u64, Wiped<Fr>)> {
        let waiting = self.residents.values().filter(|resident| resident.ready.is_none());
        let first = waiting.min_by_key(|resident| resident.admitted)?;
        Some((self.workshop.take()?, first.admitted, first.standing.clone()))
    }

    /// Work for a resident that has gone meanwhile is wiped.
    pub fn give_back(&mut self, mut workshop: Workshop, finished: Option<BusyMember>) {
        match self.residents.values_mut().find(|resident| resident.admitted == workshop.working_for) {
            Some(resident) => resident.ready = finished.map(Arc::new).or(resident.ready.take()),
            None => workshop.preparation = None,
        }
        self.workshop = Some(workshop);
    }
}

#[cfg(test)]
mod tests {
    use rlnx_protocol::Secret;

    use super::*;
    use crate::memo::Memos;

    #[test]
    fn a_place_takes_steady_traffic_under_one_path_and_is_kept_while_in_use() {
        let (mut roster, memos) = (Roster::default(), Memos::new(0, 1));
        let key = |member: u64| memos.key(&Secret::new(member.into()));
        // One place, earned by three messages.
        let mut residents_after = |messages: &[(u64, u64)]| {
            for (member, path) in messages {
                roster.note(key(*member), Wiped::from_slice(&[(*path).into()]), |count| {
                    (count >= 3).then_some(1)
                });
            }
            (1..=2).filter(|member| roster.residents.contains_key(&key(*member))).collect::<Vec<_>>()
        };
        assert_eq!(residents_after(&[(1, 0), (1, 0), (1, 1), (1, 1)]), [0; 0]);
        assert_eq!(residents_after(&[(1, 1)]), [1]);
        assert_eq!(residents_after(&[(2, 0), (1, 1), (2, 0), (2, 0)]), [1]);
        assert_eq!(residents_after(&[(2, 0); 3]), [2]);
        assert_eq!(residents_after(&[(2, 5)]), [0; 0]);
    }
}
