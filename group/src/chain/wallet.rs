//! A funded key, and the transactions that it sends.

use std::fmt;
use std::time::Duration;

use alloy_primitives::{Address, B256, Bytes, TxKind, U64, U128, U256, keccak256};
use k256::ecdsa::SigningKey;
use serde::Deserialize;
use serde_json::json;
use zeroize::Zeroizing;

use super::rpc::wait_for;
use super::transaction::Transaction;
use super::{ChainError, Rpc};

/// For as many processes as may use one wallet at once.
const NONCE_TRIES: u32 = 8;
const NONCE_PAUSE: Duration = Duration::from_millis(200);

/// A node may count a block's nonces some seconds before it has its receipts.
const POLLS_UNTIL_REPLACED: u32 = 8;

/// The words of Geth, Besu, Nethermind and anvil.
const KNOWN_ALREADY: [&str; 4] = ["already known", "known transaction", "alreadyknown", "already imported"];
const NONCE_TAKEN: [&str; 4] = ["nonce too low", "oldnonce", "replacement", "nonce has already been used"];

fn says(reason: &str, any_of: &[&str]) -> bool {
    any_of.iter().any(|words| reason.to_lowercase().contains(words))
}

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
        let input = Bytes::from(input);
        for tries in 1..=NONCE_TRIES {
            if let Some(receipt) = self.send_once(rpc, self.prepare(rpc, to, value, input.clone())?)? {
                return Ok(receipt);
            }
            tracing::info!("another transaction of this wallet has taken the nonce, so ours takes the next");
            std::thread::sleep(tries * NONCE_PAUSE);
        }
        Err(ChainError::Timeout("a free nonce, as the wallet has other transactions under way".into()))
    }

    /// `None` if another transaction has taken its nonce. It can then never land.
    fn send_once(&self, rpc: &Rpc, transaction: Transaction) -> Result<Option<Receipt>, ChainError> {
        let nonce = transaction.nonce;
        let signed = self.sign(transaction)?;
        let hash = keccak256(&signed);
        let receipt = || rpc.request::<Option<Receipt>>("eth_getTransactionReceipt", json!([hash]));
        match rpc.request::<B256>("eth_sendRawTransaction", json!([signed])) {
            Ok(_) => tracing::info!("sent the transaction {hash}"),
            // An endpoint that failed to answer may have passed it on before the next was asked. So even the
            // nonce may have been taken by this very transaction.
            Err(ChainError::Refused { reason, .. })
                if says(&reason, &KNOWN_ALREADY) || says(&reason, &NONCE_TAKEN) => {}
            Err(error) => return Err(error),
        }

        let mut overtaken_polls = 0;
        let landed = wait_for(format!("the transaction {hash}"), || {
            // The count is read first, so that it cannot be this transaction's own doing.
            let count: U64 = rpc.request("eth_getTransactionCount", json!([self.address(), "latest"]))?;
            if let Some(receipt) = receipt()? {
                return Ok(Some(Some(receipt)));
            }
            overtaken_polls += u32::from(count.to::<u64>() > nonce);
            Ok((overtaken_polls == POLLS_UNTIL_REPLACED).then_some(None))
        })?;
        if landed.as_ref().is_some_and(|receipt| receipt.status != U64::from(1)) {
            return Err(ChainError::Reverted(format!("the transaction {hash} failed")));
        }
        Ok(landed)
    }

    /// Fills in the gas, the fees and the nonce. Estimating the gas is the dry run.
    fn prepare(&self, rpc: &Rpc, to: TxKind, value: U256, input: Bytes) -> Result<Transaction, ChainError> {
        let from = self.address();
        let dry_run = json!({"from": from, "to": to.to(), "value": value, "data": input});
        let gas: U64 = rpc.request("eth_estimateGas", json!([dry_run]))?;
        let tip: u128 = rpc.request::<U128>("eth_maxPriorityFeePerGas", json!([]))?.to();
        let base_fee: u128 = rpc.head()?.base_fee_per_gas.unwrap_or(U128::ZERO).to();
        let chain_id = rpc.chain_id()?;
        let nonce: U64 = rpc.request("eth_getTransactionCount", json!([from, "pending"]))?;
        Ok(Transaction {
            chain_id,
            nonce: nonce.to(),
            // Others' registrations may make ours dearer before it lands.
            gas_limit: gas.to::<u64>().saturating_mul(3) / 2,
            max_fee_per_gas: base_fee.saturating_mul(2).saturating_add(tip),
            max_priority_fee_per_gas: tip,
            to,
            value,
            input,
        })
    }

    /// Returns the signed transaction as it is sent.
    fn sign(&self, transaction: Transaction) -> Result<Bytes, ChainError> {
        let digest = transaction.signature_hash();
        let signature = self.0.sign_prehash_recoverable(digest.as_slice()).map_err(|_| ChainError::BadKey)?;
        Ok(transaction.signed(signature.into()).into())
    }
}

impl fmt::Debug for Wallet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Wallet({})", self.address())
    }
}
