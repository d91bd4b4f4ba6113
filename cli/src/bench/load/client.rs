//! Requests to a daemon on this machine.

use std::net::IpAddr;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use ureq::Agent;
use ureq::http::Uri;
use zeroize::Zeroizing;

pub struct Client {
    url: String,
    authorization: Zeroizing<String>,
}

/// One connection.
pub struct Connection<'a> {
    client: &'a Client,
    agent: Agent,
}

impl Client {
    pub fn new(url: &str, token: &str) -> Result<Self> {
        let uri: Uri = url.parse().context("expected a URL such as http://127.0.0.1:8645")?;
        let host = uri.host().unwrap_or_default().trim_matches(['[', ']']);
        // The comparison is with this machine's processor, and the load is meant to be too much.
        let is_loopback =
            host == "localhost" || host.parse::<IpAddr>().is_ok_and(|address| address.is_loopback());
        ensure!(is_loopback && uri.scheme_str() == Some("http"), "load is sent only to http:// on loopback");
        Ok(Self {
            url: url.trim_end_matches('/').into(),
            authorization: Zeroizing::new(format!("Bearer {}", token.trim())),
        })
    }

    pub fn connect(&self) -> Connection<'_> {
        let config = Agent::config_builder().proxy(None).max_redirects(0).http_status_as_error(false);
        let config = config
            .input_buffer_size(1 << 14)
            .output_buffer_size(1 << 14)
            .timeout_global(Some(Duration::from_secs(120)));
        Connection { client: self, agent: config.build().into() }
    }
}

impl Connection<'_> {
    /// The answer and how long it took, or `None` if the request was shed.
    pub fn post(&self, route: &str, body: &str) -> Result<Option<(String, Duration)>> {
        let url = format!("{}{route}", self.client.url);
        let start = Instant::now();
        let request = self.agent.post(&url).header("Authorization", &**self.client.authorization);
        let mut response = request.send(body).with_context(|| format!("cannot reach {url}"))?;
        let text = response.body_mut().read_to_string()?;
        match response.status().as_u16() {
            200 => Ok(Some((text, start.elapsed()))),
            503 => Ok(None),
            status => bail!("{url} answered {status}: {}", text.trim().escape_debug()),
        }
    }

    pub fn metric(&self, name: &str) -> Result<f64> {
        let url = format!("{}/metrics", self.client.url);
        let text = self
            .agent
            .get(&url)
            .call()
            .with_context(|| format!("cannot reach {url}"))?
            .body_mut()
            .read_to_string()?;
        let value = text.lines().find_map(|line| line.strip_prefix(name)?.trim().parse().ok());
        value.with_context(|| format!("{url} does not report {name}"))
    }
}
