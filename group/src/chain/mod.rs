//! Groups that a contract keeps: Waku's deployed one, or our registry, which can slash.

mod abi;
mod contract;
mod deploy;
mod endpoints;
mod events;
mod history;
mod http;
mod members;
mod membership;
mod pages;
mod poseidon_code;
mod registry;
mod rpc;
mod transaction;
mod waku;
mod waku_join;
mod waku_window;
mod wallet;

pub use alloy_primitives::{Address, U256};
pub use contract::{Contract, ContractKind, Registration};
pub use deploy::RegistryTerms;
pub use membership::{Deposit, MembershipStatus, Stage};
pub use rpc::Rpc;
pub use wallet::Wallet;

/// Why a call or a transaction failed. No variant holds the endpoint's URL, which may hold a key.
///
/// It can be cloned and compared, so it keeps a cause as text and has no source.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ChainError {
    /// There was no answer.
    #[error("the RPC endpoint cannot be reached: {0}")]
    Unreachable(String),
    /// The endpoint answered with an error.
    #[error("the RPC endpoint refused {method}: {reason:?}")]
    Refused {
        /// The JSON-RPC method.
        method: &'static str,
        /// Its words.
        reason: String,
    },
    /// Every endpoint that answers has asked for a longer wait than there was time for.
    #[error("the RPC endpoint limits the rate of requests; try again later, or give another beside it")]
    RateLimited,
    /// The membership is not in a stage that allows this. Nothing was sent.
    #[error("{0}")]
    Membership(String),
    /// The contract refused.
    #[error("the contract refused: {0:?}")]
    Reverted(String),
    /// An answer is not of the shape, or the value, that it must have.
    #[error("the chain's answer makes no sense: {0}")]
    Nonsense(String),
    /// A transaction or a block did not come.
    #[error("gave up waiting for {0}; it is safe to run this again")]
    Timeout(String),
    /// The commitment is in the contract, but another account owns the membership.
    #[error(
        "this identity is registered by another wallet; give the wallet of the first try, or if that was none of \
         yours, join with a new identity"
    )]
    Taken,
    /// The commitment is in the contract, with this limit.
    #[error("this identity is registered already, with a limit of {0}; give that limit")]
    OtherLimit(u64),
    /// The contract has no such function.
    #[error("Waku's contract cannot {0}")]
    Unsupported(&'static str),
    /// A registry cannot have these terms. Nothing was sent.
    #[error("a registry cannot have these terms: {0}")]
    BadTerms(String),
    /// The stored events cannot be read or written.
    #[error("the group's stored state failed: {0}")]
    Storage(String),
    /// The text is no private key.
    #[error("a wallet's key must be 64 hex digits")]
    BadKey,
}

impl ChainError {
    /// Whether the endpoint is at fault, so that the same request may work later.
    fn may_pass(&self) -> bool {
        matches!(self, Self::Unreachable(_) | Self::Refused { .. } | Self::RateLimited)
    }
}
