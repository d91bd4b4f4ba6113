//! The `rlnx` command as a user runs it.

#![allow(clippy::unwrap_used)]

mod backends;
mod harness;
mod keystore;
mod proofs;
mod waku;
