//! Rate-Limiting Nullifiers (RLN): spam protection for anonymous networks such as Waku.
//!
//! A member joins a group, and each of its messages carries a proof that it is a member and within
//! its quota. Going over quota reveals its secret. This crate makes and checks the same proofs as
//! zerokit, in batches.
//!
//! | To | Use | Features |
//! |---|---|---|
//! | verify proofs | [`Verifier`] | none |
//! | validate messages against roots that you keep | [`Validator`] | none |
//! | validate messages against a group | `GroupValidator` | `group` |
//! | remove a spammer | `GroupSource::remover` | `group` |
//! | prove from witnesses | `Prover` | `prover` |
//! | join and publish | `Join`, `Publisher` | `group`, `keystore`, `prover` |
//!
//! Those three features are on by default. `chain` adds groups in a contract, and `wgpu` and `icicle`
//! add GPUs. The crates underneath are here as modules.
//!
#![cfg_attr(
    all(feature = "group", feature = "keystore", feature = "prover"),
    doc = concat!("```no_run\n", include_str!("../examples/publish_and_validate.rs"), "```")
)]

mod circuit;
mod error;
mod evidence;
#[cfg(feature = "group")]
mod group_source;
#[cfg(all(feature = "group", feature = "keystore", feature = "prover"))]
mod join;
#[cfg(feature = "keystore")]
mod keys;
#[cfg(all(feature = "group", feature = "keystore"))]
mod membership;
#[cfg(feature = "mesh")]
mod mesh;
mod network;
#[cfg(all(feature = "group", feature = "keystore", feature = "prover"))]
mod publisher;
mod sender;
mod state;
#[cfg(all(feature = "group", feature = "prover"))]
mod tracked_member;
#[cfg(feature = "group")]
mod validator;

pub use rlnx_circuits as circuits;
#[cfg(feature = "group")]
pub use rlnx_group as group;
#[cfg(feature = "keystore")]
pub use rlnx_keystore as keystore;
pub use rlnx_protocol as protocol;
#[cfg(feature = "prover")]
pub use rlnx_prover as prover;
pub use rlnx_verifier as verifier;

pub use circuit::CircuitSource;
pub use error::{Error, describe};
pub use evidence::Evidence;
#[cfg(feature = "group")]
pub use group_source::{GroupSource, Remover};
#[cfg(all(feature = "group", feature = "keystore", feature = "prover"))]
pub use join::Join;
#[cfg(feature = "keystore")]
pub use keys::{Keys, Unlocked};
#[cfg(feature = "mesh")]
pub use mesh::{Mesh, MeshError};
pub use network::{Clock, Network};
#[cfg(all(feature = "group", feature = "keystore", feature = "prover"))]
pub use publisher::Publisher;
#[cfg(feature = "keystore")]
pub use rlnx_keystore::Password;
pub use rlnx_protocol::waku::{Rules, Timestamp, WakuMessage};
pub use rlnx_protocol::{AnyProof, Fr, Identity, RlnProof, Witness};
#[cfg(feature = "prover")]
pub use rlnx_prover::{Prover, Published};
pub use rlnx_verifier::{Decision, Validator, Verdict, Verifier};
pub use sender::Sender;
pub use state::State;
#[cfg(all(feature = "group", feature = "prover"))]
pub use tracked_member::TrackedMember;
#[cfg(feature = "group")]
pub use validator::GroupValidator;
