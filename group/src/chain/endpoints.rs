//! Several endpoints of one chain: which one is asked, and when one is left alone.
//!
//! An endpoint is kept for as long as it works, since no two are at quite the same block. Logs name one by its place
//! in the list, as its URL may hold a key.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use alloy_primitives::U64;
use parking_lot::Mutex;
use serde_json::{Value, json};

use super::ChainError;
use super::http::{Client, Failure};

/// The first wait after a rate limit that names none. It doubles with each further one.
const FIRST_BACKOFF: Duration = Duration::from_millis(500);
const LONGEST_BACKOFF: Duration = Duration::from_secs(30);

/// A longer `Retry-After` is taken for a mistake.
const LONGEST_RETRY_AFTER: Duration = Duration::from_secs(3600);

/// Another endpoint would refuse a transaction too, and a query for logs is made narrower first.
const REFUSED_ON_THEIR_MERITS: [&str; 3] = ["eth_estimateGas", "eth_sendRawTransaction", "eth_getLogs"];

#[derive(Default)]
struct Backoff {
    until: Option<Instant>,
    last: Duration,
}

struct Endpoint {
    client: Client,
    backoff: Mutex<Backoff>,
    is_on_the_chain: AtomicBool,
}

pub(super) struct Endpoints {
    all: Vec<Endpoint>,
    current: AtomicUsize,
    switches: AtomicU64,
    /// That of the first endpoint to answer.
    chain_id: OnceLock<u64>,
}

/// A comma ends a URL only where another starts, since a query may hold one.
fn split_urls(list: &str) -> Vec<String> {
    let is_scheme = |text: &str| text.chars().all(|letter| letter.is_ascii_alphabetic());
    let mut urls: Vec<String> = Vec::new();
    for piece in list.split(',').map(str::trim).filter(|piece| !piece.is_empty()) {
        let is_url = piece.split_once("://").is_some_and(|(scheme, _)| is_scheme(scheme));
        // A piece that names a host is a URL that lacks its scheme, and its key must not go to the one before.
        let may_be_url = piece.split_once('/').is_some_and(|(host, _)| host.contains('.'));
        match urls.last_mut() {
            Some(last) if !is_url && !may_be_url => *last = format!("{last},{piece}"),
            _ => urls.push(piece.into()),
        }
    }
    urls
}

impl Endpoint {
    fn resting_until(&self) -> Option<Instant> {
        self.backoff.lock().until.filter(|until| *until > Instant::now())
    }

    fn request(&self, method: &'static str, params: &Value, timeout: Duration) -> Result<Value, ChainError> {
        if self.resting_until().is_some() {
            return Err(ChainError::RateLimited);
        }
        let outcome = self.client.request(method, params, timeout);
        let mut backoff = self.backoff.lock();
        match outcome {
            // An overloaded server may name a wait with another status than 429.
            Err(Failure { error: ChainError::RateLimited, retry_after })
            | Err(Failure { error: ChainError::Unreachable(_), retry_after: retry_after @ Some(_) }) => {
                backoff.last = (2 * backoff.last).clamp(FIRST_BACKOFF, LONGEST_BACKOFF);
                let wait = retry_after.unwrap_or_default().clamp(backoff.last, LONGEST_RETRY_AFTER);
                backoff.until = Some(Instant::now() + wait);
                Err(ChainError::RateLimited)
            }
            outcome => {
                backoff.last = Duration::ZERO;
                outcome.map_err(|failure| failure.error)
            }
        }
    }
}

impl Endpoints {
    pub fn new(list: &str) -> Self {
        let mut urls = split_urls(list);
        // With none, each request says what is wrong with the empty one.
        urls.resize(urls.len().max(1), String::new());
        let endpoint = |url: &String| Endpoint {
            client: Client::new(url),
            backoff: Mutex::default(),
            is_on_the_chain: AtomicBool::new(urls.len() == 1),
        };
        let all = urls.iter().map(endpoint).collect();
        Self { all, current: 0.into(), switches: 0.into(), chain_id: OnceLock::new() }
    }

    pub fn are_several(&self) -> bool {
        self.all.len() > 1
    }

    /// While it stays the same, all answers are from one endpoint.
    pub fn switches(&self) -> u64 {
        self.switches.load(Relaxed)
    }

    /// An endpoint of another chain would give the members of another group.
    fn check_chain(&self, endpoint: &Endpoint, timeout: Duration) -> Result<(), ChainError> {
        if endpoint.is_on_the_chain.load(Relaxed) {
            return Ok(());
        }
        let answer = endpoint.request("eth_chainId", &json!([]), timeout)?;
        let id: u64 = serde_json::from_value::<U64>(answer)
            .map_err(|_| ChainError::Unreachable("it has no chain id".into()))?
            .to();
        let expected = *self.chain_id.get_or_init(|| id);
        if id != expected {
            return Err(ChainError::Unreachable(format!("it is on chain {id}, and another on {expected}")));
        }
        endpoint.is_on_the_chain.store(true, Relaxed);
        Ok(())
    }

    /// Asks each in turn, from the current one. If all fail, a rate limit is the error, as that will pass.
    fn ask_around(
        &self,
        method: &'static str,
        params: &Value,
        timeout: Duration,
    ) -> Result<Value, ChainError> {
        let first = self.current.load(Relaxed);
        let mut errors = Vec::new();
        for place in (first..self.all.len()).chain(0..first) {
            let endpoint = &self.all[place];
            if let Err(error) = self.check_chain(endpoint, timeout) {
                errors.push(error);
                continue;
            }
            match endpoint.request(method, params, timeout) {
                Err(error @ (ChainError::Unreachable(_) | ChainError::RateLimited)) => errors.push(error),
                Err(error @ ChainError::Refused { .. }) if !REFUSED_ON_THEIR_MERITS.contains(&method) => {
                    errors.push(error);
                }
                outcome => {
                    self.settle_on(place, errors.first());
                    return outcome;
                }
            }
        }
        Err(if errors.contains(&ChainError::RateLimited) {
            ChainError::RateLimited
        } else {
            errors.swap_remove(0)
        })
    }

    fn settle_on(&self, place: usize, cause: Option<&ChainError>) {
        if self.current.swap(place, Relaxed) != place {
            self.switches.fetch_add(1, Relaxed);
            if let Some(cause) = cause {
                tracing::warn!(
                    "going on with RPC endpoint {} of {}, since {cause}",
                    place + 1,
                    self.all.len()
                );
            }
        }
    }

    /// Each endpoint has `timeout` for its answer, and rate limits are waited out for up to `patience`.
    pub fn request(
        &self,
        method: &'static str,
        params: &Value,
        timeout: Duration,
        patience: Duration,
    ) -> Result<Value, ChainError> {
        let deadline = Instant::now() + patience;
        loop {
            let outcome = self.ask_around(method, params, timeout);
            if outcome != Err(ChainError::RateLimited) {
                return outcome;
            }
            let now = Instant::now();
            let soonest = self.all.iter().filter_map(Endpoint::resting_until).min().unwrap_or(now);
            if soonest >= deadline {
                return outcome;
            }
            std::thread::sleep(soonest.saturating_duration_since(now));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_is_split_between_urls_and_not_inside_one() {
        let urls = split_urls(" https://a.example/k?chains=1,2 , HTTP://b,wss://c/key,d.example/key,");
        assert_eq!(urls, ["https://a.example/k?chains=1,2", "HTTP://b", "wss://c/key", "d.example/key"]);
    }
}
