//! The `rlnx` command as a user runs it.

#![allow(clippy::unwrap_used)]

mod backends;
mod busy;
mod circuits;
mod cluster;
mod daemon;
mod deploy;
mod discovery;
mod endpoints;
mod evm;
mod field_reports;
mod fleet;
mod harness;
mod ids;
mod keystore;
mod light_clients;
mod manual;
mod membership;
mod nwaku_rest;
mod openapi;
mod operating;
mod other_networks;
mod precomputing;
mod proofs;
mod registry;
mod relay;
mod released;
mod server;
mod slips;
mod waku;
mod waku_contract;
