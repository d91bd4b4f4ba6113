//! Our registry, on anvil.

use std::fs;
use std::path::Path;
use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

use num_bigint::BigUint;
use rlnx_group::Group;
use rlnx_group::chain::{Contract, RegistryTerms, Rpc, Wallet};
use rlnx_protocol::{Fr, Identity, MerkleTree, rate_commitment};
use rlnx_testkit::node_tools;
use rlnx_testkit::{Tool, needs};
use serde_json::{Value, json};
use sha3::{Digest, Keccak256};

use crate::evm::{Anvil, endpoint, forward, number};
use crate::harness::Home;
use crate::relay::{inbox, relay_after};
use crate::server::{Server, eventually};

const STAKE: u128 = 10u128.pow(18);
const NOBODY: &str = "0x0000000000000000000000000000000000000000";

pub fn node(args: &[&str]) -> String {
    let output = Command::new("node").args(args).current_dir(node_tools()).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

pub fn deploy(home: &Home, anvil: &Anvil, flags: &str) -> String {
    anvil.wallet(home, "payer");
    let args = format!(
        "registry deploy --rpc {} --wallet-key-file payer --stake-per-message {STAKE} {flags}",
        anvil.url
    );
    home.run(&args, "").exits(0).column("contract").remove(0)
}

#[test]
fn the_embedded_code_is_that_of_the_source() {
    needs!(Tool::Npm);
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../group/contract");
    let compiled = node(&["compile.js", folder.join("Registry.sol").to_str().unwrap(), "Registry"]);
    assert_eq!(compiled, fs::read_to_string(folder.join("Registry.hex")).unwrap());
}

#[test]
fn a_spammer_is_slashed_the_slasher_is_paid_and_every_relay_refuses_the_spammer() {
    needs!(Tool::Npm);
    let (home, anvil) = (Home::new(), Anvil::start("--block-time 0.25 --mixed-mining"));
    let contract = deploy(&home, &anvil, "--reveal-delay 2");
    let (group, slasher) = (
        format!("--rpc {} --contract {contract} --confirmations 1", anvil.url),
        anvil.wallet(&home, "slasher"),
    );
    let joined = [0, 1, 2].map(|i| {
        let args =
            format!("join {group} --wallet-key-file payer --keystore keys{i} --state state{i} --limit 4");
        home.run(&args, "").exits(0).lines().remove(0)
    });
    assert_eq!(
        (joined.each_ref().map(|it| it["treeIndex"].as_u64().unwrap()), anvil.balance(&contract)),
        ([0, 1, 2], 12 * STAKE)
    );

    let flags = |i: usize| format!("{group} --now 1000 --keystore keys{i} --state state{i}");
    let first = relay_after(&home, None, &format!("{} --wallet-key-file slasher", flags(0)));
    let second = relay_after(&home, Some(&first), &flags(1));
    let mut received = inbox(&first, "");
    let mut reaches_first = |relay: &Server| {
        let sent = eventually(|| Some(relay.publish("a", "")).filter(|reply| reply.status != 503)).json();
        assert_eq!(received.next().unwrap()["message"], sent["message"]);
    };
    // The second must have the first in its mesh before it can pass the third's message on.
    reaches_first(&second);
    let relays = [relay_after(&home, Some(&second), &flags(2)), second, first];
    reaches_first(&relays[0]);
    reaches_first(&relays[2]);

    // This is proved while its sender is still a member, and offered after the slashing.
    let unsent = home.run(&format!("publish {} --topic t later", flags(2)), "").exits(0).stdout;

    // A second relay of the third member, with a blank ledger and a copy of the keystore, repeats its first id.
    fs::copy(home.path("keys2"), home.path("copied-keys")).unwrap();
    let (burnt, before) = (anvil.balance(NOBODY), anvil.balance(&slasher));
    let rogue = relay_after(
        &home,
        Some(&relays[2]),
        &format!("{group} --now 1000 --keystore copied-keys --state rogue --unused"),
    );
    let later = eventually(|| Some(rogue.publish("spam", "")).filter(|reply| reply.status != 503)).json();
    eventually(|| (anvil.balance(&contract) == 8 * STAKE).then_some(()));
    assert_eq!(anvil.balance(NOBODY) - burnt, 2 * STAKE);
    assert!((199 * STAKE / 100..2 * STAKE).contains(&(anvil.balance(&slasher) - before)));

    let evidence =
        home.path(&format!("state0/evidence/{}.done", joined[2]["identityCommitment"].as_str().unwrap()));
    let evidence: Value = serde_json::from_str(&eventually(|| fs::read_to_string(&evidence).ok())).unwrap();
    assert_eq!(evidence["evidence"][1], later["message"]);
    assert!(!home.log().contains(evidence["identitySecret"].as_str().unwrap()));
    for relay in &relays {
        eventually(|| relay.post("/v1/validate", &unsent).text.contains("\"code\":\"root\"").then_some(()));
    }
    assert_eq!(relays[0].publish("b", "").failure(), (409, "not_a_member".into()));
    let sent = relays[1].publish("c", "").json();
    assert_eq!(received.next().unwrap()["message"], sent["message"]);
}

#[test]
fn a_stake_comes_back_after_the_delay_and_a_reward_cannot_be_stolen() {
    needs!(Tool::Npm);
    let (home, anvil) = (Home::new(), Anvil::start(""));
    let thief = anvil.call("eth_accounts", json!([]))[0].clone();
    let send = |to: Value, data: String| {
        anvil.request("eth_sendTransaction", json!([{"from": thief, "to": to, "data": data}]))
    };
    let hash = send(
        Value::Null,
        node(&["-p", "require('poseidon-solidity').PoseidonT2.bytecode"]).trim().into(),
    )["result"]
        .clone();
    let theirs = eventually(|| {
        anvil.call("eth_getTransactionReceipt", json!([hash]))["contractAddress"].as_str().map(str::to_owned)
    });
    let contract = deploy(
        &home,
        &anvil,
        &format!("--poseidon {theirs} --withdrawal-delay 500 --reveal-delay 3 --burn-percent 25"),
    );
    let group = format!("--rpc {} --contract {contract} --confirmations 0", anvil.url);
    fs::write(home.path("seed"), "spammer").unwrap();
    let member = |command: &str, keys: &str| {
        home.run(&format!("{command} {group} --wallet-key-file payer --keystore {keys}"), "")
    };
    member("join --state state --limit 1", "honest").exits(0);
    member("join --state state --limit 4 --seed-file seed", "spammer").exits(0);
    member("registry withdraw", "honest").fails_with("leaving member");
    ["honest", "spammer"].iter().for_each(|keys| _ = member("registry leave", keys).exits(0));
    member("registry withdraw", "spammer").fails_with("delay has not passed");

    // Whoever learns the secret from a reveal must pledge, and is then too late.
    let secret: BigUint = Identity::from_seed(b"spammer").secret().expose().to_string().parse().unwrap();
    let arguments = format!("{secret:064x}{:0>64}", &thief.as_str().unwrap()[2..]);
    let data = |signature: &str, arguments: &str| {
        format!("0x{}{arguments}", hex::encode(&Keccak256::digest(signature)[..4]))
    };
    let steal = || {
        anvil.request("eth_call", json!([{"from": thief, "to": contract, "data": data("slash(uint256,address)", &arguments)}, "pending"]))
    };
    assert!(steal()["error"].to_string().contains("no pledge"));
    let hash = send(
        json!(contract),
        data("pledge(bytes32)", &hex::encode(Keccak256::digest(hex::decode(&arguments).unwrap()))),
    )["result"]
        .clone();
    eventually(|| anvil.call("eth_getTransactionReceipt", json!([hash]))["status"].as_str().map(drop));
    assert!(steal()["error"].to_string().contains("too young"));

    anvil.wallet(&home, "slasher");
    anvil.call("evm_setIntervalMining", json!([1]));
    let slash = || home.run(&format!("slash {group} --wallet-key-file slasher"), secret.to_string());
    assert_eq!(slash().exits(0).lines()[0]["removed"], json!([1]));
    assert_eq!((anvil.balance(&contract), anvil.balance(NOBODY)), (STAKE, STAKE));
    assert!(slash().exits(1).stdout.contains("not a member"));
    anvil.call("evm_increaseTime", json!([500]));
    anvil.call("evm_mine", json!([]));
    member("registry withdraw", "spammer").fails_with("leaving member");
    member("registry withdraw", "honest").exits(0);
    assert_eq!(anvil.balance(&contract), 0);
}

#[test]
fn a_join_that_is_cut_off_is_finished_by_the_next_with_one_stake() {
    needs!(Tool::Npm);
    let (home, anvil) = (Home::new(), Anvil::start(""));
    let (contract, url, keys) = (deploy(&home, &anvil, ""), anvil.url.clone(), home.path("keys"));
    // It goes down as the transaction passes, provided that the identity is stored by then.
    let is_down = AtomicBool::new(false);
    let goes_down = endpoint(move |request| {
        let answer = (!is_down.load(SeqCst)).then(|| forward(&url, request));
        is_down.fetch_or(request["method"] == "eth_sendRawTransaction" && keys.exists(), SeqCst);
        answer.filter(|_| !is_down.load(SeqCst))
    });
    let join = |url: &str| {
        home.run(&format!("join --rpc {url} --contract {contract} --confirmations 0 --wallet-key-file payer --keystore keys --state state --limit 3"), "")
    };
    let failed = join(&goes_down);
    assert!(!failed.stderr.contains("an-api-key"));
    failed.fails_with("run this command again");
    let pending = home.run("keystore list --keystore keys --json", "").column("identityCommitment");
    eventually(|| (anvil.balance(&contract) == 3 * STAKE).then_some(()));
    anvil.wallet(&home, "other");
    let args = format!(
        "join --rpc {} --contract {contract} --confirmations 0 --keystore keys --state state --limit 3",
        anvil.url
    );
    home.run(&format!("{args} --wallet-key-file other"), "").fails_with("another wallet");
    home.run(&format!("{args}0 --wallet-key-file payer"), "").fails_with("with a limit of 3");
    fs::write(home.path("seed"), "another identity").unwrap();
    home.run(&format!("{args} --wallet-key-file payer --seed-file seed"), "").fails_with("finish it first");
    let joined = join(&anvil.url).exits(0);
    assert_eq!((joined.column("identityCommitment"), anvil.balance(&contract)), (pending, 3 * STAKE));
    assert_eq!(home.run("keystore list --keystore keys --json", "").stdout, joined.stdout);

    // A seed that cannot join leaves no entry behind.
    let seeded = |wallet| home.run(&format!("{args} --wallet-key-file {wallet} --seed-file seed"), "");
    let second = seeded("payer").exits(0);
    seeded("payer").fails_with("already holds");
    seeded("other").fails_with("another wallet");
    assert_eq!(home.run("keystore list --keystore keys --json", "").stdout, joined.stdout + &second.stdout);
    home.run(&format!("serve --state state --listen 0 --rpc {}", anvil.url), "").fails_with("--contract");
}

#[test]
fn a_join_leaves_the_pending_entry_of_another_alone() {
    needs!(Tool::Npm);
    let (home, anvil) = (Arc::new(Home::new()), Anvil::start(""));
    let (contract, url, shared) = (deploy(&home, &anvil, ""), anvil.url.clone(), home.clone());
    let other = json!({"seed": "other", "chainId": 31337, "address": contract, "treeIndex": u32::MAX, "userMessageLimit": 1});
    home.run("keystore add --keystore others", other.to_string()).exits(0);
    let overtaken = endpoint(move |request| {
        if request["method"] == "eth_sendRawTransaction" {
            fs::copy(shared.path("others"), shared.path("keys")).unwrap();
        }
        Some(forward(&url, request))
    });
    let group = format!("--rpc {overtaken} --contract {contract} --confirmations 0");
    let joined = home
        .run(&format!("join {group} --wallet-key-file payer --keystore keys --state state --limit 1"), "");
    let list = |keys| home.run(&format!("keystore list --json --keystore {keys}"), "").stdout;
    assert_eq!(list("keys"), list("others") + &joined.exits(0).stdout);
}

#[test]
fn events_are_paged_confirmed_resumed_and_undone_and_an_outage_keeps_the_roots() {
    needs!(Tool::Npm);
    let (home, anvil) = (Home::new(), Anvil::start(""));
    let address = deploy(&home, &anvil, "");
    let (url, queries, is_down) =
        (anvil.url.clone(), Arc::new(Mutex::new(Vec::new())), Arc::new(AtomicBool::new(false)));
    let (seen, down) = (queries.clone(), is_down.clone());
    let stingy = endpoint(move |request| {
        if request["method"] == "eth_getLogs" {
            let [from, to] = ["fromBlock", "toBlock"].map(|key| number(&request["params"][0][key]));
            if to - from >= 10 {
                return Some(json!({"error": {"code": -32005, "message": "the range is too wide"}}));
            }
            seen.lock().unwrap().push(from);
        }
        (!down.load(SeqCst)).then(|| forward(&url, request))
    });
    let contract = |url: &str, confirmations| {
        Contract::open(Rpc::new(url), address.parse().unwrap(), confirmations).unwrap()
    };
    let wallet = Wallet::from_hex(&fs::read_to_string(home.path("payer")).unwrap()).unwrap();
    let register =
        |commitment: u64| contract(&anvil.url, 0).register(&wallet, Fr::from(commitment), 1).unwrap();
    let mine = |blocks: u64| anvil.call("anvil_mine", json!([blocks]));
    let root_of = |commitments: &[u64]| {
        let mut tree = MerkleTree::new(20).unwrap();
        commitments.iter().for_each(|it| _ = tree.push(rate_commitment(Fr::from(*it), 1)));
        Some(tree.root())
    };
    let open = || contract(&stingy, 2).group(20, Some(&home.path(""))).unwrap();

    register(1);
    mine(40);
    register(2);
    mine(1);
    let group = open();
    assert_eq!(group.root(), root_of(&[1]));
    mine(1);
    let fork = anvil.call("evm_snapshot", json!([]));
    group.sync().unwrap();
    register(3);
    mine(2);
    group.sync().unwrap();
    assert_eq!(group.root(), root_of(&[1, 2, 3]));
    drop(group);

    anvil.call("evm_revert", json!([fork]));
    register(4);
    mine(5);
    queries.lock().unwrap().clear();
    assert_eq!(open().root(), root_of(&[1, 2, 4]));
    assert!(queries.lock().unwrap().iter().all(|from| *from > 40));

    let server = home.start(&format!("serve --state relay --rpc {stingy} --contract {address}"));
    let group = open();
    is_down.store(true, SeqCst);
    assert!(group.sync().is_err() && group.is_recent(&root_of(&[1, 2, 4]).unwrap()));
    eventually(|| {
        (server.metric("rlnx_group_failures_total") > 0.0 && server.metric("rlnx_group_up") == 0.0)
            .then_some(())
    });
}

#[test]
fn an_endpoint_that_drops_wide_queries_is_asked_for_less() {
    needs!(Tool::Npm);
    let (home, anvil) = (Home::new(), Anvil::start(""));
    let (address, url) = (deploy(&home, &anvil, "").parse().unwrap(), anvil.url.clone());
    let slow = endpoint(move |request| {
        let block = |key| number(&request["params"][0][key]);
        let is_wide = request["method"] == "eth_getLogs" && block("toBlock") - block("fromBlock") >= 10;
        (!is_wide).then(|| forward(&url, request))
    });
    let contract = |url: &str| Contract::open(Rpc::new(url), address, 0).unwrap();
    let group = contract(&slow).group(20, None).unwrap();
    let wallet = Wallet::from_hex(&fs::read_to_string(home.path("payer")).unwrap()).unwrap();
    anvil.call("anvil_mine", json!([60]));
    contract(&anvil.url).register(&wallet, Fr::from(1), 1).unwrap();

    assert!(group.sync().is_err() && group.root().is_none());
    assert!((0..40).any(|_| group.sync().is_ok()));
    assert_eq!(group.root(), contract(&anvil.url).group(20, None).unwrap().root());
    assert!(group.root().is_some());
}

/// A registry on anvil, which the wallet `payer` deployed.
struct Deployed {
    home: Home,
    anvil: Anvil,
    wallet: Wallet,
    contract: Contract,
    depth: usize,
}

impl Deployed {
    fn new(depth: u8) -> Self {
        let home = Home::new();
        let anvil = Anvil::start("");
        anvil.wallet(&home, "payer");
        let wallet = Wallet::from_hex(&fs::read_to_string(home.path("payer")).unwrap()).unwrap();
        let mut terms = RegistryTerms::default();
        terms.depth = depth;
        terms.reveal_delay = 1;
        let address = terms.deploy(&Rpc::new(&anvil.url), &wallet).unwrap();
        let contract = Contract::open(Rpc::new(&anvil.url), address, 0).unwrap();
        Self { home, anvil, wallet, contract, depth: depth.into() }
    }

    /// Returns the index.
    fn join(&self, commitment: u64) -> u64 {
        self.contract.register(&self.wallet, Fr::from(commitment), 1).unwrap().index
    }

    fn leave(&self, commitment: u64) {
        self.contract.leave(&self.wallet, Fr::from(commitment)).unwrap();
    }

    /// A follower that keeps its state in the home folder.
    fn follow(&self) -> Arc<dyn Group> {
        self.contract.group(self.depth, Some(&self.home.path(""))).unwrap()
    }

    /// The root with these commitments, where 0 stands for a free index.
    fn root_of(&self, commitments: &[u64]) -> Fr {
        let mut tree = MerkleTree::new(self.depth).unwrap();
        for (index, commitment) in (0..).zip(commitments).filter(|(_, commitment)| **commitment != 0) {
            tree.set(&[(index, rate_commitment(Fr::from(*commitment), 1))]).unwrap();
        }
        tree.root()
    }
}

#[test]
fn the_roots_between_two_reads_are_accepted_and_those_of_joins_outlive_a_restart() {
    needs!(Tool::Npm);
    let registry = Deployed::new(6);
    let members: Vec<u64> = (1..=55).collect();
    registry.join(1);
    let running = registry.contract.group(6, None).unwrap();
    registry.follow();
    for member in &members[1..] {
        registry.join(*member);
    }
    let early = [1, 3].map(|count| registry.root_of(&members[..count]));
    let restarted = registry.follow();
    assert_eq!(early.map(|root| restarted.is_recent(&root)), [true; 2]);
    assert!(!registry.contract.group(6, None).unwrap().is_recent(&early[0]));

    registry.leave(1);
    registry.leave(2);
    running.sync().unwrap();
    assert_eq!(early.map(|root| running.is_recent(&root)), [true; 2]);
    let between_the_removals = registry.root_of(&[&[0], &members[1..]].concat());
    assert!(running.is_recent(&between_the_removals));
    let restarted = registry.follow();
    assert_eq!(early.map(|root| restarted.is_recent(&root)), [false; 2]);
}

#[test]
fn events_that_are_read_again_do_not_let_a_removed_member_back_in() {
    needs!(Tool::Npm);
    let registry = Deployed::new(2);
    registry.join(1);
    registry.join(2);
    registry.leave(1);
    let fork = registry.anvil.call("evm_snapshot", json!([]));
    registry.join(3);
    let group = registry.follow();

    // Its only checkpoint is undone, so the follower starts again from the first block.
    registry.anvil.call("evm_revert", json!([fork]));
    registry.leave(2);
    registry.join(4);
    group.sync().unwrap();
    assert!(group.path(rate_commitment(Fr::from(4), 1), 0).is_ok());
    assert!(!group.is_recent(&registry.root_of(&[1, 2])));
}

#[test]
fn validate_with_state_accepts_a_message_that_a_burst_of_joins_followed() {
    let home = Home::new();
    home.join(5);
    let publish = "publish --members members --keystore keys --state state --topic t --now 30 hi";
    let message = home.run(publish, "").exits(0).stdout;
    home.run("validate --members members --state relay", "").exits(0);
    let joins: String = (1..=100).map(|leaf| format!("{leaf}\n")).collect();
    fs::write(home.path("members"), fs::read_to_string(home.path("members")).unwrap() + &joins).unwrap();
    home.run("validate --members members --now 30", &message).exits(1);
    home.run("validate --members members --now 30 --state relay", &message).exits(0);
}

/// Deploys `code` from one of anvil's own accounts, and returns the address, or else the error.
fn create(anvil: &Anvil, code: &str) -> Result<String, String> {
    let from = anvil.call("eth_accounts", json!([]))[0].clone();
    let transaction = json!([{"from": from, "data": code}]);
    if let Some(error) = anvil.request("eth_estimateGas", transaction.clone()).get("error") {
        return Err(error.to_string());
    }
    let hash = anvil.call("eth_sendTransaction", transaction);
    let receipt = || anvil.call("eth_getTransactionReceipt", json!([hash]));
    Ok(eventually(|| receipt()["contractAddress"].as_str().map(str::to_owned)))
}

/// Deploys a registry's compiled `code` without rlnx's checks, with a reveal delay of one block.
fn create_registry(anvil: &Anvil, code: &str, withdrawal_delay: u128) -> Result<String, String> {
    let poseidon = create(anvil, node(&["-p", "require('poseidon-solidity').PoseidonT2.bytecode"]).trim())?;
    let terms = [STAKE, 100, 20, withdrawal_delay, 1, 50].map(|term| format!("{term:064x}")).concat();
    create(anvil, &format!("0x{}{:0>64}{terms}", code.trim(), &poseidon[2..]))
}

#[test]
fn a_withdrawal_delay_that_lets_a_spammer_escape_is_refused() {
    needs!(Tool::Npm);
    let home = Home::new();
    let anvil = Anvil::start("");
    let payer = anvil.wallet(&home, "payer");
    let deploy = format!("registry deploy --rpc {} --wallet-key-file payer", anvil.url);
    home.run(&format!("{deploy} --withdrawal-delay 119"), "").fails_with("at least 120 s");
    home.run(&format!("{deploy} --reveal-delay {}", u32::MAX), "").fails_with("withdrawal delay");
    assert_eq!(anvil.call("eth_getTransactionCount", json!([payer, "latest"])), "0x0");
    home.run(&format!("{deploy} --withdrawal-delay 120"), "").exits(0);

    let code = include_str!("../../../group/contract/Registry.hex");
    assert!(create_registry(&anvil, code, 71).unwrap_err().contains("too short"));
    create_registry(&anvil, code, 72).unwrap();
}

#[test]
fn a_registry_of_version_1_still_serves_and_its_short_delay_is_warned_of() {
    needs!(Tool::Npm);
    let home = Home::new();
    let anvil = Anvil::start("--block-time 0.25 --mixed-mining");
    anvil.wallet(&home, "payer");
    let code = include_str!("../../../group/tests/data/registry-v1.hex");
    let contract = create_registry(&anvil, code, 0).unwrap();
    let group = format!("--rpc {} --contract {contract} --confirmations 0", anvil.url);
    let paying = |command: &str| home.run(&format!("{command} {group} --wallet-key-file payer"), "").exits(0);

    let joined = paying("join --keystore first --state state --limit 2");
    assert!(joined.stderr.contains("withdrawal delay is 0 s"), "{}", joined.stderr);
    let publish = format!("publish {group} --now 1000 --keystore first --state state --topic t hi");
    let message = home.run(&publish, "").exits(0);
    home.run(&format!("validate {group} --now 1000"), &message.stdout).exits(0);
    paying("registry leave --keystore first");
    paying("registry withdraw --keystore first");
    assert_eq!(anvil.balance(&contract), 0);

    fs::write(home.path("seed"), "spammer").unwrap();
    paying("join --keystore second --state state --limit 2 --seed-file seed");
    let secret = Identity::from_seed(b"spammer").secret().expose().to_string();
    let slashed = home.run(&format!("slash {group} --wallet-key-file payer"), secret).exits(0);
    // Version 1 never gives an index out again.
    assert_eq!(slashed.lines()[0]["removed"], json!([1]));
    assert_eq!(anvil.balance(&contract), 0);
}

#[test]
fn joining_and_leaving_does_not_fill_the_tree() {
    needs!(Tool::Npm);
    let registry = Deployed::new(1);
    let group = registry.follow();
    assert_eq!([1, 2].map(|member| registry.join(member)), [0, 1]);
    let full = registry.contract.register(&registry.wallet, Fr::from(3), 1).unwrap_err();
    assert!(full.to_string().contains("full"), "{full}");

    let mut members = [1, 2];
    for newcomer in 3..=8 {
        let index = newcomer as usize % 2;
        registry.leave(members[index]);
        assert_eq!(registry.join(newcomer), index as u64);
        members[index] = newcomer;
        group.sync().unwrap();
        assert_eq!(group.root(), Some(registry.root_of(&members)));
    }
    registry.leave(7);
    registry.leave(8);
    assert_eq!([9, 10].map(|member| registry.join(member)), [0, 1]);
}

#[test]
fn a_keystore_holds_a_departed_member_and_the_next_holder_of_its_index() {
    needs!(Tool::Npm);
    let home = Home::new();
    let anvil = Anvil::start("");
    let contract = deploy(&home, &anvil, "");
    let flags = format!("--rpc {} --contract {contract} --confirmations 0 --keystore keys", anvil.url);
    let join =
        || home.run(&format!("join {flags} --wallet-key-file payer --state state --limit 1"), "").exits(0);
    let departed = join().lines().remove(0);
    home.run(&format!("registry leave {flags} --wallet-key-file payer"), "").exits(0);

    let joined = join();
    let newcomer = joined.lines().remove(0);
    assert!(joined.stderr.contains("filed under another hash"), "{}", joined.stderr);
    assert_eq!(newcomer["treeIndex"], departed["treeIndex"]);
    assert_eq!(
        home.run("keystore list --keystore keys --json", "").exits(0).lines(),
        [departed, newcomer.clone()]
    );
    let credential = newcomer["membershipHash"].as_str().unwrap();
    home.run(&format!("publish {flags} --state state --credential {credential} --topic t hello"), "")
        .exits(0);
}

#[test]
fn slashing_frees_an_index_once_and_never_removes_its_next_holder() {
    needs!(Tool::Npm);
    let registry = Deployed::new(2);
    let Deployed { contract, wallet, anvil, .. } = &registry;
    let [leaver, stayer] = [b"leaver", b"stayer"].map(|seed| Identity::from_seed(seed));
    contract.register(wallet, leaver.commitment(), 1).unwrap();
    contract.register(wallet, stayer.commitment(), 1).unwrap();
    contract.leave(wallet, leaver.commitment()).unwrap();
    assert_eq!(registry.join(1), 0);

    anvil.call("evm_setIntervalMining", json!([1]));
    assert_eq!(contract.slash(wallet, &leaver).unwrap(), 0);
    assert_eq!(contract.slash(wallet, &stayer).unwrap(), 1);
    assert_eq!([2, 3].map(|member| registry.join(member)), [1, 2]);
    assert_eq!(registry.follow().root(), Some(registry.root_of(&[1, 2, 3])));
}

#[test]
fn a_follower_keeps_up_with_reused_indices_across_a_restart_and_a_reorganisation() {
    needs!(Tool::Npm);
    let registry = Deployed::new(2);
    for member in 1..=3 {
        registry.join(member);
    }
    registry.leave(1);
    let running = registry.follow();
    let fork = registry.anvil.call("evm_snapshot", json!([]));
    registry.join(4);
    running.sync().unwrap();
    let restarted = registry.follow();
    assert_eq!(restarted.root(), Some(registry.root_of(&[4, 2, 3])));
    // A join voids no message in flight, wherever its leaf goes.
    assert!(restarted.is_recent(&registry.root_of(&[0, 2, 3])));
    assert!(!restarted.is_recent(&registry.root_of(&[1, 2, 3])));

    registry.anvil.call("evm_revert", json!([fork]));
    registry.leave(2);
    assert_eq!(registry.join(5), 1);
    running.sync().unwrap();
    let root = registry.root_of(&[0, 5, 3]);
    let leaf = rate_commitment(Fr::from(5), 1);
    for group in [running, registry.follow()] {
        assert_eq!(group.root(), Some(root));
        assert_eq!(group.path(leaf, 1).unwrap().root(leaf), root);
    }
}
