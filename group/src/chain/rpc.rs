//! The methods of Ethereum's JSON-RPC that are used.

use std::fmt;
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::{Duration, Instant};

use alloy_primitives::{Address, B256, Bytes, U64};
use alloy_sol_types::SolCall;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::ChainError;
use super::endpoints::Endpoints;

/// How long an answer is waited for, and how long while a validator waits with us.
const TIMEOUT: Duration = Duration::from_secs(20);
const SHORT_TIMEOUT: Duration = Duration::from_secs(2);

/// How long a rate limit is waited out, unless a validator waits with us.
const RATE_LIMIT_PATIENCE: Duration = Duration::from_secs(20);

/// How long a transaction, or some blocks, are waited for.
const PATIENCE: Duration = Duration::from_secs(900);

/// An Ethereum node, or several that stand in for each other. `Debug` leaves out the URLs, which may hold keys.
#[derive(Clone)]
pub struct Rpc {
    pub(super) endpoints: Arc<Endpoints>,
    is_impatient: bool,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Block {
    pub number: U64,
    pub hash: B256,
    #[serde(default)]
    pub timestamp: U64,
    pub base_fee_per_gas: Option<alloy_primitives::U128>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Log {
    pub topics: Vec<B256>,
    pub data: Bytes,
    pub block_number: U64,
    log_index: U64,
}

/// Repeats `poll` until it gives a value, through any outage of the endpoint.
pub(super) fn wait_for<T>(
    what: String,
    mut poll: impl FnMut() -> Result<Option<T>, ChainError>,
) -> Result<T, ChainError> {
    let start = Instant::now();
    let mut pause = Duration::from_millis(50);
    while start.elapsed() < PATIENCE {
        match poll() {
            Ok(Some(value)) => return Ok(value),
            Ok(None) => {}
            Err(error) if error.may_pass() => {}
            Err(error) => return Err(error),
        }
        std::thread::sleep(pause);
        pause = (2 * pause).min(Duration::from_secs(2));
    }
    Err(ChainError::Timeout(what))
}

impl Rpc {
    /// For an `http://` or `https://` URL, or several with commas between. The next is asked when one fails or
    /// limits the rate. Nothing is sent yet.
    ///
    /// A proxy from the environment is used, unless the host is `localhost` or a loopback address.
    pub fn new(url: &str) -> Self {
        Self { endpoints: Endpoints::new(url).into(), is_impatient: false }
    }

    /// The same endpoints, for calls that a validator waits on.
    pub(super) fn impatient(&self) -> Self {
        Self { is_impatient: true, ..self.clone() }
    }

    pub(super) fn request<T: DeserializeOwned>(
        &self,
        method: &'static str,
        params: Value,
    ) -> Result<T, ChainError> {
        let (timeout, patience) =
            if self.is_impatient { (SHORT_TIMEOUT, Duration::ZERO) } else { (TIMEOUT, RATE_LIMIT_PATIENCE) };
        let result = self.endpoints.request(method, &params, timeout, patience)?;
        T::deserialize(result).map_err(|error| ChainError::Nonsense(format!("{method}: {error}")))
    }

    /// Calls a function of the contract at `to`, without a transaction.
    pub(super) fn call<C: SolCall>(&self, to: Address, call: C) -> Result<C::Return, ChainError> {
        let data = Bytes::from(call.abi_encode());
        let answer: Bytes = self.request("eth_call", json!([{"to": to, "data": data}, "latest"]))?;
        C::abi_decode_returns(&answer)
            .map_err(|_| ChainError::Reverted(format!("{to} has no {}", C::SIGNATURE)))
    }

    /// The chain's id.
    ///
    /// # Errors
    ///
    /// If the endpoint cannot be reached, refuses, or answers with no number.
    pub fn chain_id(&self) -> Result<u64, ChainError> {
        self.request::<U64>("eth_chainId", json!([])).map(|id| id.to())
    }

    pub(super) fn block(&self, number: u64) -> Result<Option<Block>, ChainError> {
        self.request("eth_getBlockByNumber", json!([U64::from(number), false]))
    }

    pub(super) fn head(&self) -> Result<Block, ChainError> {
        self.request("eth_getBlockByNumber", json!(["latest", false]))
    }

    /// The contract's events with any of these signature hashes, in the order of the chain.
    pub(super) fn logs(
        &self,
        address: Address,
        signatures: &[B256],
        blocks: RangeInclusive<u64>,
    ) -> Result<Vec<Log>, ChainError> {
        let filter = json!({
            "address": address,
            "topics": [signatures],
            "fromBlock": U64::from(*blocks.start()),
            "toBlock": U64::from(*blocks.end()),
        });
        let mut logs: Vec<Log> = self.request("eth_getLogs", json!([filter]))?;
        logs.sort_by_key(|log| (log.block_number, log.log_index));
        Ok(logs)
    }

    pub(super) fn wait_for_block(&self, number: u64) -> Result<(), ChainError> {
        let mut has_logged = false;
        wait_for(format!("block {number}"), || {
            let head: u64 = self.head()?.number.to();
            if head >= number {
                return Ok(Some(()));
            }
            if !has_logged {
                tracing::info!("waiting for block {number}; the chain is at {head}");
                has_logged = true;
            }
            Ok(None)
        })
    }
}

impl fmt::Debug for Rpc {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Rpc").finish_non_exhaustive()
    }
}
