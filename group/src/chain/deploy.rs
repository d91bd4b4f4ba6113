//! Puts a registry on a chain.

use alloy_primitives::{Address, TxKind, U256, hex};
use alloy_sol_types::SolValue;

use super::{ChainError, Rpc, Wallet, poseidon_code};

/// A registry's terms, which nobody can change afterwards.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RegistryTerms {
    /// The stake, in wei, for each message an epoch.
    pub stake_per_message: U256,
    /// The highest quota. The built-in circuit needs at most 65,536.
    pub max_limit: u32,
    /// The depth of the tree, up to 32.
    pub depth: u8,
    /// Seconds for which a member who has left can still be slashed: at least 60, and 12 more for
    /// each block of the reveal delay.
    pub withdrawal_delay: u32,
    /// Blocks between a slasher's pledge and its reveal. To steal a reward, one must keep the
    /// reveal out of that many.
    pub reveal_delay: u32,
    /// The part of a slashed stake that nobody gets, from 1 to 100.
    pub burn_percent: u8,
    /// A deployed `PoseidonT2` of poseidon-solidity. By default a hasher is deployed as well.
    pub poseidon: Option<Address>,
}

impl Default for RegistryTerms {
    fn default() -> Self {
        Self {
            stake_per_message: U256::from(10u64.pow(14)),
            max_limit: 65_535,
            depth: 20,
            withdrawal_delay: 86_400,
            reveal_delay: 5,
            burn_percent: 50,
            poseidon: None,
        }
    }
}

/// The time that a slasher needs: a minute in which a spammer's last messages are still accepted,
/// and 12 seconds for each block until the reveal. The contract's constructor has the same rule.
pub(super) fn least_withdrawal_delay(reveal_delay: u32) -> u64 {
    60 + 12 * u64::from(reveal_delay)
}

/// Deploys `code`, and returns the new contract's address.
fn create(rpc: &Rpc, wallet: &Wallet, code: Vec<u8>) -> Result<Address, ChainError> {
    let receipt = wallet.send(rpc, TxKind::Create, U256::ZERO, code)?;
    receipt.contract_address.ok_or(ChainError::Nonsense("a deployment has no address".into()))
}

impl RegistryTerms {
    /// Returns the registry's address.
    ///
    /// # Errors
    ///
    /// [`ChainError::BadTerms`], before anything is sent, if a term is out of range. Otherwise if
    /// the endpoint or a transaction fails.
    pub fn deploy(&self, rpc: &Rpc, wallet: &Wallet) -> Result<Address, ChainError> {
        self.check().map_err(ChainError::BadTerms)?;
        let poseidon = match self.poseidon {
            Some(address) => address,
            None => create(rpc, wallet, poseidon_code::creation_code())?,
        };
        let arguments = (
            poseidon,
            self.stake_per_message,
            self.max_limit,
            u32::from(self.depth),
            self.withdrawal_delay,
            self.reveal_delay,
            u32::from(self.burn_percent),
        );
        let mut code = hex::decode(include_str!("../../contract/Registry.hex").trim())
            .expect("the embedded code is hex");
        code.extend(arguments.abi_encode());
        create(rpc, wallet, code)
    }

    /// The constructor's checks, which would come only after the hasher has been paid for.
    fn check(&self) -> Result<(), String> {
        let Self { max_limit, depth, withdrawal_delay, reveal_delay, burn_percent, .. } = *self;
        if max_limit == 0 {
            return Err("the highest limit must be at least 1".into());
        }
        if !(1..=32).contains(&depth) {
            return Err(format!("the tree's depth must be from 1 to 32, not {depth}"));
        }
        if !(1..=100).contains(&burn_percent) {
            return Err(format!("the burnt part must be from 1 to 100 percent, not {burn_percent}"));
        }
        if reveal_delay == 0 {
            return Err("the reveal delay must be at least 1 block".into());
        }
        let least = least_withdrawal_delay(reveal_delay);
        if u64::from(withdrawal_delay) < least {
            return Err(format!(
                "the withdrawal delay must be at least {least} s (60 s, and 12 s for each block of the reveal \
                 delay), not {withdrawal_delay} s, or a spammer could leave with its stake"
            ));
        }
        Ok(())
    }
}
