//! RLN circuits as data: keys, witness programs and the files that they come in.
//!
//! The built-in circuit is the Waku Network's: RLN-V2 of depth 20, with its ceremony's key.

mod builtin;
mod circuit;
mod cursor;
mod folder;
pub mod formats;
pub mod graph;
mod key;
mod reduction;
#[cfg(feature = "setup")]
pub mod setup;

pub use builtin::builtin_verifying_key;
pub use circuit::{Circuit, Scheme, Shape};
pub use folder::CircuitFolder;
pub use key::{Matrix, ProvingKey};
#[doc(hidden)]
pub use reduction::SnarkjsReduction;

/// A Groth16 verifying key.
pub type VerifyingKey = ark_groth16::VerifyingKey<ark_bn254::Bn254>;

/// Why a circuit cannot be used.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum CircuitError {
    /// A file or a folder cannot be read.
    #[error("cannot read {}: {cause}", path.display())]
    Read {
        /// Its path.
        path: std::path::PathBuf,
        /// What the system said.
        #[source]
        cause: std::io::Error,
    },
    /// A folder lacks a file.
    #[error("{} has no {what}", path.display())]
    Missing {
        /// The folder.
        path: std::path::PathBuf,
        /// The kind of file.
        what: &'static str,
    },
    /// Another of these errors, and the file that has it.
    #[error("{}: {problem}", path.display())]
    InFile {
        /// The file.
        path: std::path::PathBuf,
        /// The error.
        #[source]
        problem: Box<Self>,
    },
    /// A file is not what its format demands.
    #[error("the {what} is damaged: {problem}")]
    Damaged {
        /// The kind of file.
        what: &'static str,
        /// What is wrong.
        problem: String,
    },
    /// The file is what a failed download or checkout leaves in place of the real one.
    #[error("it is {0}")]
    StandIn(&'static str),
    /// The parts are sound, but not of one circuit.
    #[error("the circuit's files do not belong together: {0}")]
    Mismatch(String),
    /// The file is sound, but holds something else than an RLN circuit over BN254.
    #[error("not a supported circuit: {0}")]
    Unsupported(String),
}
