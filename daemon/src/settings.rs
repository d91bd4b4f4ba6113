//! What a daemon is started with.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use rlnx::Sender;
use rlnx_group::{Group, GroupError};
use rlnx_protocol::waku::{Rules, Timestamp};
use rlnx_protocol::{Fr, Identity};
use rlnx_prover::{Precomputer, Prover};
use rlnx_verifier::Verifier;

use crate::token::Token;

/// Removes a spammer from the group. It may block for minutes.
pub type Slasher = Box<dyn Fn(&Identity) -> Result<(), GroupError> + Send + Sync>;

/// Extends the membership of an identity commitment. It may block for minutes.
pub type Extender = Box<dyn Fn(Fr) -> Result<(), GroupError> + Send + Sync>;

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

/// How to reach a fleet. Its `Debug` leaves out the URL, which may hold a password.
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

impl fmt::Debug for FleetSettings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("FleetSettings");
        fields.field("name", &self.name).field("replicas", &self.replicas).finish_non_exhaustive()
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
    /// The file that the senders come from. With it, the ledger
    /// [shares its counts](rlnx_prover::Ledger::shared_through) with every other that uses them.
    pub keystore: Option<PathBuf>,
    /// Promises that nothing else has used the senders in this epoch.
    pub senders_unused: bool,
    /// The proofs to keep ready for each sender. 0 turns that off.
    pub precompute: usize,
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
    /// Is called for each sender whose membership is in its grace period.
    pub extender: Option<Extender>,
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
            keystore: None,
            senders_unused: false,
            precompute: Precomputer::DEFAULT_PER_MEMBER,
            rules: Rules::default(),
            fixed_time: None,
            limits: Limits::default(),
            fleet: None,
            slasher: None,
            extender: None,
        }
    }
}

impl fmt::Debug for Settings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Settings")
            .field("state", &self.state)
            .field("rules", &self.rules)
            .field("limits", &self.limits)
            .field("fleet", &self.fleet)
            .finish_non_exhaustive()
    }
}
