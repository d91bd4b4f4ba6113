//! What a daemon is started with.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use rlnx_group::Group;
use rlnx_protocol::Identity;
use rlnx_protocol::waku::{Rules, Timestamp};
use rlnx_prover::Prover;
use rlnx_verifier::Verifier;

use crate::{Slasher, Token};

/// A credential to publish with.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sender {
    /// What requests call it: its membership hash.
    pub name: String,
    /// The identity.
    pub identity: Identity,
    /// Its quota.
    pub limit: u64,
    /// Where its leaf is expected.
    pub tree_index: u64,
}

impl Sender {
    /// From its fields, in their order.
    pub fn new(name: impl Into<String>, identity: Identity, limit: u64, tree_index: u64) -> Self {
        Self { name: name.into(), identity, limit, tree_index }
    }
}

/// Bounds on what clients can make the daemon hold.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Limits {
    /// Open connections.
    pub connections: usize,
    /// The bytes of one request's body. All bodies that are held at once may take eight times as many.
    pub body_bytes: usize,
    /// The records of one request.
    pub records: usize,
    /// A request to prove or publish is shed when this many are waiting.
    pub waiting_proofs: usize,
    /// The same, to verify or validate.
    pub waiting_verifications: usize,
    /// How long a client may take over its headers, over its body, or to accept more of an answer.
    pub client_timeout: Duration,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            connections: 900,
            body_bytes: 16 << 20,
            records: 16_384,
            waiting_proofs: 256,
            waiting_verifications: 8192,
            client_timeout: Duration::from_secs(15),
        }
    }
}

/// How to reach a fleet. It has no `Debug`, since a URL may hold a password.
#[derive(Clone)]
#[non_exhaustive]
pub struct FleetSettings {
    /// The NATS servers, with commas between.
    pub url: String,
    /// What the names of its streams and buckets start with.
    pub name: String,
    /// How many servers keep each of them, if they have yet to be made.
    pub replicas: usize,
    /// A NATS credentials file.
    pub credentials: Option<PathBuf>,
    /// Accepts a message that only other hosts have seen, as a relay must in order to pass it on.
    pub relaying: bool,
}

impl FleetSettings {
    /// The fleet `rlnx` on these servers, with one replica.
    pub fn new(url: impl Into<String>) -> Self {
        Self { url: url.into(), name: "rlnx".into(), replicas: 1, credentials: None, relaying: false }
    }
}

/// What a daemon is started with. A route whose part is absent answers 501.
#[non_exhaustive]
pub struct Settings {
    /// The folder of the ledger, the nullifier log and the stored answers.
    pub state: PathBuf,
    /// What every request under `/v1` must carry.
    pub token: Token,
    /// For `/v1/verify` and `/v1/validate`.
    pub verifier: Verifier,
    /// For `/v1/prove` and `/v1/publish`.
    pub prover: Option<Prover>,
    /// For `/v1/publish` and `/v1/validate`.
    pub group: Option<Arc<dyn Group>>,
    /// For `/v1/publish`.
    pub senders: Vec<Sender>,
    /// Promises that nothing else has used the senders in this epoch.
    pub senders_unused: bool,
    /// The network's rules.
    pub rules: Rules,
    /// Replaces the clock.
    pub fixed_time: Option<Timestamp>,
    /// The limits.
    pub limits: Limits,
    /// Shares ids, nullifiers and publish jobs with other daemons.
    pub fleet: Option<FleetSettings>,
    /// Acts on the evidence against each spammer.
    pub slasher: Option<Slasher>,
}

impl Settings {
    /// For a daemon that only verifies.
    pub fn new(state: PathBuf, token: Token, verifier: Verifier) -> Self {
        Self {
            state,
            token,
            verifier,
            prover: None,
            group: None,
            senders: Vec::new(),
            senders_unused: false,
            rules: Rules::default(),
            fixed_time: None,
            limits: Limits::default(),
            fleet: None,
            slasher: None,
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Clock(pub Option<Timestamp>);

impl Clock {
    pub fn now(self) -> Timestamp {
        self.0.unwrap_or_else(|| std::time::SystemTime::now().into())
    }
}
