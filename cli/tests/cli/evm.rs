//! A chain on loopback, and a stand-in endpoint that can misbehave.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::process::{Command, Stdio};
use std::sync::Arc;

use num_bigint::BigUint;
use rlnx_testkit::node_tools;
use serde_json::{Value, json};

use crate::harness::Home;
use crate::server::{Process, agent};

pub struct Anvil {
    _process: Process,
    pub url: String,
}

pub fn forward(url: &str, request: &Value) -> Value {
    let mut response = agent().post(url).content_type("application/json").send(request.to_string()).unwrap();
    serde_json::from_str(&response.body_mut().read_to_string().unwrap()).unwrap()
}

pub fn number(value: &Value) -> u128 {
    BigUint::parse_bytes(&value.as_str().unwrap().as_bytes()[2..], 16).unwrap().try_into().unwrap()
}

impl Anvil {
    pub fn start(flags: &str) -> Self {
        // The package's launcher would leave the real program running when it is killed.
        let builds = std::fs::read_dir(node_tools().join("node_modules/@foundry-rs")).unwrap();
        let program = builds
            .map(|entry| entry.unwrap().path().join("bin/anvil"))
            .find(|path| path.exists())
            .expect("anvil is installed");
        let mut command = Command::new(program);
        command
            .args(["--host", "127.0.0.1", "--port", "0"])
            .args(flags.split_whitespace())
            .stdout(Stdio::piped());
        let mut process = Process(command.spawn().unwrap());
        let mut lines = BufReader::new(process.0.stdout.take().unwrap()).lines();
        let address =
            lines.find_map(|line| line.unwrap().strip_prefix("Listening on ").map(str::to_owned)).unwrap();
        std::thread::spawn(move || lines.count());
        let anvil = Self { _process: process, url: format!("http://{address}") };
        // By default fees go to the zero address, where they would pass for burnt stake.
        anvil.call("anvil_setCoinbase", json!([format!("0x{:040x}", 0xfee)]));
        anvil
    }

    pub fn request(&self, method: &str, params: Value) -> Value {
        forward(&self.url, &json!({"jsonrpc": "2.0", "id": 1, "method": method, "params": params}))
    }

    #[track_caller]
    pub fn call(&self, method: &str, params: Value) -> Value {
        let mut answer = self.request(method, params);
        assert!(answer["error"].is_null(), "{answer}");
        answer["result"].take()
    }

    pub fn balance(&self, address: &str) -> u128 {
        number(&self.call("eth_getBalance", json!([address, "latest"])))
    }

    /// Funds an account, saves its key under `name`, and returns its address.
    pub fn wallet(&self, home: &Home, name: &str) -> String {
        let key = format!("{:0>64}", hex::encode(name));
        std::fs::write(home.path(name), format!("0x{key}\n")).unwrap();
        let address = rlnx_group::chain::Wallet::from_hex(&key).unwrap().address().to_string();
        self.call("anvil_setBalance", json!([address, format!("{:#x}", 10u128.pow(21))]));
        address
    }
}

/// Serves JSON-RPC on loopback. Where `answer` gives nothing, the connection is cut.
pub fn endpoint(answer: impl Fn(&Value) -> Option<Value> + Send + Sync + 'static) -> String {
    http_endpoint(move |request| Some(("200 OK", answer(request)?)))
}

/// As `endpoint`, where `answer` gives the status too, and any headers after it.
pub fn http_endpoint(
    answer: impl Fn(&Value) -> Option<(&'static str, Value)> + Send + Sync + 'static,
) -> String {
    let (listener, answer) = (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::new(answer));
    let url = format!("http://{}/v3/an-api-key", listener.local_addr().unwrap());
    let serve = move |stream: std::net::TcpStream| {
        let mut reader = BufReader::new(&stream);
        let head: Vec<String> =
            (&mut reader).lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
        let mut body = vec![
            0;
            head.iter().find_map(|line| line
                .to_lowercase()
                .strip_prefix("content-length: ")?
                .parse()
                .ok())?
        ];
        reader.read_exact(&mut body).ok()?;
        let (status, answer) = answer(&serde_json::from_slice(&body).unwrap())?;
        let text = answer.to_string();
        write!(
            &stream,
            "HTTP/1.1 {status}\r\nConnection: close\r\nContent-Length: {}\r\n\r\n{text}",
            text.len()
        )
        .ok()
    };
    std::thread::spawn(move || listener.incoming().for_each(|stream| _ = serve(stream.unwrap())));
    url
}
