//! Waku's contract, played back from answers of our own making, and from a recording of the real one.

use std::collections::HashMap;
use std::fs;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use num_bigint::BigUint;
use rlnx_group::Group;
use rlnx_group::chain::{Contract, Rpc, Wallet};
use rlnx_protocol::{Fr, MerkleTree, field, rate_commitment};
use rlnx_testkit::{logged, vector};
use serde_json::{Value, json};
use sha3::{Digest, Keccak256};

use crate::evm::endpoint;
use crate::harness::{Home, SECRET};
use crate::server::eventually;

const ADDRESS: &str = "0x5fc8d32690cc91d4c39d9d3abcbd16989f875707";

#[derive(Default)]
struct Playback {
    /// By calldata, or else by selector.
    answers: HashMap<String, String>,
    /// Take effect with the second transaction.
    after_registration: Vec<(String, String)>,
    transactions: Vec<String>,
    /// The roots that `RootStored` has logged. Without any, queries for logs are refused.
    logged_roots: Vec<u64>,
    log_queries: usize,
}

impl Playback {
    /// Makes `newest` the last of the roots 1, 2, 3 and so on.
    fn advance_to(&mut self, newest: u64) {
        let words: String = (0..5).map(|age| format!("{:064x}", newest.saturating_sub(age))).collect();
        self.answers.insert(selector("getRecentRoots()"), format!("0x{words}"));
    }

    fn logs(&mut self, filter: &Value) -> Value {
        self.log_queries += 1;
        if self.logged_roots.is_empty() {
            return json!({"error": {"code": -32005, "message": "no logs on this plan"}});
        }
        let topic = keccak("RootStored(uint256)");
        assert_eq!(filter["topics"], json!([[topic]]));
        let log = |root: &u64| json!({"topics": [topic], "data": word(*root), "blockNumber": "0x1", "logIndex": format!("{root:#x}")});
        json!({"result": self.logged_roots.iter().map(log).collect::<Vec<_>>()})
    }
}

fn keccak(text: &str) -> String {
    format!("0x{}", hex::encode(Keccak256::digest(text)))
}

fn selector(signature: &str) -> String {
    keccak(signature)[..10].into()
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
            "eth_getLogs" => return Some(state.logs(first)),
            "eth_getTransactionReceipt" => json!({"status": "0x1", "blockNumber": "0x1"}),
            "eth_getBlockByNumber" => {
                json!({"number": "0x1", "hash": word(1), "baseFeePerGas": "0x7", "timestamp": "0x1"})
            }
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

/// A member of the contract, and what the contract says of it once all four have joined.
struct Member {
    commitment: Fr,
    leaf: Fr,
    root_after: Fr,
    siblings: Vec<Fr>,
}

/// Four registrations. The third has a limit of 300.
struct Case {
    members: Vec<Member>,
    /// By calldata.
    answers: HashMap<String, String>,
    /// The calldata of the third registration.
    register: String,
    /// The calldata that asks for the third membership.
    membership_info: String,
}

/// Field elements as the hex digits of ABI words.
fn words(values: &[Fr]) -> String {
    values
        .iter()
        .map(|value| format!("{:064x}", BigUint::from_bytes_le(&field::to_le_bytes(*value))))
        .collect()
}

fn own_case() -> Case {
    let mut tree = MerkleTree::new(20).unwrap();
    let mut members = Vec::new();
    for number in 1..=4 {
        let commitment = -Fr::from(number);
        let leaf = rate_commitment(commitment, 100 * number);
        tree.push(leaf).unwrap();
        members.push(Member { commitment, leaf, root_after: tree.root(), siblings: Vec::new() });
    }
    let calldata = |signature: &str, arguments: &[Fr]| selector(signature) + &words(arguments);
    let mut answers = HashMap::new();
    let mut answer =
        |calldata: String, values: &[Fr]| answers.insert(calldata, format!("0x{}", words(values)));
    for (index, member) in (0..).zip(&mut members) {
        member.siblings = tree.path(index).unwrap().siblings().to_vec();
        answer(calldata("getMerkleProof(uint40)", &[Fr::from(index)]), &member.siblings);
    }
    let recent: Vec<Fr> = members.iter().rev().map(|member| member.root_after).chain([Fr::from(0)]).collect();
    answer(selector("getRecentRoots()"), &recent);
    answer(selector("root()"), &[tree.root()]);
    answer(selector("minMembershipRateLimit()"), &[Fr::from(20)]);
    answer(selector("maxMembershipRateLimit()"), &[Fr::from(600)]);
    let third = &members[2];
    let membership_info = calldata("getMembershipInfo(uint256)", &[third.commitment]);
    answer(membership_info.clone(), &[Fr::from(300), Fr::from(2), third.leaf]);
    // The last two words are the offset and the length of an empty list.
    let arguments = [third.commitment, Fr::from(300), Fr::from(96), Fr::from(0)];
    let register = calldata("register(uint256,uint32,uint256[])", &arguments);
    Case { members, answers, register, membership_info }
}

fn recorded_case() -> Option<Case> {
    let trace = vector("contract/registration-trace.json")?;
    let member = |member: &Value| Member {
        commitment: element(&member["id_commitment"]),
        leaf: element(&member["rate_commitment"]),
        root_after: element(&member["root_after"]),
        siblings: member["final_path"].as_array().unwrap().iter().map(element).collect(),
    };
    let calldata = |number: usize| trace["calls"][number]["calldata"].as_str().unwrap().to_owned();
    Some(Case {
        members: trace["members"].as_array().unwrap().iter().map(member).collect(),
        answers: recorded(&trace),
        register: calldata(13),
        membership_info: calldata(23),
    })
}

/// Our own case, and the recorded one if the vectors are there.
fn cases() -> impl Iterator<Item = Case> {
    std::iter::once(own_case()).chain(recorded_case())
}

#[test]
fn roots_paths_and_memberships_are_read_byte_for_byte() {
    for Case { members, answers, .. } in cases() {
        let (playback, url) = play(Playback { answers, ..Default::default() });
        let contract = Contract::open(Rpc::new(&url), ADDRESS.parse().unwrap(), 0).unwrap();
        let group = contract.group(20, None).unwrap();
        assert_eq!(contract.limits().unwrap(), 20..=600);
        assert_eq!(group.root(), Some(members[3].root_after));
        for (index, member) in (0..).zip(&members) {
            assert_eq!(group.path(member.leaf, index).unwrap().siblings(), member.siblings);
            assert!(group.is_recent(&member.root_after));
        }
        assert!(!group.is_recent(&Fr::from(0)));
        assert!(group.path(Fr::from(1), 0).is_err());

        playback.lock().unwrap().answers.remove(&selector("getRecentRoots()"));
        let older = contract.group(20, None).unwrap();
        assert_eq!([2, 3].map(|index| older.is_recent(&members[index].root_after)), [false, true]);
    }
}

#[test]
fn joining_approves_the_deposit_and_sends_the_expected_call() {
    for case in cases() {
        let answers = [
            ("isInMembershipSet(uint256)", word(0)),
            ("priceCalculator()", word(0xca1c)),
            ("calculate(uint32)", word(0x70ce) + &word(500)[2..]),
            ("balanceOf(address)", word(900)),
            ("allowance(address,address)", word(499)),
            ("currentTotalRateLimit()", word(300)),
            ("maxTotalRateLimit()", word(600)),
        ];
        let answers = answers.map(|(signature, answer)| (selector(signature), answer)).into();
        let wallet = Wallet::from_hex(&word(1)).unwrap();
        let terms = words(&[500, 1000, 1000, 1000, 300, 2].map(Fr::from));
        let membership = format!("0x{terms}{:0>64}{:064x}", hex::encode(wallet.address()), 0x70ce);
        let after_registration = vec![
            (selector("memberships(uint256)"), membership),
            (selector("isInMembershipSet(uint256)"), word(1)),
            (case.membership_info.clone(), case.answers[&case.membership_info].clone()),
        ];
        let (playback, url) = play(Playback { answers, after_registration, ..Default::default() });
        let contract = Contract::open(Rpc::new(&url), ADDRESS.parse().unwrap(), 0).unwrap();
        let registration = contract.register(&wallet, case.members[2].commitment, 300).unwrap();
        assert_eq!((registration.index, registration.limit), (2, 300));

        let transactions = &playback.lock().unwrap().transactions;
        assert_eq!(transactions.len(), 2);
        assert!(transactions[0].contains(&format!("095ea7b3{:0>64}{:064x}", &ADDRESS[2..], 500)));
        assert!(transactions[1].contains(&case.register[2..]));
    }
}

#[test]
fn debug_shows_a_contract_without_its_endpoints_url() {
    let (_, url) = play(Playback::default());
    let shown = format!("{:?}", Contract::open(Rpc::new(&url), ADDRESS.parse().unwrap(), 0).unwrap());
    assert!(shown.contains(ADDRESS), "{shown}");
    assert!(!shown.contains("an-api-key") && !shown.contains("127.0.0.1"), "{shown}");
}

#[test]
fn unknown_roots_cause_one_refresh_and_slashing_only_keeps_the_evidence() {
    let (playback, url) = play(Playback::default());
    let set_root = |root| playback.lock().unwrap().answers.insert("0xebf0c717".into(), word(root));
    let contract = Contract::open(Rpc::new(&url), ADDRESS.parse().unwrap(), 0).unwrap();
    // A refresh has 2 s, and holds off the next for 2 s, so a slower try shows nothing.
    let group = eventually(|| {
        set_root(5);
        let group = contract.group(20, None).unwrap();
        let start = Instant::now();
        for root in [6, 7] {
            set_root(root);
            group.refresh();
        }
        (start.elapsed() < Duration::from_secs(2)).then_some(group)
    });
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

/// A contract whose roots are 1, 2, 3 and so on, and a state folder for its followers.
struct Counting {
    playback: Arc<Mutex<Playback>>,
    contract: Contract,
    home: Home,
}

impl Counting {
    fn new() -> Self {
        let (playback, url) = play(Playback::default());
        let contract = Contract::open(Rpc::new(&url), ADDRESS.parse().unwrap(), 0).unwrap();
        Self { playback, contract, home: Home::new() }
    }

    fn start_at(&self, newest: u64) -> Arc<dyn Group> {
        self.playback.lock().unwrap().advance_to(newest);
        self.contract.group(20, Some(&self.home.path(""))).unwrap()
    }

    fn sync_at(&self, group: &dyn Group, newest: u64) {
        self.playback.lock().unwrap().advance_to(newest);
        group.sync().unwrap();
    }

    fn file(&self) -> PathBuf {
        self.home.path(&format!("group-96-{}.roots", &ADDRESS[2..]))
    }

    /// Moves the end of each stored grace into the past.
    fn end_the_grace(&self) {
        let text = fs::read_to_string(self.file()).unwrap();
        let (header, roots) = text.split_once('\n').unwrap();
        let mut aged = format!("{header}\n");
        for line in roots.lines() {
            aged += &match line.split_once(' ') {
                Some((root, _)) => format!("{root} 1000\n"),
                None => format!("{line}\n"),
            };
        }
        fs::write(self.file(), aged).unwrap();
    }
}

/// Which of the roots up to 300 are accepted.
fn accepted(group: &dyn Group) -> Vec<u64> {
    (0..=300).filter(|root| group.is_recent(&Fr::from(*root))).collect()
}

#[test]
fn the_window_and_the_grace_outlive_a_restart() {
    let chain = Counting::new();
    let group = chain.start_at(1);
    for newest in (4..=60).step_by(4) {
        chain.sync_at(&*group, newest);
    }
    assert_eq!(accepted(&*group), Vec::from_iter(1..=60));
    assert_eq!(accepted(&*chain.start_at(62)), Vec::from_iter(1..=62));
    assert_eq!(chain.playback.lock().unwrap().log_queries, 0);

    chain.end_the_grace();
    let saved = fs::read_to_string(chain.file()).unwrap();
    assert_eq!(accepted(&*chain.start_at(62)), Vec::from_iter(13..=62));
    // A save would have dropped the roots whose grace is over.
    assert_eq!(fs::read_to_string(chain.file()).unwrap(), saved);
}

#[test]
fn a_stored_window_that_does_not_connect_gets_only_the_grace() {
    let chain = Counting::new();
    chain.start_at(2);
    assert_eq!(accepted(&*chain.start_at(100)), [1, 2, 96, 97, 98, 99, 100]);
    chain.end_the_grace();
    assert_eq!(accepted(&*chain.start_at(100)), [96, 97, 98, 99, 100]);
}

#[test]
fn roots_that_came_and_went_between_two_reads_are_taken_from_the_logs() {
    let chain = Counting::new();
    // The logs reach back further than the follower, and are a little ahead of the getter.
    chain.playback.lock().unwrap().logged_roots = (1..=102).collect();
    let group = chain.start_at(20);
    chain.sync_at(&*group, 100);
    assert_eq!(accepted(&*group), Vec::from_iter(16..=100));
    assert_eq!(group.root(), Some(Fr::from(100)));

    chain.end_the_grace();
    chain.playback.lock().unwrap().logged_roots = (1..=110).collect();
    let restarted = chain.start_at(110);
    assert_eq!(accepted(&*restarted), Vec::from_iter(51..=110));
    chain.end_the_grace();
    assert_eq!(accepted(&*chain.start_at(110)), Vec::from_iter(61..=110));

    chain.playback.lock().unwrap().logged_roots.clear();
    assert!(logged(|| chain.sync_at(&*restarted, 200)).contains("may have been missed"));
    assert_eq!(restarted.root(), Some(Fr::from(200)));
}

#[test]
fn processes_that_share_the_state_keep_each_others_roots() {
    let chain = Counting::new();
    let ahead = chain.start_at(5);
    let behind = chain.start_at(5);
    chain.sync_at(&*ahead, 9);
    chain.sync_at(&*ahead, 13);
    chain.sync_at(&*behind, 6);
    assert_eq!(accepted(&*chain.start_at(17)), Vec::from_iter(1..=17));
}

#[test]
fn a_state_file_that_is_damaged_or_cannot_be_saved_costs_only_its_roots() {
    let chain = Counting::new();
    fs::write(chain.file(), "rlnx-roots 1\n1\nnot a root\n").unwrap();
    let log = logged(|| assert_eq!(accepted(&*chain.start_at(6)), [2, 3, 4, 5, 6]));
    assert!(log.contains("damaged"), "{log}");
    let group = chain.start_at(7);
    assert_eq!(accepted(&*group), Vec::from_iter(2..=7));

    fs::remove_file(chain.file()).unwrap();
    fs::create_dir(chain.file()).unwrap();
    assert!(logged(|| chain.sync_at(&*group, 8)).contains("cannot save"));
    assert_eq!(accepted(&*group), Vec::from_iter(2..=8));
}

#[test]
fn another_contracts_credential_is_named_and_a_path_that_cannot_be_read_is_not_ready() {
    let (playback, url) = play(Playback { answers: own_case().answers, ..Default::default() });
    let home = Home::new();
    let add = |address: &str| {
        let record = json!({"identitySecret": SECRET, "chainId": 96, "address": address, "treeIndex": 1, "userMessageLimit": 20});
        home.run("keystore add --keystore keys", record.to_string()).exits(0);
    };
    let flags = format!("--rpc {url} --contract {ADDRESS} --keystore keys --state state");
    add("0x2222");
    home.run(&format!("publish {flags} --topic t hi"), "")
        .fails_with("is for 0x2222 on chain 96, and the group is 0x5F");
    add(ADDRESS);
    home.run(&format!("publish {flags} --topic t hi"), "").fails_with("not a member");

    let path_call = selector("getMerkleProof(uint40)") + &words(&[Fr::from(1)]);
    playback.lock().unwrap().answers.insert(path_call, "0x12".into());
    let server = home.start(&format!("serve {flags}"));
    let reply = eventually(|| Some(server.get("/readyz")).filter(|reply| reply.status == 503));
    assert!(reply.text.contains("its path cannot be read"), "{}", reply.text);
}
