//! Registering with Waku's contract: its deposit, and room under its total of all limits.

use alloy_primitives::U256;
use alloy_sol_types::{SolCall, SolEvent};
use rlnx_protocol::Fr;

use super::abi::Waku::{self, MembershipRegistered};
use super::abi::{Token, word};
use super::pages::PageSize;
use super::{ChainError, Contract, Stage, Wallet};

/// Each join of a wallet at once can take another's allowance, or the expired members that it has chosen.
const TRIES: usize = 5;

impl Contract {
    /// Lets the contract take the deposit, and no more. Tells whether that had to be done.
    fn approve_deposit(&self, wallet: &Wallet, limit: u32) -> Result<bool, ChainError> {
        let Waku::calculateReturn { token, amount } = self.price(limit)?;
        let owner = wallet.address();
        let balance = self.rpc.call(token, Token::balanceOfCall { owner })?;
        if balance < amount {
            let problem = format!("the deposit is {amount} of the token {token}, and {owner} has {balance}");
            return Err(ChainError::Reverted(problem));
        }
        let allowance = self.rpc.call(token, Token::allowanceCall { owner, spender: self.address })?;
        if allowance < amount {
            let approval = Token::approveCall { spender: self.address, amount };
            wallet.send(&self.rpc, token.into(), U256::ZERO, approval.abi_encode())?;
        }
        Ok(allowance < amount)
    }

    pub(super) fn price(&self, limit: u32) -> Result<Waku::calculateReturn, ChainError> {
        self.rpc.call(self.call(Waku::priceCalculatorCall)?, Waku::calculateCall { rateLimit: limit })
    }

    /// The commitments that were registered in the next page of blocks from `from`, and its last block.
    fn registered_from(
        &self,
        from: u64,
        head: u64,
        page: &mut PageSize,
    ) -> Result<(Vec<U256>, u64), ChainError> {
        loop {
            let to = page.end(from, head);
            match self.rpc.logs(self.address, &[MembershipRegistered::SIGNATURE_HASH], from..=to) {
                Ok(logs) => {
                    page.note_success(to - from + 1);
                    let events =
                        logs.iter().map(|log| MembershipRegistered::decode_raw_log(&log.topics, &log.data));
                    return Ok((events.flatten().map(|event| event.idCommitment).collect(), to));
                }
                Err(error) if page.note_failure(to - from + 1, &error) => {}
                Err(error) => return Err(error),
            }
        }
    }

    /// The expired members whose erasure makes room for `limit`, the oldest first. Their holders keep their deposits.
    fn members_to_erase(&self, limit: u32) -> Result<Vec<U256>, ChainError> {
        let wanted =
            self.call(Waku::currentTotalRateLimitCall)?.saturating_to::<u64>().saturating_add(limit.into());
        let mut lacking = wanted.saturating_sub(self.call(Waku::maxTotalRateLimitCall)?.into());
        let mut expired = Vec::new();
        if lacking == 0 {
            return Ok(expired);
        }
        tracing::info!(
            "the contract's total of limits is used up, so its events are read for expired members"
        );
        let head = self.rpc.head()?;
        let mut from: u64 = self.call(Waku::deployedBlockNumberCall)?.into();
        let mut page = PageSize::default();
        while from <= head.number.to() {
            let (commitments, to) = self.registered_from(from, head.number.to(), &mut page)?;
            for commitment in commitments {
                let status = self.waku_status(commitment, head.timestamp.to())?;
                // A commitment that was erased and came back has two events.
                let Some(status) =
                    status.filter(|it| it.stage == Stage::Expired && !expired.contains(&commitment))
                else {
                    continue;
                };
                expired.push(commitment);
                lacking = lacking.saturating_sub(status.registration.limit);
                if lacking == 0 {
                    return Ok(expired);
                }
            }
            from = to + 1;
        }
        let room = u64::from(limit).saturating_sub(lacking);
        Err(ChainError::Reverted(format!(
            "CannotExceedMaxTotalRateLimit: even without its expired members, it has room for a limit of only {room}"
        )))
    }

    pub(super) fn register_with_waku(
        &self,
        wallet: &Wallet,
        commitment: Fr,
        limit: u32,
    ) -> Result<(), ChainError> {
        let mut last_try: Option<(Vec<U256>, ChainError)> = None;
        for _ in 0..TRIES {
            let to_erase = self.members_to_erase(limit)?;
            let has_approved = self.approve_deposit(wallet, limit)?;
            // With nothing changed, the contract would refuse again.
            if last_try.as_ref().is_some_and(|(erased, _)| *erased == to_erase && !has_approved) {
                break;
            }
            let call = Waku::registerCall {
                idCommitment: word(commitment),
                rateLimit: limit,
                toErase: to_erase.clone(),
            };
            match self.send(wallet, U256::ZERO, call) {
                Err(error @ ChainError::Reverted(_)) if self.registration(commitment)?.is_none() => {
                    last_try = Some((to_erase, error));
                }
                outcome => return outcome.map(drop),
            }
        }
        Err(last_try.expect("a try has failed").1)
    }
}
