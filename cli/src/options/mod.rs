//! Flags that several commands share, each spelled once.

mod circuit;
mod compute;
mod group;
mod keys;
mod network;
mod state;

pub use circuit::CircuitChoice;
pub use compute::Compute;
pub use group::{Chain, GroupSource, Source, WalletFile, address};
pub use keys::{CredentialChoice, KeystoreFile, PasswordSource, Unlocked, unlock};
pub use network::Network;
pub use state::State;
