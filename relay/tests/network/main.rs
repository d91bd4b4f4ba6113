//! Whole relays, on loopback or in a network namespace.

#![allow(clippy::unwrap_used)]

mod discovery;
mod gossip;
mod harness;
