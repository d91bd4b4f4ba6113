//! An endpoint on loopback that plays a registry with one join in each block.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use anyhow::{Context, Result, bail};
use serde_json::{Value, json};
use sha3::{Digest, Keccak256};

pub const ADDRESS: &str = "0x1111111111111111111111111111111111111111";

pub struct Registry {
    pub url: String,
    members: Arc<AtomicU64>,
}

fn signature(text: &str) -> String {
    format!("0x{}", hex::encode(Keccak256::digest(text)))
}

fn number(value: &Value) -> Result<u64> {
    Ok(u64::from_str_radix(value.as_str().context("no number")?.trim_start_matches("0x"), 16)?)
}

/// Block `n` has the join at index `n − 1`.
fn answer(request: &Value, members: u64) -> Result<Value> {
    let parameter = &request["params"][0];
    let word = |value: u64| json!(format!("0x{value:064x}"));
    let calls =
        |function: &str| parameter["data"].as_str().is_some_and(|data| signature(function).starts_with(data));
    Ok(match request["method"].as_str() {
        Some("eth_chainId") => json!("0x1"),
        Some("eth_call") if calls("depth()") => word(20),
        // The registry's version, and the block in which it was deployed.
        Some("eth_call") => word(1),
        Some("eth_getBlockByNumber") => {
            let block = if parameter == "latest" { members } else { number(parameter)? };
            json!({"number": format!("{block:#x}"), "hash": word(block)})
        }
        Some("eth_getLogs") => {
            let topic = signature("Registered(uint32,uint256,uint32)");
            let log = |block: u64| {
                let data = format!("0x{:064x}{block:064x}{:064x}", block - 1, 100);
                json!({"topics": [topic], "data": data, "blockNumber": format!("{block:#x}"), "logIndex": "0x0"})
            };
            (number(&parameter["fromBlock"])?..=number(&parameter["toBlock"])?).map(log).collect()
        }
        _ => bail!("unexpected request {request}"),
    })
}

fn serve(stream: TcpStream, members: &AtomicU64) -> Result<()> {
    let mut reader = BufReader::new(stream);
    loop {
        let mut length = 0;
        for line in reader.by_ref().lines() {
            match line?.to_ascii_lowercase().as_str() {
                "" => break,
                line => length = line.strip_prefix("content-length: ").map_or(Ok(length), str::parse)?,
            }
        }
        // This fails once the client has gone.
        let request: Value = serde_json::from_reader(reader.by_ref().take(length))?;
        let body =
            json!({"jsonrpc": "2.0", "id": 1, "result": answer(&request, members.load(Ordering::SeqCst))?})
                .to_string();
        let response = format!("HTTP/1.1 200 OK\r\ncontent-length: {}\r\n\r\n{body}", body.len());
        reader.get_mut().write_all(response.as_bytes())?;
    }
}

impl Registry {
    /// It serves until the process ends.
    pub fn start(members: u64) -> Result<Self> {
        let listener = TcpListener::bind("127.0.0.1:0")?;
        let registry =
            Self { url: format!("http://{}", listener.local_addr()?), members: Arc::new(members.into()) };
        let members = registry.members.clone();
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let members = members.clone();
                std::thread::spawn(move || serve(stream, &members));
            }
        });
        Ok(registry)
    }

    pub fn add(&self, count: u64) {
        self.members.fetch_add(count, Ordering::SeqCst);
    }
}
