//! Opening a contract, registering and slashing.

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use alloy_primitives::{Address, B256, Bytes, U256, keccak256};
use alloy_sol_types::{SolCall, SolValue};
use rlnx_protocol::{Fr, Identity};
use serde_json::json;

use super::abi::{ACTIVE, LEAVING, Registry, Waku, word};
use super::deploy::least_withdrawal_delay;
use super::registry::RegistryGroup;
use super::waku::{self, WakuGroup};
use super::wallet::Receipt;
use super::{ChainError, Rpc, Stage, Wallet};
use crate::{Group, GroupError};

/// Version 2 reuses indices and refuses a short withdrawal delay. Its functions and events are those of 1.
const REGISTRY_VERSIONS: RangeInclusive<u64> = 1..=2;

/// Enough for a page to shrink from its widest to one block.
const FIRST_SYNC_TRIES: u32 = 9;
const FIRST_SYNC_PAUSE: Duration = Duration::from_millis(100);

/// Which contract is at an address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ContractKind {
    /// Waku's deployed contract, which keeps the tree and cannot slash.
    Waku,
    /// Our registry, from whose events peers build the tree.
    Registry,
}

/// A member, as a contract knows it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Registration {
    /// Its leaf's index.
    pub index: u64,
    /// Its quota.
    pub limit: u64,
}

/// A membership contract. Every call blocks.
#[derive(Clone, Debug)]
pub struct Contract {
    pub(super) rpc: Rpc,
    pub(super) address: Address,
    pub(super) confirmations: u64,
    chain_id: u64,
    kind: ContractKind,
}

/// Reads a group through timeouts and short outages. Failures count only while no block is gained.
fn first_sync<G: Group + 'static>(
    group: G,
    last_block: fn(&G) -> Option<u64>,
) -> Result<Arc<dyn Group>, GroupError> {
    let (mut failures, mut reached) = (0, last_block(&group));
    loop {
        match group.sync() {
            Err(GroupError::Chain(error @ (ChainError::Unreachable(_) | ChainError::RateLimited))) => {
                let earlier = std::mem::replace(&mut reached, last_block(&group));
                failures = if reached > earlier { 1 } else { failures + 1 };
                // A rate limit has been waited for already.
                if failures == FIRST_SYNC_TRIES || failures > 1 && error == ChainError::RateLimited {
                    return Err(error.into());
                }
                tracing::warn!("still reading the group: {error}");
                std::thread::sleep(failures * FIRST_SYNC_PAUSE);
            }
            outcome => return outcome.map(|()| Arc::new(group) as _),
        }
    }
}

impl Contract {
    /// Finds out which contract is there. A block counts once `confirmations` others follow it.
    ///
    /// # Errors
    ///
    /// If the chain cannot be read, no contract is at `address`, or it is a registry of a later
    /// version than 2.
    pub fn open(rpc: Rpc, address: Address, confirmations: u64) -> Result<Self, ChainError> {
        let chain_id = rpc.chain_id()?;
        let kind = match rpc.call(address, Registry::RLNX_REGISTRY_VERSIONCall) {
            Ok(version) if REGISTRY_VERSIONS.contains(&version.saturating_to()) => ContractKind::Registry,
            Ok(version) => {
                return Err(ChainError::Nonsense(format!(
                    "the registry has version {version}, from a later release"
                )));
            }
            Err(ChainError::Reverted(_)) => {
                let code: Bytes = rpc.request("eth_getCode", json!([address, "latest"]))?;
                if code.is_empty() {
                    return Err(ChainError::Nonsense(format!(
                        "chain {chain_id} has no contract at {address}"
                    )));
                }
                ContractKind::Waku
            }
            Err(error) => return Err(error),
        };
        Ok(Self { rpc, address, confirmations, chain_id, kind })
    }

    /// Which contract it is.
    pub fn kind(&self) -> ContractKind {
        self.kind
    }

    /// Its chain's id.
    pub fn chain_id(&self) -> u64 {
        self.chain_id
    }

    /// Its address.
    pub fn address(&self) -> Address {
        self.address
    }

    /// The path of one of this contract's files in the folder `state`.
    pub(super) fn state_file(&self, state: &Path, extension: &str) -> PathBuf {
        state.join(format!("group-{}-{:x}.{extension}", self.chain_id, self.address))
    }

    pub(super) fn call<C: SolCall>(&self, call: C) -> Result<C::Return, ChainError> {
        self.rpc.call(self.address, call)
    }

    pub(super) fn send(
        &self,
        wallet: &Wallet,
        value: U256,
        call: impl SolCall,
    ) -> Result<Receipt, ChainError> {
        wallet.send(&self.rpc, self.address.into(), value, call.abi_encode())
    }

    /// The group, which must have a tree of `depth` levels.
    ///
    /// The folder `state` lets the next process accept the roots that this one does. It also keeps
    /// a registry's events, so that the next start resumes from the last block.
    ///
    /// # Errors
    ///
    /// If the chain cannot be read, the contract's tree has another depth, or a registry's events
    /// cannot be stored.
    pub fn group(&self, depth: usize, state: Option<&Path>) -> Result<Arc<dyn Group>, GroupError> {
        let actual = match self.kind {
            ContractKind::Waku => waku::DEPTH,
            ContractKind::Registry => self.call(Registry::depthCall)?.into(),
        };
        if actual != depth {
            let problem = format!("the contract's tree has depth {actual}, and the circuit's {depth}");
            return Err(ChainError::Nonsense(problem).into());
        }
        match self.kind {
            ContractKind::Waku => first_sync(WakuGroup::new(self.clone(), state), |_| None),
            ContractKind::Registry => {
                first_sync(RegistryGroup::new(self.clone(), depth, state)?, RegistryGroup::last_block)
            }
        }
    }

    /// The quotas that it takes.
    ///
    /// # Errors
    ///
    /// If the chain cannot be read.
    pub fn limits(&self) -> Result<RangeInclusive<u64>, ChainError> {
        match self.kind {
            ContractKind::Waku => {
                let lowest = self.call(Waku::minMembershipRateLimitCall)?;
                let highest = self.call(Waku::maxMembershipRateLimitCall)?;
                Ok(lowest.into()..=highest.into())
            }
            ContractKind::Registry => Ok(1..=self.call(Registry::maxLimitCall)?.into()),
        }
    }

    /// What a registry knows of this identity commitment.
    pub(super) fn member(&self, commitment: Fr) -> Result<Registry::membersReturn, ChainError> {
        self.call(Registry::membersCall { commitment: word(commitment) })
    }

    /// The member with this identity commitment, if there is one.
    ///
    /// # Errors
    ///
    /// If the chain cannot be read.
    pub fn registration(&self, commitment: Fr) -> Result<Option<Registration>, ChainError> {
        match self.kind {
            ContractKind::Waku => {
                if !self.call(Waku::isInMembershipSetCall { idCommitment: word(commitment) })? {
                    return Ok(None);
                }
                let member = self.call(Waku::getMembershipInfoCall { idCommitment: word(commitment) })?;
                Ok(Some(Registration { index: member.index.into(), limit: member.limit.into() }))
            }
            ContractKind::Registry => {
                let member = self.member(commitment)?;
                if member.status != ACTIVE {
                    return Ok(None);
                }
                Ok(Some(Registration { index: member.index.into(), limit: member.limit.into() }))
            }
        }
    }

    /// A registry of version 1 may have been deployed with any withdrawal delay.
    fn warn_of_short_delay(&self) -> Result<(), ChainError> {
        let delay = self.call(Registry::withdrawalDelayCall)?;
        let least = least_withdrawal_delay(self.call(Registry::revealDelayCall)?);
        if u64::from(delay) < least {
            tracing::warn!(
                "this registry's withdrawal delay is {delay} s, and under {least} s a spammer can leave with \
                 its stake before it is slashed"
            );
        }
        Ok(())
    }

    /// Pays for a registration, and waits until it is in a block.
    fn send_registration(&self, wallet: &Wallet, commitment: Fr, limit: u32) -> Result<(), ChainError> {
        let sent = match self.kind {
            ContractKind::Waku => self.register_with_waku(wallet, commitment, limit),
            ContractKind::Registry => {
                self.warn_of_short_delay()?;
                let stake = self.call(Registry::stakePerMessageCall)?.saturating_mul(U256::from(limit));
                self.send(wallet, stake, Registry::registerCall { commitment: word(commitment), limit })
                    .map(drop)
            }
        };
        // A failure does not matter if an interrupted run's transaction has landed first.
        if let Err(error) = sent
            && self.registration(commitment)?.is_none()
        {
            return Err(error);
        }
        Ok(())
    }

    /// Registers a member unless that is done, and waits for confirmations. Store the identity first.
    ///
    /// # Errors
    ///
    /// [`ChainError::Taken`] or [`ChainError::OtherLimit`] if the identity is registered by another
    /// wallet or with another limit. Otherwise if the contract refuses, the endpoint fails, or a
    /// reorganisation undoes the registration. It is safe to call this again.
    pub fn register(&self, wallet: &Wallet, commitment: Fr, limit: u32) -> Result<Registration, ChainError> {
        if self.registration(commitment)?.is_none() {
            self.send_registration(wallet, commitment, limit)?;
        }
        let head: u64 = self.rpc.head()?.number.to();
        self.rpc.wait_for_block(head.saturating_add(self.confirmations))?;
        let Some(registration) = self.registration(commitment)? else {
            return Err(ChainError::Timeout("a registration that a reorganisation has undone".into()));
        };
        // Anyone can copy a commitment from the mempool, and would then own the membership.
        let status = self.status(commitment)?;
        if status.as_ref().is_none_or(|status| status.holder != wallet.address()) {
            return Err(ChainError::Taken);
        }
        if status.is_some_and(|status| status.stage == Stage::Expired) {
            return Err(ChainError::Membership(
                "this identity's membership has expired; leave it first".into(),
            ));
        }
        if registration.limit != u64::from(limit) {
            return Err(ChainError::OtherLimit(registration.limit));
        }
        Ok(registration)
    }

    /// The index that this member was given, provided that the registry still holds its stake.
    fn index_if_staked(&self, commitment: Fr) -> Result<u64, GroupError> {
        let member = self.member(commitment)?;
        match member.status {
            ACTIVE | LEAVING => Ok(member.index.into()),
            _ => Err(GroupError::NotAMember),
        }
    }

    /// Makes the pledge unless that is done, and returns its block.
    fn pledge(&self, wallet: &Wallet, hidden: B256) -> Result<u64, ChainError> {
        let block = self.call(Registry::pledgesCall { hidden })?;
        if !block.is_zero() {
            return Ok(block.saturating_to());
        }
        let receipt = self.send(wallet, U256::ZERO, Registry::pledgeCall { hidden })?;
        Ok(receipt.block_number.to())
    }

    /// Pledges, waits and reveals the spammer's secret, for the wallet's reward. Returns the index
    /// that the spammer had. If it had left, that may be another member's by now, who keeps it.
    ///
    /// # Errors
    ///
    /// [`GroupError::NotAMember`] if the spammer has no stake, as when another slasher was first.
    /// Otherwise if this is Waku's contract, or the endpoint or a transaction fails.
    pub fn slash(&self, wallet: &Wallet, spammer: &Identity) -> Result<u64, GroupError> {
        if self.kind == ContractKind::Waku {
            return Err(ChainError::Unsupported("slash").into());
        }
        let index = self.index_if_staked(spammer.commitment())?;
        let secret = word(*spammer.secret().expose());
        let beneficiary = wallet.address();
        let pledged = self.pledge(wallet, keccak256((secret, beneficiary).abi_encode()))?;

        // Even a dry run shows the secret to the endpoint, so it waits until the pledge is ripe.
        let reveal_delay = self.call(Registry::revealDelayCall)?;
        self.rpc.wait_for_block(pledged.saturating_add(reveal_delay.into()))?;
        if let Err(error) = self.send(wallet, U256::ZERO, Registry::slashCall { secret, beneficiary }) {
            // If another slasher was first, that is the better explanation.
            self.index_if_staked(spammer.commitment())?;
            return Err(error.into());
        }
        Ok(index)
    }
}
