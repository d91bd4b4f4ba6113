//! Makes RLN proofs that zerokit and the Waku Network accept.
//!
//! ```
//! use rlnx_protocol::{Identity, MerkleTree, Witness, hash_to_field};
//!
//! let (member, mut tree) = (Identity::random()?, MerkleTree::new(20)?);
//! let index = tree.push(member.leaf(100))?;
//! let proof = rlnx_prover::Prover::builtin().prove(&Witness {
//!     identity_secret: member.secret().clone(),
//!     user_message_limit: 100,
//!     message_id: 0,
//!     path: tree.path(index)?,
//!     x: hash_to_field(b"hello"),
//!     external_nullifier: hash_to_field(b"epoch 1"),
//! })?;
//! assert_eq!(proof.signals.root, tree.root());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Keep the [`Prover`]: it remembers each member's last witness and then proves only what changed.
//! [`Prover::work_ahead`] turns spare time into faster proofs for its busiest members.
//! [`Prover::publish`] makes whole Waku messages, with ids from a ledger. Proving does not run in constant time.

mod blinding;
mod builder;
mod dispatch;
mod error;
mod memo;
mod pipeline;
mod plan;
mod prepared;
mod prover;
mod publish;
mod queries;
#[cfg(test)]
mod reference;
mod release;
mod rows;
mod witness;

pub use builder::ProverBuilder;
pub use dispatch::BackendStatus;
pub use error::ProveError;
pub use prover::Prover;
pub use publish::{Draft, IdRefusal, IdRequest, LedgerError, Member, MessageIds, PublishError, Published};
#[cfg(feature = "ledger")]
pub use publish::{History, Ledger};
pub use witness::compute_wires;
