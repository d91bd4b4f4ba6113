//! Flags that several commands share, each spelled once.

#[cfg(feature = "chain")]
mod chain;
mod circuit;
mod compute;
mod group;
mod keys;
mod network;
mod password;
mod state;

#[cfg(feature = "chain")]
pub use chain::{ChainFlags, WalletFlags, address};
pub use circuit::CircuitFlags;
pub use compute::Compute;
pub use group::{GroupFlags, PaidGroupFlags};
pub use keys::{CredentialFlags, FilingFlags, KeystoreFlags, SenderFlags};
pub use network::NetworkFlags;
pub use password::PasswordSource;
pub use state::StateFlags;
