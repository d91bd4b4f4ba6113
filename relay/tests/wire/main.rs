//! A relay against a peer that handles gossip streams and frames itself, as nwaku would.

#![allow(clippy::unwrap_used)]

mod frames;
mod peer;
mod resets;
