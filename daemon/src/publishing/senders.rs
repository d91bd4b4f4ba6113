//! The credentials that this host holds, each with its path under the newest root.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use rlnx_circuits::Scheme;
use rlnx_group::{Group, GroupError};
use rlnx_protocol::Fr;
use rlnx_prover::Member;

use crate::failure::{Code, Failure};
use crate::{Sender, lock};

/// A contract is asked again for a missing member under a new root, or after this long.
const MISSING_FOR: Duration = Duration::from_secs(60);

struct Held {
    sender: Sender,
    leaf: Fr,
    /// With the group's root when the path was read.
    current: Mutex<Option<(Option<Fr>, Arc<Member>)>>,
    /// The root under which its leaf was last found missing, and when.
    missing: Mutex<Option<(Option<Fr>, Instant)>>,
}

pub(crate) struct Senders {
    group: Arc<dyn Group>,
    by_name: BTreeMap<String, Held>,
}

impl Senders {
    pub fn new(senders: Vec<Sender>, group: Arc<dyn Group>, scheme: Scheme) -> Self {
        let held = |mut sender: Sender| {
            sender.name.make_ascii_uppercase();
            let (leaf, (current, missing)) =
                (scheme.leaf(&sender.identity, sender.limit), Default::default());
            (sender.name.clone(), Held { leaf, sender, current, missing })
        };
        Self { group, by_name: senders.into_iter().map(held).collect() }
    }

    pub fn all(&self) -> impl Iterator<Item = &Sender> {
        self.by_name.values().map(|held| &held.sender)
    }

    /// The full name of the one sender whose name starts with `start`.
    pub fn choose(&self, start: &str) -> Result<String, Failure> {
        let start = start.to_ascii_uppercase();
        let names = self.by_name.range(start.clone()..).map(|(name, _)| name.as_str());
        match names.take_while(|name| name.starts_with(&start)).take(20).collect::<Vec<_>>()[..] {
            [name] => Ok(name.into()),
            [name, ..] if name == start => Ok(start),
            [] => Err(Code::UnknownCredential.because("this daemon holds no such credential")),
            ref several => Err(Code::UnknownCredential
                .because(format_args!("set `credential` to one of {}", several.join(", ")))),
        }
    }

    pub fn member(&self, name: &str) -> Result<Arc<Member>, Failure> {
        let Held { sender, leaf, current, missing } =
            self.by_name.get(name).ok_or_else(|| Code::UnknownCredential.because("no such credential"))?;
        let (root, before) = (self.group.root(), lock(current).clone());
        if let Some((_, member)) = before.as_ref().filter(|(read_under, _)| *read_under == root) {
            return Ok(member.clone());
        }
        if lock(missing).is_some_and(|(under, since)| under == root && since.elapsed() < MISSING_FOR) {
            return Err(Code::NotAMember.because(GroupError::NotAMember));
        }
        let member = match self.group.path(*leaf, sender.tree_index) {
            Ok(path) => Arc::new(Member { identity: sender.identity.clone(), limit: sender.limit, path }),
            Err(error @ GroupError::NotAMember) => {
                *lock(missing) = Some((root, Instant::now()));
                return Err(Code::NotAMember.because(error));
            }
            // Through an outage, the last path serves for as long as its root is accepted.
            Err(error) => {
                let last = before
                    .map(|(_, member)| member)
                    .filter(|member| self.group.is_recent(&member.path.root(*leaf)));
                return last.ok_or_else(|| Code::GroupUnavailable.because(error));
            }
        };
        *lock(current) = Some((root, member.clone()));
        Ok(member)
    }

    pub fn members<'a>(&self, names: impl Iterator<Item = &'a str>) -> Vec<Result<Arc<Member>, Failure>> {
        if self.group.is_local() {
            self.group.refresh();
        }
        names.map(|name| self.member(name)).collect()
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

    use rlnx_protocol::{Identity, MerklePath, Roots};

    use super::*;

    #[derive(Default)]
    struct Empty {
        root: AtomicU64,
        lookups: AtomicU64,
    }

    impl Roots for Empty {
        fn is_recent(&self, _: &Fr) -> bool {
            false
        }
    }

    impl Group for Empty {
        fn sync(&self) -> Result<(), GroupError> {
            Ok(())
        }

        fn root(&self) -> Option<Fr> {
            Some(self.root.load(SeqCst).into())
        }

        fn path(&self, _: Fr, _: u64) -> Result<MerklePath, GroupError> {
            self.lookups.fetch_add(1, SeqCst);
            Err(GroupError::NotAMember)
        }
    }

    #[test]
    fn a_missing_member_is_looked_up_once_under_each_root() {
        let (group, sender) = (Arc::new(Empty::default()), Sender::new("A", Identity::from_seed(b"a"), 1, 0));
        let senders = Senders::new(vec![sender], group.clone(), Scheme::V2);
        for (root, lookups) in [(1, 1), (1, 1), (2, 2), (2, 2)] {
            group.root.store(root, SeqCst);
            assert_eq!(senders.member("A").err().map(|failure| failure.code), Some(Code::NotAMember));
            assert_eq!(group.lookups.load(SeqCst), lookups);
        }
    }
}
