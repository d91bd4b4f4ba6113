//! A funded key, and the transactions that it sends.

use std::fmt;

use alloy_consensus::{SignableTransaction, TxEip1559};
use alloy_primitives::{Address, B256, Bytes, TxKind, U64, U128, U256};
use k256::ecdsa::SigningKey;
use serde::Deserialize;
use serde_json::json;
use zeroize::Zeroizing;

use super::rpc::wait_for;
use super::{ChainError, Rpc};

/// An Ethereum account's private key. It is wiped when dropped, and `Debug` shows only its address.
#[derive(Clone)]
pub struct Wallet(SigningKey);

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Receipt {
    status: U64,
    pub block_number: U64,
    pub contract_address: Option<Address>,
}

impl Wallet {
    /// From 64 hex digits, with or without `0x`.
    ///
    /// # Errors
    ///
    /// [`ChainError::BadKey`] if the text is not that, or is no key of secp256k1.
    pub fn from_hex(text: &str) -> Result<Self, ChainError> {
        let mut bytes = Zeroizing::new([0; 32]);
        alloy_primitives::hex::decode_to_slice(text.trim(), &mut *bytes).map_err(|_| ChainError::BadKey)?;
        SigningKey::from_slice(&*bytes).map(Self).map_err(|_| ChainError::BadKey)
    }

    /// The account.
    pub fn address(&self) -> Address {
        Address::from_private_key(&self.0)
    }

    /// Sends a transaction that a dry run has passed, and waits until it is in a block.
    pub(super) fn send(
        &self,
        rpc: &Rpc,
        to: TxKind,
        value: U256,
        input: Vec<u8>,
    ) -> Result<Receipt, ChainError> {
        let transaction = self.prepare(rpc, to, value, input.into())?;
        let hash: B256 = rpc.request("eth_sendRawTransaction", json!([self.sign(transaction)?]))?;
        tracing::info!("sent the transaction {hash}");
        let receipt: Receipt = wait_for(format!("the transaction {hash}"), || {
            rpc.request("eth_getTransactionReceipt", json!([hash]))
        })?;
        if receipt.status != U64::from(1) {
            return Err(ChainError::Reverted(format!("the transaction {hash} failed")));
        }
        Ok(receipt)
    }

    /// Fills in the gas, the fees and the nonce. Estimating the gas is the dry run.
    fn prepare(&self, rpc: &Rpc, to: TxKind, value: U256, input: Bytes) -> Result<TxEip1559, ChainError> {
        let from = self.address();
        let dry_run = json!({"from": from, "to": to.to(), "value": value, "data": input});
        let gas: U64 = rpc.request("eth_estimateGas", json!([dry_run]))?;
        let tip: u128 = rpc.request::<U128>("eth_maxPriorityFeePerGas", json!([]))?.to();
        let base_fee: u128 = rpc.head()?.base_fee_per_gas.unwrap_or(U128::ZERO).to();
        let chain_id = rpc.chain_id()?;
        let nonce: U64 = rpc.request("eth_getTransactionCount", json!([from, "pending"]))?;
        Ok(TxEip1559 {
            chain_id,
            nonce: nonce.to(),
            // Others' registrations may make ours dearer before it lands.
            gas_limit: gas.to::<u64>().saturating_mul(3) / 2,
            max_fee_per_gas: base_fee.saturating_mul(2).saturating_add(tip),
            max_priority_fee_per_gas: tip,
            to,
            value,
            input,
            ..Default::default()
        })
    }

    /// Returns the signed transaction as it is sent.
    fn sign(&self, transaction: TxEip1559) -> Result<Bytes, ChainError> {
        let digest = transaction.signature_hash();
        let signature = self.0.sign_prehash_recoverable(digest.as_slice()).map_err(|_| ChainError::BadKey)?;
        let mut raw = Vec::new();
        transaction.into_signed(signature.into()).eip2718_encode(&mut raw);
        Ok(raw.into())
    }
}

impl fmt::Debug for Wallet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Wallet({})", self.address())
    }
}
