//! A member's path, kept up with the group's newest root.

use std::fmt;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use rlnx_circuits::Scheme;
use rlnx_group::{Group, GroupError};
use rlnx_protocol::Fr;
use rlnx_prover::Member;

use crate::Sender;

/// A sender with its path, for our own crates. A path may cost a call to a contract, so it is read once under each root.
#[doc(hidden)]
pub struct TrackedMember {
    /// Whose path it is.
    pub sender: Arc<Sender>,
    leaf: Fr,
    /// With the group's root when the path was read.
    last_read: Mutex<Option<(Fr, Arc<Member>)>>,
    /// The root under which its leaf was last found missing, and when.
    missing: Mutex<Option<(Option<Fr>, Instant)>>,
    missing_for: Duration,
}

impl TrackedMember {
    /// Once it is found missing, the group is asked again under a new root or after `missing_for`.
    pub fn new(sender: Sender, scheme: Scheme, missing_for: Duration) -> Self {
        let leaf = scheme.leaf(&sender.identity, sender.limit);
        Self {
            sender: sender.into(),
            leaf,
            last_read: Mutex::default(),
            missing: Mutex::default(),
            missing_for,
        }
    }

    /// The member with its path in `group`, which must be the same group each time.
    ///
    /// # Errors
    /// If it is not a member, or the group cannot be read and no longer accepts the last path.
    pub fn current(&self, group: &dyn Group) -> Result<Arc<Member>, GroupError> {
        let root = group.root();
        let last_read = self.last_read.lock().clone();
        if let Some((read_under, member)) = &last_read
            && root == Some(*read_under)
        {
            return Ok(member.clone());
        }
        let missing = *self.missing.lock();
        if missing.is_some_and(|(under, since)| under == root && since.elapsed() < self.missing_for) {
            return Err(GroupError::NotAMember);
        }

        let Sender { identity, limit, tree_index, .. } = &*self.sender;
        match (group.path(self.leaf, *tree_index), last_read) {
            (Ok(path), _) => {
                let member = Arc::new(Member { identity: identity.clone(), limit: *limit, path });
                *self.last_read.lock() = root.map(|root| (root, member.clone()));
                Ok(member)
            }
            (Err(GroupError::NotAMember), _) => {
                *self.last_read.lock() = None;
                *self.missing.lock() = Some((root, Instant::now()));
                Err(GroupError::NotAMember)
            }
            // Through an outage, the last path serves for as long as its root is accepted.
            (Err(_), Some((_, member))) if group.is_recent(&member.path.root(self.leaf)) => Ok(member),
            (Err(error), _) => Err(error),
        }
    }
}

impl fmt::Debug for TrackedMember {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TrackedMember").field("sender", &self.sender.name).finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use rlnx_protocol::{Identity, MerklePath, Roots};

    use super::*;

    type Answer = fn() -> Result<MerklePath, GroupError>;

    struct Scripted {
        root: u64,
        answer: Answer,
        accepts_old_roots: bool,
        lookups: Mutex<u32>,
    }

    impl Roots for Scripted {
        fn is_recent(&self, _: &Fr) -> bool {
            self.accepts_old_roots
        }
    }

    impl Group for Scripted {
        fn sync(&self) -> Result<(), GroupError> {
            Ok(())
        }

        fn root(&self) -> Option<Fr> {
            Some(self.root.into())
        }

        fn path(&self, _: Fr, _: u64) -> Result<MerklePath, GroupError> {
            *self.lookups.lock() += 1;
            (self.answer)()
        }
    }

    #[test]
    fn a_path_is_looked_up_once_under_each_root_and_outlasts_an_outage() {
        let found: Answer = || Ok(MerklePath::new(0, vec![Fr::from(7)]).unwrap());
        let missing: Answer = || Err(GroupError::NotAMember);
        let outage: Answer = || Err(GroupError::List("cannot be read".into()));
        let sender = Sender::new("A", Identity::from_seed(b"a"), 1, 0);
        let member = TrackedMember::new(sender, Scheme::V2, Duration::MAX);
        let ask = |root, answer, accepts_old_roots| {
            let group = Scripted { root, answer, accepts_old_roots, lookups: 0.into() };
            (member.current(&group).is_ok(), group.lookups.into_inner())
        };

        assert_eq!([ask(1, missing, true), ask(1, missing, true)], [(false, 1), (false, 0)]);
        assert_eq!([ask(2, found, true), ask(2, found, true)], [(true, 1), (true, 0)]);
        assert_eq!([ask(3, outage, true), ask(3, outage, false)], [(true, 1), (false, 1)]);
        // A removed member gets no old path, though its root may still be accepted.
        assert_eq!([ask(4, missing, true), ask(5, outage, true)], [(false, 1), (false, 1)]);
    }
}
