//! A membership after its registration: its stages, extending it, leaving, and the deposit.

use std::ops::Range;

use alloy_primitives::{Address, U256};
use rlnx_protocol::Fr;

use super::abi::{ACTIVE, LEAVING, Registry, Waku, word};
use super::{ChainError, Contract, ContractKind, Registration, Wallet};
use crate::Lifetime;

/// Where a membership is in its life.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stage {
    /// It can publish.
    Active,
    /// In Waku's contract: it can publish, and its holder can extend or leave it.
    Grace,
    /// In Waku's contract: it cannot be extended, and anyone may erase it.
    Expired,
    /// In a registry: it has left, and its stake has yet to be withdrawn.
    Leaving,
}

impl Stage {
    /// `active`, `grace`, `expired` or `leaving`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Active => "active",
            Self::Grace => "grace",
            Self::Expired => "expired",
            Self::Leaving => "leaving",
        }
    }
}

/// What a contract holds for an account.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Deposit {
    /// `None` for the chain's own currency.
    pub token: Option<Address>,
    /// In the token's smallest unit.
    pub amount: U256,
}

/// A membership, as of the chain's last block. Times are in seconds since 1970.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct MembershipStatus {
    /// Its stage.
    pub stage: Stage,
    /// Its index and its limit.
    pub registration: Registration,
    /// The account that registered it.
    pub holder: Address,
    /// What the holder gets back.
    pub deposit: Deposit,
    /// In Waku's contract, the grace period. It expires at the end.
    pub grace: Option<Range<u64>>,
    /// In a registry, the time from which one who has left can withdraw.
    pub withdrawable_at: Option<u64>,
    /// The time of that block.
    pub now: u64,
}

impl MembershipStatus {
    /// For a status that may be missing.
    pub fn lifetime(status: Option<&Self>) -> Lifetime {
        match status {
            None => Lifetime::Erased,
            Some(Self { grace: Some(grace), now, .. }) => {
                Lifetime::Limited { grace: grace.clone(), now: *now }
            }
            Some(_) => Lifetime::Unlimited,
        }
    }
}

fn not_now<T>(problem: impl Into<String>) -> Result<T, ChainError> {
    Err(ChainError::Membership(problem.into()))
}

impl Contract {
    pub(super) fn waku_status(
        &self,
        commitment: U256,
        now: u64,
    ) -> Result<Option<MembershipStatus>, ChainError> {
        let member = self.call(Waku::membershipsCall { idCommitment: commitment })?;
        let start: u64 = member.graceStart.saturating_to();
        let grace = start..start.saturating_add(member.graceDuration.into());
        let stage = match now {
            _ if now < grace.start => Stage::Active,
            _ if now < grace.end => Stage::Grace,
            _ => Stage::Expired,
        };
        Ok((member.limit != 0).then_some(MembershipStatus {
            stage,
            registration: Registration { index: member.index.into(), limit: member.limit.into() },
            holder: member.holder,
            deposit: Deposit { token: Some(member.token), amount: member.deposit },
            grace: Some(grace),
            withdrawable_at: None,
            now,
        }))
    }

    fn registry_status(&self, commitment: Fr, now: u64) -> Result<Option<MembershipStatus>, ChainError> {
        let member = self.member(commitment)?;
        let stage = match member.status {
            ACTIVE => Stage::Active,
            LEAVING => Stage::Leaving,
            _ => return Ok(None),
        };
        let amount = self.call(Registry::stakePerMessageCall)?.saturating_mul(U256::from(member.limit));
        Ok(Some(MembershipStatus {
            stage,
            registration: Registration { index: member.index.into(), limit: member.limit.into() },
            holder: member.owner,
            deposit: Deposit { token: None, amount },
            grace: None,
            withdrawable_at: (stage == Stage::Leaving).then_some(member.withdrawableAt),
            now,
        }))
    }

    /// The membership of this identity commitment. `None` if it never had one, or that was erased, withdrawn or slashed.
    ///
    /// # Errors
    ///
    /// If the chain cannot be read.
    pub fn status(&self, commitment: Fr) -> Result<Option<MembershipStatus>, ChainError> {
        let now = self.rpc.head()?.timestamp.to();
        match self.kind() {
            ContractKind::Waku => self.waku_status(word(commitment), now),
            ContractKind::Registry => self.registry_status(commitment, now),
        }
    }

    /// Adds when that would have been possible, if Waku's contract has refused for the membership's stage.
    fn with_lifetime(&self, error: ChainError, commitment: Fr) -> ChainError {
        match (&error, self.status(commitment)) {
            (ChainError::Reverted(reason), Ok(status)) => ChainError::Membership(format!(
                "{reason}. This one {}",
                MembershipStatus::lifetime(status.as_ref())
            )),
            _ => error,
        }
    }

    /// Starts another active period at the end of the grace period, with no new deposit.
    ///
    /// # Errors
    ///
    /// If this is a registry, the membership is not in its grace period or not the wallet's, or the endpoint fails.
    pub fn extend(&self, wallet: &Wallet, commitment: Fr) -> Result<(), ChainError> {
        if self.kind() == ContractKind::Registry {
            return not_now("a registry's memberships do not expire, so there is nothing to extend");
        }
        let call = Waku::extendMembershipsCall { idCommitments: vec![word(commitment)] };
        self.send(wallet, U256::ZERO, call).map(drop).map_err(|error| self.with_lifetime(error, commitment))
    }

    /// Removes the wallet's own member and its leaf, and returns the time from which its deposit can be withdrawn.
    /// Waku's contract allows that from the start of the grace period.
    ///
    /// # Errors
    ///
    /// If the member is not the wallet's, is gone or may not leave yet, or the endpoint fails.
    pub fn leave(&self, wallet: &Wallet, commitment: Fr) -> Result<u64, ChainError> {
        if self.kind() == ContractKind::Waku {
            let call = Waku::eraseMembershipsCall { idCommitments: vec![word(commitment)], zeroLeaves: true };
            self.send(wallet, U256::ZERO, call).map_err(|error| self.with_lifetime(error, commitment))?;
            return Ok(self.rpc.head()?.timestamp.to());
        }
        if self.member(commitment)?.status != LEAVING {
            self.send(wallet, U256::ZERO, Registry::leaveCall { commitment: word(commitment) })?;
        }
        Ok(self.member(commitment)?.withdrawableAt)
    }

    /// Takes back the stake of a member who has left. With Waku's contract it is [`Contract::withdraw_credit`].
    ///
    /// # Errors
    ///
    /// If the member is not the wallet's, has not left or was slashed, the withdrawal delay has not passed, or the
    /// endpoint fails.
    pub fn withdraw(&self, wallet: &Wallet, commitment: Fr) -> Result<(), ChainError> {
        match self.kind() {
            ContractKind::Waku => self.withdraw_credit(wallet, None).map(drop),
            ContractKind::Registry => self
                .send(wallet, U256::ZERO, Registry::withdrawCall { commitment: word(commitment) })
                .map(drop),
        }
    }

    /// Takes back from Waku's contract the deposits of all the wallet's erased memberships. The contract forgets which
    /// token an erased one was paid in, so by default it is the token of today's price.
    ///
    /// # Errors
    ///
    /// If this is a registry, the wallet has no credit in that token, or the endpoint fails.
    pub fn withdraw_credit(&self, wallet: &Wallet, token: Option<Address>) -> Result<Deposit, ChainError> {
        if self.kind() == ContractKind::Registry {
            return not_now("a registry keeps each member's stake apart, and has no token");
        }
        let token = match token {
            Some(token) => token,
            None => self.price(self.call(Waku::minMembershipRateLimitCall)?)?.token,
        };
        let holder = wallet.address();
        let amount = self.call(Waku::depositsToWithdrawCall { holder, token })?;
        if amount.is_zero() {
            return not_now(format!(
                "{holder} has nothing to withdraw in the token {token}; a deposit is credited once its membership \
                 has been left or erased"
            ));
        }
        self.send(wallet, U256::ZERO, Waku::withdrawCall { token })?;
        Ok(Deposit { token: Some(token), amount })
    }
}
