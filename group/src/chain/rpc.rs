//! JSON-RPC over HTTP.

use std::fmt;
use std::net::IpAddr;
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::{Duration, Instant};

use alloy_primitives::{Address, B256, Bytes, U64};
use alloy_sol_types::SolCall;
use rustls::crypto::{CryptoProvider, ring};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use ureq::Agent;
use ureq::http::Uri;
use ureq::tls::TlsConfig;

use super::ChainError;

const MAX_ANSWER_BYTES: u64 = 64 << 20;

/// How long an answer is waited for, and how long while a validator waits with us.
const TIMEOUT: Duration = Duration::from_secs(20);
const SHORT_TIMEOUT: Duration = Duration::from_secs(2);

/// How long a transaction, or some blocks, are waited for.
const PATIENCE: Duration = Duration::from_secs(900);

/// An Ethereum node. `Debug` leaves out its URL, which may hold a key.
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
        ureq::Error::BadUri(_) => "its URL is not http:// or https://".into(),
        ureq::Error::Http(_) => {
            "its URL is malformed, or has a character that is not allowed, such as a space or the <> of a placeholder"
                .into()
        }
        error => error.to_string(),
    })
}

/// The error that a JSON-RPC error object stands for.
fn refusal(method: &'static str, error: &Value) -> ChainError {
    let message = error["message"].as_str().unwrap_or("no reason");
    let reason: String = message.chars().take(300).collect();
    // Not every node gives a revert the code 3.
    if error["code"] == 3 || reason.to_lowercase().contains("revert") {
        ChainError::Reverted(reason)
    } else {
        ChainError::Refused { method, reason }
    }
}

/// Whether the URL's host is this machine, which a proxy could not reach.
fn is_loopback(url: &str) -> bool {
    let Ok(uri) = url.parse::<Uri>() else { return false };
    let Some(host) = uri.host() else { return false };
    match host.trim_matches(['[', ']']).parse::<IpAddr>() {
        Ok(address) => address.to_canonical().is_loopback(),
        Err(_) => host.eq_ignore_ascii_case("localhost"),
    }
}

/// Uses ring, unless the program has installed another provider. ureq is built without one of its
/// own, and would panic at the first handshake if it were given none.
#[allow(deprecated, reason = "the provider with post-quantum key exchange is a large C build")]
fn tls_config() -> TlsConfig {
    let provider = match CryptoProvider::get_default() {
        Some(installed) => installed.clone(),
        None => Arc::new(ring::default_provider()),
    };
    TlsConfig::builder().unversioned_rustls_crypto_provider(provider).build()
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
            Ok(None) | Err(ChainError::Unreachable(_) | ChainError::Refused { .. }) => {}
            Err(error) => return Err(error),
        }
        std::thread::sleep(pause);
        pause = (2 * pause).min(Duration::from_secs(2));
    }
    Err(ChainError::Timeout(what))
}

impl Rpc {
    /// For an `http://` or `https://` URL. Nothing is sent yet. A proxy from the environment is
    /// used, unless the host is `localhost` or a loopback address.
    pub fn new(url: &str) -> Self {
        let url = url.trim();
        let proxy = if is_loopback(url) { None } else { ureq::Proxy::try_from_env() };
        let config = Agent::config_builder()
            .http_status_as_error(false)
            .max_redirects(0)
            .proxy(proxy)
            .tls_config(tls_config());
        Self { url: url.into(), agent: config.build().into(), timeout: TIMEOUT }
    }

    /// The same endpoint, for calls that a validator waits on.
    pub(super) fn impatient(&self) -> Self {
        Self { timeout: SHORT_TIMEOUT, ..self.clone() }
    }

    /// Sends `body`, and returns the JSON object that comes back.
    fn post(&self, body: &Value) -> Result<Value, ChainError> {
        let request = self.agent.post(&self.url).config().timeout_global(Some(self.timeout)).build();
        let mut response =
            request.content_type("application/json").send(body.to_string()).map_err(unreachable)?;
        let limited = response.body_mut().with_config().limit(MAX_ANSWER_BYTES);
        let bytes = limited.read_to_vec().map_err(unreachable)?;
        match serde_json::from_slice(&bytes) {
            Ok(answer @ Value::Object(_)) => Ok(answer),
            _ => Err(ChainError::Unreachable(format!("it answered {} without JSON-RPC", response.status()))),
        }
    }

    pub(super) fn request<T: DeserializeOwned>(
        &self,
        method: &'static str,
        params: Value,
    ) -> Result<T, ChainError> {
        let mut answer =
            self.post(&json!({"jsonrpc": "2.0", "id": 1, "method": method, "params": params}))?;
        if !answer["error"].is_null() {
            return Err(refusal(method, &answer["error"]));
        }
        T::deserialize(answer["result"].take())
            .map_err(|error| ChainError::Nonsense(format!("{method}: {error}")))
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_host_makes_an_endpoint_loopback() {
        for url in ["http://127.0.0.2:8545", "http://LOCALHOST/", "http://[::1]:1", "https://key@127.0.0.1"] {
            assert!(is_loopback(url), "{url}");
        }
        let elsewhere = [
            "https://127.rpc.example",
            "https://localhost.example",
            "https://localhost@rpc.example",
            "https://rpc.example/?from=http://127.0.0.1",
            "not a URL",
        ];
        for url in elsewhere {
            assert!(!is_loopback(url), "{url}");
        }
    }
}
