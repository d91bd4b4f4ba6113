//! The interface of zerokit 0.9.0, with its default features.
//!
//! A call returns whether it worked, and says why not on standard error. It has no way to free anything.

mod abi;
mod hashes;
mod inputs;
mod proving;
