//! Rate-Limiting Nullifiers as values: identities, the member tree, witnesses, proofs and
//! Waku messages.
//! Nothing here touches a file, a clock or a socket.
//!
//! ```
//! use rlnx_protocol::{Identity, MerkleTree, Witness, hash_to_field};
//!
//! let member = Identity::random()?;
//! let mut tree = MerkleTree::new(20)?;
//! let index = tree.push(member.leaf(100))?;
//! let witness = Witness {
//!     identity_secret: member.secret().clone(),
//!     user_message_limit: 100,
//!     message_id: 0,
//!     path: tree.path(index)?,
//!     x: hash_to_field(b"hello"),
//!     external_nullifier: hash_to_field(b"epoch 1"),
//! };
//! assert_eq!(witness.signals().root, tree.root());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod any_witness;
pub mod field;
pub mod formats;
mod hash;
mod identity;
mod incoming;
mod multi;
mod poseidon_parameters;
mod proof;
mod secret;
mod tree;
pub mod waku;
mod witness;

pub use any_witness::{AnyWitness, Spend};
/// An element of BN254's scalar field.
pub use ark_bn254::Fr;
pub use hash::{hash_to_field, poseidon};
pub use identity::{Identity, rate_commitment, rate_commitments};
pub use incoming::{Incoming, SignalMessage};
pub use multi::MultiSignals;
pub use poseidon_parameters::PoseidonParameters;
pub use proof::{AnyProof, Claim, Proof, RlnProof, Share, Signals, Statement};
pub use secret::{RandomnessError, Secret};
pub use tree::{LightTree, MAX_DEPTH, MerklePath, MerkleTree, ROOT_WINDOW, RootWindow, Roots, TreeError};
#[doc(hidden)]
pub use tree::{empty_roots, hash_pairs};
pub use witness::Witness;
