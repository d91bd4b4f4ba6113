//! Waku's contract, played back from a recording of the real one.

use std::collections::HashMap;
use std::fs;
use std::sync::{Arc, Mutex};

use rlnx_group::chain::{Contract, Rpc, Wallet};
use rlnx_protocol::{Fr, field};
use rlnx_testkit::vector;
use serde_json::{Value, json};

use crate::evm::endpoint;
use crate::harness::{Home, SECRET};

const ADDRESS: &str = "0x5fc8d32690cc91d4c39d9d3abcbd16989f875707";

#[derive(Default)]
struct Playback {
    /// By calldata, or else by selector.
    answers: HashMap<String, String>,
    /// Take effect with the second transaction.
    after_registration: Vec<(String, String)>,
    calls: Vec<String>,
    transactions: Vec<String>,
}

fn word(value: u64) -> String {
    format!("{value:#066x}")
}

fn play(playback: Playback) -> (Arc<Mutex<Playback>>, String) {
    let shared = Arc::new(Mutex::new(playback));
    let state = shared.clone();
    let url = endpoint(move |request| {
        let (state, first) = (&mut *state.lock().unwrap(), &request["params"][0]);
        let result = match request["method"].as_str().unwrap() {
            "eth_call" => {
                let data = first["data"].as_str().unwrap();
                state.calls.push(data.into());
                let Some(answer) = state.answers.get(data).or(state.answers.get(&data[..10])) else {
                    return Some(json!({"error": {"code": 3, "message": "execution reverted"}}));
                };
                json!(answer)
            }
            "eth_sendRawTransaction" => {
                state.transactions.push(first.as_str().unwrap().into());
                state.answers.extend(
                    state.after_registration.iter().filter(|_| state.transactions.len() == 2).cloned(),
                );
                json!(word(7))
            }
            "eth_getTransactionReceipt" => json!({"status": "0x1", "blockNumber": "0x1"}),
            "eth_getBlockByNumber" => json!({"number": "0x1", "hash": word(1), "baseFeePerGas": "0x7"}),
            _ => json!("0x60"),
        };
        Some(json!({"result": result}))
    });
    (shared, url)
}

fn element(value: &Value) -> Fr {
    field::parse(value.as_str().unwrap()).unwrap()
}

/// Each call with its last answer.
fn recorded(trace: &Value) -> HashMap<String, String> {
    let text = |call: &Value, key: &str| call[key].as_str().unwrap().to_owned();
    trace["calls"]
        .as_array()
        .unwrap()
        .iter()
        .map(|call| (text(call, "calldata"), text(call, "result")))
        .collect()
}

#[test]
fn roots_paths_and_memberships_are_read_byte_for_byte() {
    let Some(trace) = vector("contract/registration-trace.json") else { return };
    let (playback, url) = play(Playback { answers: recorded(&trace), ..Default::default() });
    let contract = Contract::open(Rpc::new(&url), ADDRESS.parse().unwrap(), 0).unwrap();
    let (group, members) = (contract.group(20, None).unwrap(), trace["members"].as_array().unwrap());
    assert_eq!(
        (contract.limits().unwrap(), group.root()),
        (20..=600, Some(element(&members[3]["root_after"])))
    );
    for (index, member) in (0..).zip(members) {
        let siblings: Vec<Fr> = member["final_path"].as_array().unwrap().iter().map(element).collect();
        assert_eq!(group.path(element(&member["rate_commitment"]), index).unwrap().siblings(), siblings);
        assert!(group.is_recent(&element(&member["root_after"])));
    }
    assert!(!group.is_recent(&Fr::from(0)) && group.path(Fr::from(1), 0).is_err());

    playback.lock().unwrap().answers.remove("0xe63337c3");
    let older = contract.group(20, None).unwrap();
    assert_eq!([2, 3].map(|i| older.is_recent(&element(&members[i]["root_after"]))), [false, true]);
}

#[test]
fn joining_approves_the_deposit_and_sends_the_recorded_call() {
    let Some(trace) = vector("contract/registration-trace.json") else { return };
    let selector = |signature: &str| {
        format!("0x{}", hex::encode(&<sha3::Keccak256 as sha3::Digest>::digest(signature)[..4]))
    };
    let answers = [
        ("isInMembershipSet(uint256)", word(0)),
        ("priceCalculator()", word(0xca1c)),
        ("calculate(uint32)", word(0x70ce) + &word(500)[2..]),
        ("balanceOf(address)", word(900)),
        ("allowance(address,address)", word(499)),
    ];
    let after = [
        ("0x686bb1cc".into(), word(1)),
        ("0x3a7592f0".into(), trace["calls"][23]["result"].as_str().unwrap().into()),
    ];
    let answers = answers.map(|(signature, answer)| (selector(signature), answer)).into();
    let (playback, url) = play(Playback { answers, after_registration: after.into(), ..Default::default() });
    let (contract, wallet) = (
        Contract::open(Rpc::new(&url), ADDRESS.parse().unwrap(), 0).unwrap(),
        Wallet::from_hex(&word(1)).unwrap(),
    );
    let registration =
        contract.register(&wallet, element(&trace["members"][2]["id_commitment"]), 300).unwrap();
    assert_eq!((registration.index, registration.limit), (2, 300));

    let Playback { transactions, calls, .. } = &*playback.lock().unwrap();
    assert!(transactions[0].contains(&format!("095ea7b3{:0>64}{:064x}", &ADDRESS[2..], 500)));
    assert!(
        transactions[1].contains(&trace["calls"][13]["calldata"].as_str().unwrap()[2..])
            && transactions.len() == 2
    );
    assert!(calls.iter().any(|call| trace["calls"][23]["calldata"] == **call));
}

#[test]
fn unknown_roots_cause_one_refresh_and_slashing_only_keeps_the_evidence() {
    let (playback, url) =
        play(Playback { answers: [("0xebf0c717".into(), word(5))].into(), ..Default::default() });
    let group = Contract::open(Rpc::new(&url), ADDRESS.parse().unwrap(), 0).unwrap().group(20, None).unwrap();
    for root in [6, 7] {
        playback.lock().unwrap().answers.insert("0xebf0c717".into(), word(root));
        group.refresh();
    }
    assert_eq!([5, 6, 7].map(|root| group.is_recent(&Fr::from(root))), [true, true, false]);

    let (home, verdict) = (
        Home::new(),
        json!({"verdict": "spam", "identitySecret": SECRET, "evidence": ["00", "01"]}).to_string(),
    );
    let run = home.run(&format!("slash --rpc {url} --contract {ADDRESS} --state state"), &verdict).exits(1);
    assert!(run.stdout.contains("cannot slash") && !run.stdout.contains(SECRET));
    let kept = fs::read_dir(home.path("state/evidence"))
        .unwrap()
        .map(|entry| fs::read_to_string(entry.unwrap().path()).unwrap());
    assert_eq!(kept.collect::<String>(), verdict);
    home.run(&format!("validate --rpc {url} --contract {}", ADDRESS.replace("cc", "CC")), "")
        .fails_with("checksum");
}
