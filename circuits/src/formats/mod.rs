//! The files that keys, constraints and witnesses come in.

pub(crate) mod arkzkey;
#[cfg(feature = "setup")]
pub(crate) mod r1cs;
mod sections;
pub mod verification_key;
pub mod wtns;
pub(crate) mod zkey;
