//! The credentials that this host holds, each with its path under the newest root.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use parking_lot::RwLock;
use rlnx::{Sender, TrackedMember};
use rlnx_circuits::Scheme;
use rlnx_group::{Group, GroupError};
use rlnx_prover::Member;
use tokio::sync::watch;

use crate::failure::{Code, Failure};

/// A contract is asked again for a missing member under a new root, or after this long.
const MISSING_FOR: Duration = Duration::from_secs(60);

/// How many names an error lists.
const MOST_LISTED: usize = 20;

pub(crate) struct Senders {
    group: Arc<dyn Group>,
    scheme: Scheme,
    by_name: RwLock<BTreeMap<String, Arc<TrackedMember>>>,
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
            by_name.insert(
                name,
                kept.unwrap_or_else(|| TrackedMember::new(sender, self.scheme, MISSING_FOR).into()),
            );
        }
        self.version.send_modify(|version| *version += 1);
        gone.into_values().map(|held| held.sender.clone()).collect()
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
        held.current(&*self.group).map_err(|error| match error {
            GroupError::NotAMember => Code::NotAMember.because(error),
            _ => Code::GroupUnavailable.because(error),
        })
    }

    pub fn members<'a>(&self, names: impl Iterator<Item = &'a str>) -> Vec<Result<Arc<Member>, Failure>> {
        if self.group.is_local() {
            self.group.refresh();
        }
        names.map(|name| self.member(name)).collect()
    }
}
