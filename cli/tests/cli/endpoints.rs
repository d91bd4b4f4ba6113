//! JSON-RPC endpoints that fail as providers' do, and a wallet that two commands use at once.

use std::fs;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::SeqCst};
use std::sync::{Arc, Barrier, Mutex};
use std::time::{Duration, Instant};

use rlnx_group::chain::{Address, Contract, Rpc, Wallet};
use rlnx_protocol::Fr;
use rlnx_testkit::{Tool, logged, needs};
use serde_json::{Value, json};

use crate::evm::{Anvil, endpoint, forward, http_endpoint, number};
use crate::harness::Home;
use crate::registry::deploy;

/// A registry with one member, who joined 60 blocks after it was deployed.
struct Chain {
    home: Home,
    anvil: Anvil,
    address: Address,
    root: Option<Fr>,
}

impl Chain {
    fn new() -> Self {
        let (home, anvil) = (Home::new(), Anvil::start(""));
        let address = deploy(&home, &anvil, "").parse().unwrap();
        let mut chain = Self { home, anvil, address, root: None };
        chain.anvil.call("anvil_mine", json!([60]));
        let wallet = Wallet::from_hex(&fs::read_to_string(chain.home.path("payer")).unwrap()).unwrap();
        let contract = chain.through(&chain.anvil.url);
        contract.register(&wallet, Fr::from(1), 1).unwrap();
        chain.root = Some(contract.group(20, None).unwrap().root().unwrap());
        chain
    }

    fn through(&self, urls: &str) -> Contract {
        Contract::open(Rpc::new(urls), self.address, 0).unwrap()
    }

    /// An endpoint that gives `answer` in place of the chain's once the flag is set.
    fn breakable(&self, answer: Option<Value>) -> (String, Arc<AtomicBool>) {
        let (url, is_broken) = (self.anvil.url.clone(), Arc::new(AtomicBool::new(false)));
        let flag = is_broken.clone();
        (
            endpoint(
                move |request| if flag.load(SeqCst) { answer.clone() } else { Some(forward(&url, request)) },
            ),
            is_broken,
        )
    }
}

fn blocks_in(request: &Value) -> Option<u128> {
    let block = |key| number(&request["params"][0][key]);
    (request["method"] == "eth_getLogs").then(|| block("toBlock") - block("fromBlock") + 1)
}

#[test]
fn the_next_endpoint_of_the_same_chain_takes_over() {
    needs!(Tool::Npm);
    let chain = Chain::new();
    let (first, is_down) = chain.breakable(None);
    let another_chain = endpoint(|_| Some(json!({"result": "0x1"})));
    let group =
        chain.through(&format!("{first},{another_chain},{}", chain.anvil.url)).group(20, None).unwrap();
    is_down.store(true, SeqCst);
    let log = logged(|| group.sync().unwrap());
    assert!(log.contains("endpoint 3 of 3") && !log.contains("an-api-key"), "{log}");
    assert_eq!(group.root(), chain.root);

    let flags = format!("--rpc {first} --rpc {} --contract {}", chain.anvil.url, chain.address);
    chain.home.run(&format!("validate {flags}"), "").exits(0);
}

#[test]
fn an_empty_answer_is_no_reorganisation() {
    needs!(Tool::Npm);
    let chain = Chain::new();
    let (url, is_mute) = chain.breakable(Some(json!({"jsonrpc": "2.0", "id": 1})));
    let group = chain.through(&url).group(20, None).unwrap();
    is_mute.store(true, SeqCst);
    assert!(group.sync().unwrap_err().to_string().contains("neither a result nor an error"));
    assert_eq!(group.root(), chain.root);
}

#[test]
fn a_rate_limit_is_waited_out_and_narrows_no_page() {
    needs!(Tool::Npm);
    let chain = Chain::new();
    let (url, queries) = (chain.anvil.url.clone(), Arc::new(Mutex::new(Vec::new())));
    let seen = queries.clone();
    let limited = http_endpoint(move |request| {
        let mut seen = seen.lock().unwrap();
        if let Some(blocks) = blocks_in(request) {
            seen.push((Instant::now(), blocks));
            if seen.len() == 1 {
                return Some(("429 Too Many Requests\r\nRetry-After: 2", json!({"error": {"code": -32005}})));
            }
        }
        Some(("200 OK", forward(&url, request)))
    });
    assert_eq!(chain.through(&limited).group(20, None).unwrap().root(), chain.root);
    let [(refused, first_width), (answered, second_width)] = queries.lock().unwrap()[..].try_into().unwrap();
    assert_eq!(first_width, second_width);
    assert!(answered - refused >= Duration::from_secs(2));
}

#[test]
fn the_first_sync_outlasts_dropped_queries_and_keeps_the_page_that_works() {
    needs!(Tool::Npm);
    let chain = Chain::new();
    let (url, dropped) = (chain.anvil.url.clone(), Arc::new(AtomicU32::new(0)));
    let count = dropped.clone();
    let slow = endpoint(move |request| {
        let is_wide = blocks_in(request).is_some_and(|blocks| blocks > 4);
        count.fetch_add(is_wide.into(), SeqCst);
        (!is_wide).then(|| forward(&url, request))
    });
    assert_eq!(chain.through(&slow).group(20, None).unwrap().root(), chain.root);
    assert!((1..=5).contains(&dropped.load(SeqCst)), "{dropped:?}");
}

#[test]
fn two_joins_that_take_the_same_nonce_both_succeed() {
    needs!(Tool::Npm);
    let chain = Chain::new();
    let both_have_signed = Arc::new(Barrier::new(2));
    let join = |name: &str| {
        let (url, barrier, is_first) =
            (chain.anvil.url.clone(), both_have_signed.clone(), AtomicBool::new(true));
        let url = endpoint(move |request| {
            if request["method"] == "eth_sendRawTransaction" && is_first.swap(false, SeqCst) {
                barrier.wait();
            }
            Some(forward(&url, request))
        });
        let group =
            format!("--rpc {url} --contract {} --confirmations 0 --wallet-key-file payer", chain.address);
        let joined =
            chain.home.run(&format!("join {group} --keystore {name}.json --state {name} --limit 1"), "");
        joined.exits(0).lines()[0]["treeIndex"].as_u64().unwrap()
    };
    let mut indices = std::thread::scope(|scope| {
        ["a", "b"].map(|name| scope.spawn(move || join(name))).map(|thread| thread.join().unwrap())
    });
    indices.sort_unstable();
    assert_eq!(indices, [1, 2]);
}
