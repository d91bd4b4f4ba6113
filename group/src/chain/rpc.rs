//! JSON-RPC over HTTP.

use std::ops::RangeInclusive;
use std::time::{Duration, Instant};

use alloy_primitives::{Address, B256, Bytes, U64};
use alloy_sol_types::SolCall;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use ureq::Agent;

use super::ChainError;

const MAX_ANSWER_BYTES: u64 = 64 << 20;

/// How long a transaction, or some blocks, are waited for.
const PATIENCE: Duration = Duration::from_secs(900);

/// An Ethereum node. It has no `Debug`, since its URL may hold a key.
#[derive(Clone)]
pub struct Rpc {
    url: String,
    agent: Agent,
    timeout: Duration,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Block {
    pub number: U64,
    pub hash: B256,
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

fn unreachable(error: ureq::Error) -> ChainError {
    ChainError::Unreachable(match error {
        ureq::Error::BadUri(_) | ureq::Error::Http(_) => "its URL is not http:// or https://".into(),
        error => error.to_string(),
    })
}

pub(super) fn wait_for<T>(
    what: impl Into<String>,
    mut attempt: impl FnMut() -> Result<Option<T>, ChainError>,
) -> Result<T, ChainError> {
    let (start, mut pause) = (Instant::now(), Duration::from_millis(50));
    while start.elapsed() < PATIENCE {
        match attempt() {
            Ok(Some(value)) => return Ok(value),
            Ok(None) | Err(ChainError::Unreachable(_) | ChainError::Refused { .. }) => {
                std::thread::sleep(pause)
            }
            Err(error) => return Err(error),
        }
        pause = (2 * pause).min(Duration::from_secs(2));
    }
    Err(ChainError::Timeout(what.into()))
}

impl Rpc {
    /// For an `http://` or `https://` URL. Nothing is sent yet.
    pub fn new(url: &str) -> Self {
        let is_local = ["://127.", "://localhost", "://[::1]"].iter().any(|host| url.contains(host));
        let config = Agent::config_builder().http_status_as_error(false).max_redirects(0);
        let agent = config.proxy(ureq::Proxy::try_from_env().filter(|_| !is_local)).build().into();
        Self { url: url.trim().into(), agent, timeout: Duration::from_secs(20) }
    }

    pub(super) fn impatient(&self) -> Self {
        Self { timeout: Duration::from_secs(2), ..self.clone() }
    }

    pub(super) fn request<T: DeserializeOwned>(
        &self,
        method: &'static str,
        params: Value,
    ) -> Result<T, ChainError> {
        let body = json!({"jsonrpc": "2.0", "id": 1, "method": method, "params": params}).to_string();
        let request = self.agent.post(&self.url).config().timeout_global(Some(self.timeout)).build();
        let mut response = request.content_type("application/json").send(body).map_err(unreachable)?;
        let bytes =
            response.body_mut().with_config().limit(MAX_ANSWER_BYTES).read_to_vec().map_err(unreachable)?;
        let Ok(mut answer @ Value::Object(_)) = serde_json::from_slice(&bytes) else {
            return Err(ChainError::Unreachable(format!(
                "it answered {} without JSON-RPC",
                response.status()
            )));
        };
        if let Some(error) = answer.get("error").filter(|error| !error.is_null()) {
            let reason: String = error["message"].as_str().unwrap_or("no reason").chars().take(300).collect();
            let is_revert = error["code"] == 3 || reason.to_lowercase().contains("revert");
            return Err(if is_revert {
                ChainError::Reverted(reason)
            } else {
                ChainError::Refused { method, reason }
            });
        }
        T::deserialize(answer["result"].take())
            .map_err(|error| ChainError::Nonsense(format!("{method}: {error}")))
    }

    pub(super) fn call<C: SolCall>(&self, to: Address, call: C) -> Result<C::Return, ChainError> {
        let answer: Bytes =
            self.request("eth_call", json!([{"to": to, "data": Bytes::from(call.abi_encode())}, "latest"]))?;
        C::abi_decode_returns(&answer)
            .map_err(|_| ChainError::Reverted(format!("{to} has no {}", C::SIGNATURE)))
    }

    /// The chain's id.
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
        let mut is_told = false;
        wait_for(format!("block {number}"), || {
            let head = self.head()?.number;
            if head < U64::from(number) && !std::mem::replace(&mut is_told, true) {
                tracing::info!("waiting for block {number}; the chain is at {head}");
            }
            Ok((head >= U64::from(number)).then_some(()))
        })
    }
}
