//! Decisions on messages, against a group as it changes.

use std::fmt;
use std::sync::Arc;
use std::time::Instant;

use rlnx_group::{Group, REMOTE_POLL};
use rlnx_protocol::waku::{Rules, Timestamp};
use rlnx_protocol::{Fr, Incoming, Roots};
use rlnx_verifier::{Alternative, Decision, NullifierLog, Validator};

use crate::{Clock, Error, GroupSource, Network, State};

struct AcceptedRoots {
    group: Option<Arc<dyn Group>>,
    listed: Vec<Fr>,
}

impl Roots for AcceptedRoots {
    fn is_recent(&self, root: &Fr) -> bool {
        self.listed.contains(root) || self.group.as_ref().is_some_and(|group| group.is_recent(root))
    }

    fn refresh(&self) {
        if let Some(group) = &self.group {
            group.refresh();
        }
    }
}

/// A [`Validator`] that follows a group and reads the clock.
pub struct GroupValidator {
    validator: Validator,
    roots: AcceptedRoots,
    clock: Clock,
    last_refresh: Instant,
}

impl GroupValidator {
    /// With a state folder, its nullifier log outlives the process.
    ///
    /// # Errors
    /// If the group or the log cannot be opened, or the key does not fit the rules.
    pub fn open(network: &Network, group: &GroupSource, state: Option<&State>) -> Result<Self, Error> {
        let group = group.open(network, state)?;
        let mut validator = Self::without_group(network, state)?;
        validator.roots.group = Some(group);
        Ok(validator)
    }

    /// It accepts nothing until it is [given roots](GroupValidator::accept_root).
    ///
    /// # Errors
    /// If the log cannot be opened, or the key does not fit the rules.
    pub fn without_group(network: &Network, state: Option<&State>) -> Result<Self, Error> {
        let verifier = network.verifier()?;
        let log = match state {
            Some(state) => state.nullifier_log(&network.rules)?,
            None => NullifierLog::temporary(),
        };
        Ok(Self {
            validator: Validator::new(verifier, network.rules, log),
            roots: AcceptedRoots { group: None, listed: Vec::new() },
            clock: network.clock,
            last_refresh: Instant::now(),
        })
    }

    /// Accepts this root for good, beside the group's.
    pub fn accept_root(&mut self, root: Fr) {
        self.roots.listed.push(root);
    }

    /// The rules that it applies.
    pub fn rules(&self) -> &Rules {
        self.validator.rules()
    }

    /// A removal makes no root unknown, so no message would cause the refresh that shows it.
    fn catch_up(&mut self) -> Timestamp {
        let is_cheap = self.roots.group.as_ref().is_some_and(|group| group.is_local());
        if is_cheap || self.last_refresh.elapsed() >= REMOTE_POLL {
            self.roots.refresh();
            self.last_refresh = Instant::now();
        }
        self.clock.now()
    }

    /// One decision for each Waku message. Hand over whatever is waiting: a batch is cheaper.
    ///
    /// # Errors
    /// If the nullifier log fails. None of the batch then counts as seen.
    pub fn validate<M: AsRef<[u8]>>(&mut self, messages: &[M]) -> Result<Vec<Decision>, Error> {
        let now = self.catch_up();
        Ok(self.validator.validate_batch(messages, &self.roots, now)?)
    }

    /// As [`GroupValidator::validate`], for bare signals too.
    ///
    /// # Errors
    /// If the nullifier log fails.
    pub fn validate_any(&mut self, messages: &[Incoming]) -> Result<Vec<Decision>, Error> {
        let now = self.catch_up();
        Ok(self.validator.validate_any(messages, &self.roots, now)?)
    }

    /// The settings under which a rejected message would pass. It costs several pairings.
    pub fn explain(&self, message: &[u8]) -> Vec<Alternative> {
        self.validator.explain(message, &self.roots, self.clock.now())
    }

    /// As [`GroupValidator::explain`], for a bare signal too.
    pub fn explain_any(&self, message: &Incoming) -> Vec<Alternative> {
        match message {
            Incoming::Waku(bytes) => self.explain(bytes),
            Incoming::Signal(signal) => self.validator.explain_signal(signal, &self.roots, self.clock.now()),
        }
    }
}

impl fmt::Debug for GroupValidator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("GroupValidator").field("rules", self.rules()).finish_non_exhaustive()
    }
}
