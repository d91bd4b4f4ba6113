//! The credentials that this host holds, each with its path under the newest root.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use parking_lot::{Mutex, RwLock};
use rlnx::Sender;
use rlnx_circuits::Scheme;
use rlnx_group::{Group, GroupError};
use rlnx_protocol::Fr;
use rlnx_prover::Member;
use tokio::sync::watch;

use crate::failure::{Code, Failure};

/// A contract is asked again for a missing member under a new root, or after this long.
const MISSING_FOR: Duration = Duration::from_secs(60);

/// How many names an error lists.
const MOST_LISTED: usize = 20;

struct Held {
    sender: Arc<Sender>,
    leaf: Fr,
    /// With the group's root when the path was read.
    current: Mutex<Option<(Option<Fr>, Arc<Member>)>>,
    /// The root under which its leaf was last found missing, and when.
    missing: Mutex<Option<(Option<Fr>, Instant)>>,
}

pub(crate) struct Senders {
    group: Arc<dyn Group>,
    scheme: Scheme,
    by_name: RwLock<BTreeMap<String, Arc<Held>>>,
    /// Counts the changes of `by_name`.
    version: watch::Sender<u64>,
    turns: AtomicUsize,
}

fn unknown() -> Failure {
    Code::UnknownCredential.because("this daemon holds no such credential")
}

fn is_same(a: &Sender, b: &Sender) -> bool {
    (&a.identity, a.limit, a.tree_index) == (&b.identity, b.limit, b.tree_index)
}

impl Senders {
    pub fn new(senders: Vec<Sender>, group: Arc<dyn Group>, scheme: Scheme) -> Self {
        let this = Self {
            group,
            scheme,
            by_name: RwLock::default(),
            version: watch::Sender::new(0),
            turns: 0.into(),
        };
        this.replace(senders);
        this
    }

    /// Returns those that have gone. One that stays keeps its path.
    pub fn replace(&self, senders: Vec<Sender>) -> Vec<Arc<Sender>> {
        let mut by_name = self.by_name.write();
        let mut gone = std::mem::take(&mut *by_name);
        for mut sender in senders {
            sender.name.make_ascii_uppercase();
            let name = sender.name.clone();
            let is_unchanged = gone.get(&name).is_some_and(|held| is_same(&held.sender, &sender));
            let kept = if is_unchanged { gone.remove(&name) } else { None };
            by_name.insert(name, kept.unwrap_or_else(|| self.hold(sender)));
        }
        self.version.send_modify(|version| *version += 1);
        gone.into_values().map(|held| held.sender.clone()).collect()
    }

    fn hold(&self, sender: Sender) -> Arc<Held> {
        let leaf = self.scheme.leaf(&sender.identity, sender.limit);
        Arc::new(Held { sender: sender.into(), leaf, current: Mutex::default(), missing: Mutex::default() })
    }

    pub fn scheme(&self) -> Scheme {
        self.scheme
    }

    pub fn version(&self) -> u64 {
        *self.version.borrow()
    }

    pub fn changes(&self) -> watch::Receiver<u64> {
        self.version.subscribe()
    }

    pub fn all(&self) -> Vec<Arc<Sender>> {
        self.by_name.read().values().map(|held| held.sender.clone()).collect()
    }

    /// All names. Each call starts one further on.
    pub fn names_in_turn(&self) -> Vec<String> {
        let mut names: Vec<String> = self.by_name.read().keys().cloned().collect();
        let first = self.turns.fetch_add(1, Ordering::Relaxed) % names.len().max(1);
        names.rotate_left(first);
        names
    }

    pub fn holds(&self, name: &str) -> bool {
        self.by_name.read().contains_key(name)
    }

    /// The full name of the one sender whose name starts with `start`.
    pub fn choose(&self, start: &str) -> Result<String, Failure> {
        let start = start.to_ascii_uppercase();
        let by_name = self.by_name.read();
        let from_start = by_name.range(start.clone()..).map(|(name, _)| name.as_str());
        let names: Vec<&str> =
            from_start.take_while(|name| name.starts_with(&start)).take(MOST_LISTED).collect();
        match names[..] {
            [name] => Ok(name.into()),
            [name, ..] if name == start => Ok(start),
            [] => Err(unknown()),
            _ => Err(Code::UnknownCredential
                .because(format_args!("set `credential` to one of {}", names.join(", ")))),
        }
    }

    pub fn member(&self, name: &str) -> Result<Arc<Member>, Failure> {
        let held = self.by_name.read().get(name).cloned().ok_or_else(unknown)?;
        let Held { sender, leaf, current, missing } = &*held;
        let root = self.group.root();
        let last_read = current.lock().clone();
        if let Some((read_under, member)) = &last_read
            && *read_under == root
        {
            return Ok(member.clone());
        }
        if missing.lock().is_some_and(|(under, since)| under == root && since.elapsed() < MISSING_FOR) {
            return Err(Code::NotAMember.because(GroupError::NotAMember));
        }
        match (self.group.path(*leaf, sender.tree_index), last_read) {
            (Ok(path), _) => {
                let member =
                    Arc::new(Member { identity: sender.identity.clone(), limit: sender.limit, path });
                *current.lock() = Some((root, member.clone()));
                Ok(member)
            }
            (Err(error @ GroupError::NotAMember), _) => {
                *missing.lock() = Some((root, Instant::now()));
                Err(Code::NotAMember.because(error))
            }
            // Through an outage, the last path serves for as long as its root is accepted.
            (Err(_), Some((_, member))) if self.group.is_recent(&member.path.root(*leaf)) => Ok(member),
            (Err(error), _) => Err(Code::GroupUnavailable.because(error)),
        }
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
