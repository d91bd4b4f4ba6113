//! Why a call failed.

use std::io;
use std::path::PathBuf;

use rlnx_protocol::waku::RuleSet;

/// Why a call failed. No variant holds a secret.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file or a folder cannot be used.
    #[error("cannot {action} {}", path.display())]
    File {
        /// Such as `read` or `create`.
        action: &'static str,
        /// Its path.
        path: PathBuf,
        /// What the system said.
        source: io::Error,
    },
    /// A circuit's files cannot be used.
    #[error(transparent)]
    Circuit(#[from] rlnx_circuits::CircuitError),
    /// A verifying key cannot be used.
    #[error(transparent)]
    Key(#[from] rlnx_verifier::KeyError),
    /// The rules need a key of another shape, under which every message would be rejected.
    #[error("{}", if *.0 == RuleSet::WakuV1 { "waku-v1 needs its six-signal verification key" } else { "this key has six public signals" })]
    KeyDoesNotFit(RuleSet),
    /// The key's proofs have this many public signals, which no Waku message has.
    #[error("the key has {0} public signals, which no Waku message has")]
    NoWakuForm(usize),
    /// The depth that was given is not the circuit's, which is this.
    #[error("the circuit's depth is {0}")]
    Depth(usize),
    /// The nullifier log failed.
    #[error(transparent)]
    Log(#[from] rlnx_verifier::LogError),
    /// The system gave no random bytes.
    #[error(transparent)]
    Randomness(#[from] rlnx_protocol::RandomnessError),

    /// The group cannot be read or changed.
    #[cfg(feature = "group")]
    #[error(transparent)]
    Group(#[from] rlnx_group::GroupError),
    /// A contract must be paid, and there is no wallet.
    #[error("a change to a contract needs a wallet")]
    NoWallet,
    /// The circuit, the member file or the contract does not take a member with this limit.
    #[error("{0}")]
    Limit(String),
    /// The circuit does not make the leaves that the group has.
    #[error("{0}")]
    Leaves(&'static str),
    /// The identity is stored, and the contract has not confirmed it. Joining again finishes that.
    #[cfg(feature = "chain")]
    #[error("the join was cut off")]
    JoinCutOff(#[source] rlnx_group::chain::ChainError),
    /// The credential is that of a join that was cut off, and is not in the group.
    #[error("the credential is not a member: its join was cut off")]
    JoinUnfinished,
    /// A join with another identity was cut off, and must be finished first.
    #[error("a join with another identity was cut off; finish it first")]
    OtherJoinPending,
    /// Another wallet has registered the identity of a join that was cut off.
    #[cfg(feature = "chain")]
    #[error("{}", rlnx_group::chain::ChainError::Taken)]
    PendingIdentityTaken {
        /// The membership hash of its entry in the keystore.
        hash: String,
    },

    /// The keystore or one of its entries cannot be used.
    #[cfg(feature = "keystore")]
    #[error(transparent)]
    Keystore(#[from] rlnx_keystore::KeystoreError),
    /// The credential can never prove.
    #[cfg(feature = "keystore")]
    #[error(transparent)]
    CannotProve(#[from] rlnx_keystore::CannotProve),
    /// The keystore has no entry.
    #[error("the keystore holds no credential")]
    NoCredential,
    /// No entry is the chosen one.
    #[error("no credential matches {0:?}")]
    NoSuchCredential(String),
    /// One credential is needed, and these all match. Each is a line for people.
    #[error("there are {} credentials", .0.len())]
    SeveralCredentials(Vec<String>),
    /// The credential is not in the group, and was registered in another contract.
    #[error("the credential is for {}, and the group is {group}", credential.escape_debug())]
    OtherContract {
        /// The credential's contract and chain.
        credential: String,
        /// The group's.
        group: String,
    },
    /// The credential has no quota, and none was given.
    #[error("the credential has no message limit")]
    NoLimit,
    /// A credential cannot publish.
    #[error("cannot use the credential {}", hash.escape_debug())]
    Credential {
        /// Its membership hash.
        hash: String,
        /// Why.
        source: Box<Self>,
    },

    /// There is no proof.
    #[cfg(feature = "prover")]
    #[error(transparent)]
    Prove(#[from] rlnx_prover::ProveError),
    /// The ledger failed.
    #[cfg(feature = "prover")]
    #[error(transparent)]
    Ledger(#[from] rlnx_prover::LedgerError),
    /// A message was not published.
    #[cfg(feature = "prover")]
    #[error(transparent)]
    Publish(#[from] rlnx_prover::PublishError),
}

impl Error {
    pub(crate) fn in_file(action: &'static str, path: &std::path::Path) -> impl FnOnce(io::Error) -> Self {
        move |source| Self::File { action, path: path.into(), source }
    }
}

#[cfg(feature = "chain")]
impl From<rlnx_group::chain::ChainError> for Error {
    fn from(error: rlnx_group::chain::ChainError) -> Self {
        Self::Group(error.into())
    }
}

/// An error and its sources on one line. A source that the text so far already quotes is not repeated.
pub fn describe(error: &dyn std::error::Error) -> String {
    let mut text = error.to_string();
    for source in std::iter::successors(error.source(), |error| error.source()) {
        let cause = source.to_string();
        if !text.contains(&cause) {
            text = format!("{text}: {cause}");
        }
    }
    text
}
