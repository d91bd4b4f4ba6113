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
    /// Seconds for which a member who has left can still be slashed.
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

impl RegistryTerms {
    /// Returns the registry's address.
    pub fn deploy(&self, rpc: &Rpc, wallet: &Wallet) -> Result<Address, ChainError> {
        let create = |code| {
            let receipt = wallet.send(rpc, TxKind::Create, U256::ZERO, code)?;
            receipt.contract_address.ok_or(ChainError::Nonsense("a deployment has no address".into()))
        };
        let poseidon = self.poseidon.map_or_else(|| create(poseidon_code::creation_code()), Ok)?;
        let numbers = [
            self.max_limit,
            self.depth.into(),
            self.withdrawal_delay,
            self.reveal_delay,
            self.burn_percent.into(),
        ];
        let code = hex::decode(include_str!("../../contract/Registry.hex").trim())
            .expect("the embedded code is hex");
        create([code, (poseidon, self.stake_per_message, numbers).abi_encode()].concat())
    }
}
