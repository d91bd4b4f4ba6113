//! One JSON-RPC request to one endpoint, and what its answer means.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use rustls::crypto::{CryptoProvider, ring};
use serde_json::{Value, json};
use ureq::Agent;
use ureq::http::{StatusCode, Uri};
use ureq::tls::TlsConfig;

use super::ChainError;
use super::abi::explain_revert;

const MAX_ANSWER_BYTES: u64 = 64 << 20;
const SHORTEST_KEY: usize = 10;

/// Providers give a rate limit and a range that is too wide the same codes, and some send both with status 200.
const RATE_LIMIT_WORDS: [&str; 8] = [
    "rate limit",
    "rate-limit",
    "rate exceeded",
    "too many requests",
    "request limit",
    "request count",
    "per second",
    "throttl",
];

pub(super) struct Failure {
    pub error: ChainError,
    /// What the endpoint has asked for.
    pub retry_after: Option<Duration>,
}

impl From<ChainError> for Failure {
    fn from(error: ChainError) -> Self {
        Self { error, retry_after: None }
    }
}

pub(super) struct Client {
    url: String,
    agent: Agent,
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

/// In seconds, or as a date.
fn parse_retry_after(value: &str) -> Option<Duration> {
    let until = |date: SystemTime| date.duration_since(SystemTime::now()).unwrap_or_default();
    let seconds = value.trim().parse().ok().map(Duration::from_secs);
    seconds.or_else(|| httpdate::parse_http_date(value.trim()).ok().map(until))
}

/// The error that a JSON-RPC error object stands for.
fn refusal(method: &'static str, error: &Value) -> ChainError {
    let message = error["message"].as_str().or(error.as_str()).unwrap_or("no reason");
    let reason: String = message.chars().take(300).collect();
    let says = |words: &&str| reason.to_lowercase().contains(words);
    // Some nodes wrap a revert's data in another error.
    let data = [&error["data"], &error["data"]["data"], &error["data"]["originalError"]["data"]];
    if let Some(explained) = data.into_iter().find_map(|data| explain_revert(data.as_str()?)) {
        ChainError::Reverted(explained)
    } else if error["code"] == 3 || says(&"revert") {
        ChainError::Reverted(reason)
    } else if error["code"] == 429 || RATE_LIMIT_WORDS.iter().any(says) {
        ChainError::RateLimited
    } else {
        ChainError::Refused { method, reason }
    }
}

fn result_of(method: &'static str, status: StatusCode, body: &[u8]) -> Result<Value, ChainError> {
    if status == StatusCode::TOO_MANY_REQUESTS {
        return Err(ChainError::RateLimited);
    }
    let Ok(Value::Object(mut answer)) = serde_json::from_slice(body) else {
        if status == StatusCode::PAYLOAD_TOO_LARGE {
            return Err(ChainError::Refused { method, reason: status.to_string() });
        }
        return Err(ChainError::Unreachable(format!("it answered {status} without JSON-RPC")));
    };
    if let Some(error) = answer.get("error").filter(|error| !error.is_null()) {
        return Err(refusal(method, error));
    }
    // A result of null says that there is no such block, which must not be assumed.
    let neither =
        || ChainError::Unreachable(format!("it answered {status} with neither a result nor an error"));
    answer.remove("result").filter(|_| status.is_success()).ok_or_else(neither)
}

/// A provider may quote the key in its refusal. Any long word of the URL is taken for one.
fn without_keys(error: ChainError, url: &str) -> ChainError {
    let ChainError::Refused { method, mut reason } = error else { return error };
    let words = url.split(|letter: char| !letter.is_ascii_alphanumeric() && !"-_".contains(letter));
    for key in words.filter(|word| word.len() >= SHORTEST_KEY) {
        reason = reason.replace(key, "KEY");
    }
    ChainError::Refused { method, reason }
}

impl Client {
    pub fn new(url: &str) -> Self {
        let proxy = if is_loopback(url) { None } else { ureq::Proxy::try_from_env() };
        let config = Agent::config_builder()
            .http_status_as_error(false)
            .max_redirects(0)
            .proxy(proxy)
            .tls_config(tls_config());
        Self { url: url.into(), agent: config.build().into() }
    }

    pub fn request(&self, method: &'static str, params: &Value, timeout: Duration) -> Result<Value, Failure> {
        let body = json!({"jsonrpc": "2.0", "id": 1, "method": method, "params": params}).to_string();
        let request = self.agent.post(&self.url).config().timeout_global(Some(timeout)).build();
        let mut response = request.content_type("application/json").send(body).map_err(unreachable)?;
        let header = response.headers().get("retry-after");
        let retry_after = header.and_then(|value| parse_retry_after(value.to_str().ok()?));
        let bytes = match response.body_mut().with_config().limit(MAX_ANSWER_BYTES).read_to_vec() {
            Err(ureq::Error::BodyExceedsLimit(_)) => {
                Err(ChainError::Refused { method, reason: "its answer is too long".into() })
            }
            read => read.map_err(unreachable),
        };
        result_of(method, response.status(), &bytes?)
            .map_err(|error| Failure { error: without_keys(error, &self.url), retry_after })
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

    #[test]
    fn a_rate_limit_is_told_from_a_range_that_is_too_wide() {
        let outcome = |status: u16, body: &str| result_of("m", status.try_into().unwrap(), body.as_bytes());
        let error =
            |code: i32, message: &str| json!({"error": {"code": code, "message": message}}).to_string();
        let limited = [
            (429, "Too Many Requests".into()),
            (429, error(-32005, "limit exceeded")),
            (200, error(429, "slow down")),
            (200, error(-32005, "project ID request rate exceeded")),
            (200, error(-32007, "15/second request limit reached")),
        ];
        for (status, body) in limited {
            assert_eq!(outcome(status, &body), Err(ChainError::RateLimited), "{body}");
        }
        let too_wide = [
            (413, "Request Entity Too Large".into()),
            (200, error(-32005, "query returned more than 10000 results")),
            (400, error(-32602, "eth_getLogs is limited to a 10,000 range")),
        ];
        for (status, body) in too_wide {
            assert!(matches!(outcome(status, &body), Err(ChainError::Refused { .. })), "{body}");
        }

        assert_eq!(outcome(200, r#"{"result": null, "error": null}"#), Ok(Value::Null));
        for (status, body) in
            [(200, r#"{"jsonrpc": "2.0", "id": 1}"#), (502, r#"{"result": null}"#), (200, "[]")]
        {
            assert!(matches!(outcome(status, body), Err(ChainError::Unreachable(_))), "{body}");
        }
    }

    #[test]
    fn a_key_that_a_refusal_quotes_is_left_out() {
        let refused = |reason: &str| ChainError::Refused { method: "m", reason: reason.into() };
        let shown =
            without_keys(refused("v3 has no project an-api-key"), "https://rpc.example/v3/an-api-key");
        assert_eq!(shown, refused("v3 has no project KEY"));
    }

    #[test]
    fn retry_after_is_seconds_or_a_date() {
        let in_a_minute = httpdate::fmt_http_date(SystemTime::now() + Duration::from_secs(60));
        assert!((30..=60).contains(&parse_retry_after(&in_a_minute).unwrap().as_secs()));
        let waits = [" 7", "Sun, 06 Nov 1994 08:49:37 GMT", "soon"].map(parse_retry_after);
        assert_eq!(waits, [Some(Duration::from_secs(7)), Some(Duration::ZERO), None]);
    }
}
