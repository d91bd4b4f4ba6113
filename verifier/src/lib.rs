//! Verifies RLN proofs, many at a time.
//!
//! Hand over whatever is waiting, without a timer: a lone proof is as quick as it can be, and 256
//! or more are the cheapest each. Every verdict is the one that the proof would get alone.
//!
//! ```
//! use rlnx_protocol::RlnProof;
//! use rlnx_verifier::{Verdict, Verifier};
//!
//! let verifier = Verifier::builtin();
//! let waiting: Vec<RlnProof> = Vec::new();
//! for (proof, verdict) in waiting.iter().zip(verifier.verify_batch(&waiting)) {
//!     match verdict {
//!         Verdict::Valid => println!("nullifier {}", proof.signals.nullifier),
//!         Verdict::Invalid(reason) => println!("refused: {reason}"),
//!     }
//! }
//! ```
//!
//! A valid proof says that its signals are true of some tree and some message. That the root is
//! the group's and `x` the message's hash is for the caller to check. For Waku messages a
//! [`Validator`] does that, and catches spammers:
//!
//! ```
//! use rlnx_verifier::{Decision, Validator};
//!
//! # let (inbox, roots): (Vec<Vec<u8>>, Vec<rlnx_protocol::Fr>) = (vec![vec![]], vec![]);
//! let mut validator = Validator::builtin();
//! for decision in validator.validate_batch(&inbox, &roots, std::time::SystemTime::now().into())? {
//!     match decision {
//!         Decision::Accept => println!("forward it"),
//!         Decision::Duplicate => {}
//!         Decision::Reject(cause) => println!("drop it: {cause}"),
//!         Decision::Spam(spam) => println!("slash {}", spam.identity.commitment()),
//!     }
//! }
//! # Ok::<(), rlnx_verifier::LogError>(())
//! ```

mod log;
mod strategy;
mod validate;
mod verdict;
mod verifier;

pub use log::{Earlier, LogError, NullifierLog, NullifierStore, Sighting};
pub use validate::{Alternative, Decision, Rejection, Spam, Validator};
pub use verdict::{Invalid, Verdict};
pub use verifier::{KeyError, Verifier};
