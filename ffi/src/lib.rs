//! The C interface. `include/rlnx.h` is made from this by cbindgen, and `docs/ffi.md` has the rules.
//!
//! Every function is unsafe in the same way: each pointer must be null or valid for its type and
//! count, and a handle must come from its own maker and not yet be freed.

#![allow(unsafe_code, clippy::missing_safety_doc, reason = "the one rule stands above")]
#![allow(clippy::missing_panics_doc, reason = "a panic is caught, and returned as a status")]

mod boundary;
#[cfg(feature = "prover")]
mod precomputed;
#[cfg(feature = "prover")]
mod prover;
mod validator;
mod verifier;

pub use boundary::{RlnxStatus, rlnx_last_error};
#[cfg(feature = "prover")]
pub use precomputed::*;
#[cfg(feature = "prover")]
pub use prover::*;
pub use validator::*;
pub use verifier::*;
