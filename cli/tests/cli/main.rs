//! The `rlnx` command as a user runs it.

#![allow(clippy::unwrap_used)]

mod backends;
mod daemon;
mod fleet;
mod harness;
mod keystore;
mod proofs;
mod server;
mod waku;
