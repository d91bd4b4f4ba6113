//! Flags that several commands share, each spelled once.

mod availability;
#[cfg(feature = "chain")]
mod chain;
mod circuit;
mod compute;
mod group;
mod keys;
mod network;
mod password;
mod proof_input;
mod state;

pub use availability::Availability;
#[cfg(feature = "chain")]
pub use chain::{ChainFlags, WalletFlags, address};
pub use circuit::CircuitFlags;
pub use compute::Compute;
pub use group::{GroupFlags, PaidGroupFlags};
pub use keys::{CredentialFlags, FilingFlags, KeystoreFlags, SenderFlags};
pub use network::NetworkFlags;
pub use password::PasswordSource;
pub use proof_input::ProofInput;
pub use state::StateFlags;

/// Fails with all that is missing at once, so that nobody need run a command again for each flag.
pub fn require<const N: usize>(missing: [Option<&str>; N]) -> anyhow::Result<()> {
    let missing: Vec<&str> = missing.into_iter().flatten().collect();
    match missing[..] {
        [] => Ok(()),
        [only] => anyhow::bail!("{only}"),
        _ => anyhow::bail!("several flags are missing:\n  {}", missing.join("\n  ")),
    }
}
