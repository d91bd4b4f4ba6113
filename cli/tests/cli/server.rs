//! Starts daemons on loopback, and talks to them.

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use crate::harness::{CACHE_DIR, Home, PASSWORD};

/// Is killed when dropped.
pub struct Process(pub Child);

impl Drop for Process {
    fn drop(&mut self) {
        self.0.kill().ok();
        self.0.wait().ok();
    }
}

pub struct Server {
    pub process: Process,
    /// What it printed when it started.
    pub greeting: Value,
    pub url: String,
    pub token: String,
}

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    pub retry_after: Option<u64>,
    pub text: String,
}

impl Reply {
    #[track_caller]
    pub fn json(&self) -> Value {
        assert_eq!(self.status, 200, "{}", self.text);
        serde_json::from_str(&self.text).unwrap()
    }

    pub fn failure(&self) -> (u16, String) {
        (
            self.status,
            serde_json::from_str::<Value>(&self.text).unwrap()["code"].as_str().unwrap_or_default().into(),
        )
    }

    pub fn verdicts(&self) -> Vec<String> {
        self.text
            .lines()
            .map(|line| serde_json::from_str::<Value>(line).unwrap()["verdict"].as_str().unwrap().into())
            .collect()
    }
}

/// Waits, for as long as a slow machine may need, until there is a value.
#[track_caller]
pub fn eventually<T>(mut attempt: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(value) = attempt() {
            return value;
        }
        assert!(start.elapsed() < Duration::from_secs(120), "it never happened");
        std::thread::sleep(Duration::from_millis(20));
    }
}

pub fn agent() -> ureq::Agent {
    let config = ureq::Agent::config_builder().proxy(None).http_status_as_error(false);
    // This covers the whole of a subscription, too.
    config.timeout_global(Some(Duration::from_secs(400))).build().into()
}

impl Home {
    /// Runs a command that serves. Its log goes to the file `log`.
    pub fn start(&self, args: &str) -> Server {
        self.start_command(self.command(&format!("{args} --token-file token")))
    }

    /// As `start`, through a line of bash that ends by running `"$0" "$@"`.
    pub fn start_through(&self, script: &str, args: &str) -> Server {
        let mut bash = Command::new("bash");
        bash.args(["-c", script, env!("CARGO_BIN_EXE_rlnx")]).args(args.split_whitespace());
        bash.args(["--token-file", "token"]).current_dir(self.path(""));
        bash.env("RLNX_PASSWORD", PASSWORD).env("RLNX_CACHE_DIR", CACHE_DIR).stdout(Stdio::piped());
        self.start_command(bash)
    }

    fn start_command(&self, mut command: Command) -> Server {
        let log = File::options().create(true).append(true).open(self.path("log")).unwrap();
        let mut process = Process(
            command
                .env("RLNX_LISTEN", "127.0.0.1:0")
                .env("RLNX_LOG", "rlnx=trace")
                .stderr(log)
                .spawn()
                .unwrap(),
        );
        let line = BufReader::new(process.0.stdout.take().unwrap()).lines().next();
        let greeting: Value =
            serde_json::from_str(&line.unwrap_or_else(|| panic!("{}", self.log())).unwrap()).unwrap();
        let (url, token) =
            (greeting["listening"].as_str().unwrap().into(), fs::read_to_string(self.path("token")).unwrap());
        Server { process, greeting, url, token }
    }

    pub fn log(&self) -> String {
        fs::read_to_string(self.path("log")).unwrap()
    }
}

impl Server {
    pub fn try_post(&self, route: &str, headers: &[(&str, &str)], body: &str) -> Result<Reply, ureq::Error> {
        let request = agent()
            .post(format!("{}{route}", self.url))
            .header("Authorization", format!("Bearer {}", self.token));
        let mut response = headers
            .iter()
            .fold(request, |request, (name, value)| request.header(*name, *value))
            .send(body)?;
        let retry_after =
            response.headers().get("Retry-After").map(|value| value.to_str().unwrap().parse().unwrap());
        Ok(Reply {
            status: response.status().as_u16(),
            retry_after,
            text: response.body_mut().read_to_string()?,
        })
    }

    pub fn post(&self, route: &str, body: &str) -> Reply {
        self.try_post(route, &[], body).unwrap()
    }

    /// An empty key is none.
    pub fn try_publish(&self, text: &str, key: &str) -> Result<Reply, ureq::Error> {
        let body = json!({"payload": "aGVsbG8=", "contentTopic": format!("/test/1/{text}/proto")});
        self.try_post("/v1/publish", &[("Idempotency-Key", key)], &body.to_string())
    }

    pub fn publish(&self, text: &str, key: &str) -> Reply {
        self.try_publish(text, key).unwrap()
    }

    pub fn get(&self, route: &str) -> Reply {
        let mut response = agent().get(format!("{}{route}", self.url)).call().unwrap();
        Reply {
            status: response.status().as_u16(),
            retry_after: None,
            text: response.body_mut().read_to_string().unwrap(),
        }
    }

    /// The sum of the samples whose name and labels start like this.
    pub fn metric(&self, start: &str) -> f64 {
        let text = self.get("/metrics").text;
        text.lines()
            .filter(|line| line.starts_with(start))
            .map(|line| line.rsplit(' ').next().unwrap().parse::<f64>().unwrap())
            .sum()
    }

    pub fn signal(&self, name: &str) {
        let script = format!("kill -{name} {}", self.process.0.id());
        assert!(Command::new("sh").args(["-c", &script]).status().unwrap().success());
    }
}
