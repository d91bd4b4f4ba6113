//! Registering, leaving and slashing.

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use alloy_primitives::{Address, Bytes, U256, keccak256};
use alloy_sol_types::{SolCall, SolValue};
use rlnx_protocol::{Fr, Identity};
use serde_json::json;

use super::abi::{ACTIVE, LEAVING, Registry, Token, Waku, word};
use super::deploy::least_withdrawal_delay;
use super::registry::RegistryGroup;
use super::waku::WakuGroup;
use super::wallet::Receipt;
use super::{ChainError, Rpc, Wallet};
use crate::{Group, GroupError};

/// Version 2 reuses indices and refuses a short withdrawal delay. Its functions and events are those of 1.
const REGISTRY_VERSIONS: RangeInclusive<u64> = 1..=2;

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
#[derive(Clone)]
pub struct Contract {
    pub(super) rpc: Rpc,
    pub(super) address: Address,
    pub(super) confirmations: u64,
    chain_id: u64,
    kind: ContractKind,
}

impl Contract {
    /// Finds out which contract is there. A block counts once `confirmations` others follow it.
    pub fn open(rpc: Rpc, address: Address, confirmations: u64) -> Result<Self, ChainError> {
        let chain_id = rpc.chain_id()?;
        let kind = match rpc.call(address, Registry::RLNX_REGISTRY_VERSIONCall) {
            Ok(version) if REGISTRY_VERSIONS.contains(&version.saturating_to()) => ContractKind::Registry,
            Ok(version) => {
                return Err(ChainError::Nonsense(format!(
                    "the registry has version {version}, from a later release"
                )));
            }
            Err(ChainError::Reverted(_))
                if rpc.request::<Bytes>("eth_getCode", json!([address, "latest"]))?.is_empty() =>
            {
                return Err(ChainError::Nonsense(format!("chain {chain_id} has no contract at {address}")));
            }
            Err(ChainError::Reverted(_)) => ContractKind::Waku,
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

    fn send(&self, wallet: &Wallet, value: U256, call: impl SolCall) -> Result<Receipt, ChainError> {
        wallet.send(&self.rpc, self.address.into(), value, call.abi_encode())
    }

    /// The group, which must have a tree of `depth` levels. A registry's events are kept under
    /// `state`, so that the next start resumes from the last block.
    pub fn group(&self, depth: usize, state: Option<&Path>) -> Result<Arc<dyn Group>, GroupError> {
        let actual =
            if self.kind == ContractKind::Waku { 20 } else { self.call(Registry::depthCall)?.into() };
        if actual != depth {
            return Err(ChainError::Nonsense(format!(
                "the contract's tree has depth {actual}, and the circuit's {depth}"
            ))
            .into());
        }
        let group: Arc<dyn Group> = match self.kind {
            ContractKind::Waku => Arc::new(WakuGroup::new(self.clone(), state)),
            ContractKind::Registry => Arc::new(RegistryGroup::new(self.clone(), depth, state)?),
        };
        group.sync().map(|()| group)
    }

    /// The quotas that it takes.
    pub fn limits(&self) -> Result<RangeInclusive<u64>, ChainError> {
        Ok(match self.kind {
            ContractKind::Waku => {
                self.call(Waku::minMembershipRateLimitCall)?.into()
                    ..=self.call(Waku::maxMembershipRateLimitCall)?.into()
            }
            ContractKind::Registry => 1..=self.call(Registry::maxLimitCall)?.into(),
        })
    }

    /// The member with this identity commitment, if there is one.
    pub fn registration(&self, commitment: Fr) -> Result<Option<Registration>, ChainError> {
        let commitment = word(commitment);
        let place = match self.kind {
            ContractKind::Waku if !self.call(Waku::isInMembershipSetCall::new((commitment,)))? => None,
            ContractKind::Waku => self
                .call(Waku::getMembershipInfoCall::new((commitment,)))
                .map(|it| Some((it.index, it.limit)))?,
            ContractKind::Registry => self
                .call(Registry::membersCall { commitment })
                .map(|it| (it.status == ACTIVE).then_some((it.index, it.limit)))?,
        };
        Ok(place.map(|(index, limit)| Registration { index: index.into(), limit: limit.into() }))
    }

    /// Lets the contract take the deposit, and no more.
    fn approve_deposit(&self, wallet: &Wallet, limit: u32) -> Result<(), ChainError> {
        let Waku::calculateReturn { token, amount } =
            self.rpc.call(self.call(Waku::priceCalculatorCall)?, Waku::calculateCall::new((limit,)))?;
        let (owner, spender) = (wallet.address(), self.address);
        let balance = self.rpc.call(token, Token::balanceOfCall { owner })?;
        if balance < amount {
            return Err(ChainError::Reverted(format!(
                "the deposit is {amount} of the token {token}, and {owner} has {balance}"
            )));
        }
        if self.rpc.call(token, Token::allowanceCall { owner, spender })? < amount {
            wallet.send(
                &self.rpc,
                token.into(),
                U256::ZERO,
                Token::approveCall { spender, amount }.abi_encode(),
            )?;
        }
        Ok(())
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

    /// Registers a member unless that is done, and waits for confirmations. Store the identity first.
    pub fn register(&self, wallet: &Wallet, commitment: Fr, limit: u32) -> Result<Registration, ChainError> {
        let sent = match self.kind {
            _ if self.registration(commitment)?.is_some() => Ok(()),
            ContractKind::Waku => {
                self.approve_deposit(wallet, limit)?;
                self.send(wallet, U256::ZERO, Waku::registerCall::new((word(commitment), limit, Vec::new())))
                    .map(drop)
            }
            ContractKind::Registry => {
                self.warn_of_short_delay()?;
                let stake = self.call(Registry::stakePerMessageCall)?.saturating_mul(U256::from(limit));
                self.send(wallet, stake, Registry::registerCall { commitment: word(commitment), limit })
                    .map(drop)
            }
        };
        // An interrupted run's transaction may have landed first.
        if self.registration(commitment)?.is_none() {
            sent?;
        }
        self.rpc.wait_for_block(self.rpc.head()?.number.to::<u64>().saturating_add(self.confirmations))?;
        let registration = self
            .registration(commitment)?
            .ok_or(ChainError::Timeout("a registration that a reorganisation has undone".into()))?;
        // Anyone can copy a commitment from the mempool, and would then own the membership.
        let is_ours = self.kind == ContractKind::Waku
            || self.call(Registry::membersCall { commitment: word(commitment) })?.owner == wallet.address();
        match registration.limit {
            _ if !is_ours => Err(ChainError::Taken),
            other if other != u64::from(limit) => Err(ChainError::OtherLimit(other)),
            _ => Ok(registration),
        }
    }

    fn require_registry(&self, action: &'static str) -> Result<(), ChainError> {
        if self.kind == ContractKind::Registry { Ok(()) } else { Err(ChainError::Unsupported(action)) }
    }

    /// Removes the wallet's own member, and returns the time from which its stake can be withdrawn.
    pub fn leave(&self, wallet: &Wallet, commitment: Fr) -> Result<u64, ChainError> {
        self.require_registry("be left with this tool")?;
        let commitment = word(commitment);
        if self.call(Registry::membersCall { commitment })?.status != LEAVING {
            self.send(wallet, U256::ZERO, Registry::leaveCall { commitment })?;
        }
        Ok(self.call(Registry::membersCall { commitment })?.withdrawableAt)
    }

    /// Takes back the stake of a member who has left.
    pub fn withdraw(&self, wallet: &Wallet, commitment: Fr) -> Result<(), ChainError> {
        self.require_registry("be left with this tool")?;
        self.send(wallet, U256::ZERO, Registry::withdrawCall { commitment: word(commitment) }).map(drop)
    }

    /// Pledges, waits and reveals the spammer's secret, for the wallet's reward. Returns the index
    /// that the spammer had.
    pub fn slash(&self, wallet: &Wallet, spammer: &Identity) -> Result<u64, GroupError> {
        self.require_registry("slash")?;
        let standing = || {
            let member = self.call(Registry::membersCall { commitment: word(spammer.commitment()) })?;
            [ACTIVE, LEAVING]
                .contains(&member.status)
                .then_some(member.index.into())
                .ok_or(GroupError::NotAMember)
        };
        let (index, secret, beneficiary) = (standing()?, word(*spammer.secret().expose()), wallet.address());
        let hidden = keccak256((secret, beneficiary).abi_encode());
        let pledged: u64 = match self.call(Registry::pledgesCall { hidden })? {
            U256::ZERO => self.send(wallet, U256::ZERO, Registry::pledgeCall { hidden })?.block_number.to(),
            block => block.saturating_to(),
        };
        // Even a dry run shows the secret to the endpoint, so it waits until the pledge is ripe.
        self.rpc.wait_for_block(pledged.saturating_add(self.call(Registry::revealDelayCall)?.into()))?;
        match self.send(wallet, U256::ZERO, Registry::slashCall { secret, beneficiary }) {
            Ok(_) => Ok(index),
            // Another slasher may have been first.
            Err(error) => standing().and(Err(error.into())),
        }
    }
}
