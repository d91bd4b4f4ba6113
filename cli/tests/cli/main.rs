//! The `rlnx` command as a user runs it.

#![allow(clippy::unwrap_used)]

mod backends;
mod busy;
mod circuits;
mod daemon;
mod evm;
mod fleet;
mod harness;
mod keystore;
mod manual;
mod proofs;
mod registry;
mod relay;
mod released;
mod server;
mod waku;
mod waku_contract;
