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
//! Keep the [`Prover`]: it remembers each member's last witness, and proves only what differs from that
//! or from a neighbour's in the tree. [`Prover::work_ahead`] prepares its busiest members, and
//! [`Prover::precompute`] does all but the last tenth of a millisecond before the message exists.
//! [`Prover::publish`] makes whole Waku messages, with ids from a ledger. Proving does not run in constant time.

mod blinding;
mod builder;
mod derived;
mod dispatch;
mod domain;
mod error;
mod member_sums;
mod memo;
mod pipeline;
mod plan;
mod precomputed;
mod prepared;
mod prover;
mod publish;
mod queries;
#[cfg(test)]
mod reference;
mod release;
mod rows;
mod subtrees;
mod witness;

pub use builder::ProverBuilder;
pub use dispatch::BackendStatus;
pub use error::ProveError;
#[doc(hidden)]
pub use member_sums::MemberSums;
#[doc(hidden)]
pub use precomputed::Guesser;
pub use precomputed::{PartialWitness, PrecomputedProof};
pub use prover::Prover;
#[doc(hidden)]
pub use publish::check_form;
pub use publish::{
    Draft, IdRefusal, IdRequest, LedgerError, Member, MessageIds, Precomputer, PublishError, Published,
};
#[cfg(feature = "ledger")]
pub use publish::{History, Ledger};
pub use witness::compute_wires;
