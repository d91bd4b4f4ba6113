//! A membership's whole life, on anvil with a stand-in for Waku's contract.

use rlnx_testkit::{Tool, needs};
use serde_json::{Value, json};

use crate::evm::Anvil;
use crate::harness::{Home, Run};
use crate::registry::node;
use crate::server::eventually;

const DAY: u64 = 86_400;

struct Chain {
    home: Home,
    anvil: Anvil,
    group: String,
}

impl Chain {
    /// With the wallets `ours` and `theirs`.
    fn new() -> Self {
        let (home, anvil) = (Home::new(), Anvil::start(""));
        let source = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/cli/Memberships.sol");
        let code = format!("0x{}", node(&["compile.js", source, "Memberships"]).trim());
        let deployer = anvil.call("eth_accounts", json!([]))[0].clone();
        let hash = anvil.call("eth_sendTransaction", json!([{"from": deployer, "data": code}]));
        let address = eventually(|| {
            anvil.call("eth_getTransactionReceipt", json!([hash]))["contractAddress"]
                .as_str()
                .map(str::to_owned)
        });
        for name in ["ours", "theirs"] {
            anvil.wallet(&home, name);
        }
        let group = format!("--rpc {} --contract {address} --confirmations 0", anvil.url);
        Self { home, anvil, group }
    }

    fn run(&self, command: &str, keys: &str, wallet: &str) -> Run {
        self.home.run(&format!("{command} {} --keystore {keys} --wallet-key-file {wallet}", self.group), "")
    }

    #[track_caller]
    fn status(&self, keys: &str, exit: i32) -> Value {
        self.home
            .run(&format!("registry status {} --keystore {keys}", self.group), "")
            .exits(exit)
            .lines()
            .remove(0)
    }

    fn wait(&self, days: u64) {
        self.anvil.call("evm_increaseTime", json!([days * DAY]));
        self.anvil.call("evm_mine", json!([]));
    }
}

#[test]
fn a_member_extends_in_its_grace_period_leaves_and_gets_its_deposit_back() {
    needs!(Tool::Npm);
    let chain = Chain::new();
    let run = |command: &str| chain.run(command, "keys", "ours");
    run("join --state state --limit 60").exits(0);
    let joined = chain.status("keys", 0);
    assert_eq!((&joined["stage"], &joined["deposit"]), (&json!("active"), &json!("60")));
    run("registry extend").fails_with("CannotExtendNonGracePeriodMembership");
    run("registry leave").fails_with("enters its grace period in");
    run("registry withdraw").fails_with("nothing to withdraw");

    chain.wait(181);
    assert_eq!(chain.status("keys", 0)["stage"], "grace");
    chain.run("registry extend", "keys", "theirs").fails_with("NonHolderCannotExtend");
    let extended = run("registry extend").exits(0).lines().remove(0);
    assert_eq!(extended["expiresAt"], joined["expiresAt"].as_u64().unwrap() + 210 * DAY);

    chain.wait(240);
    assert_eq!(chain.status("keys", 1)["stage"], "expired");
    run("registry extend").fails_with("has expired");
    run("registry leave").exits(0);
    assert_eq!(chain.status("keys", 1)["stage"], "absent");
    assert_eq!(run("registry withdraw").exits(0).column("amount"), ["60"]);
    run("registry withdraw").fails_with("nothing to withdraw");
}

#[test]
fn a_join_makes_room_by_erasing_no_more_expired_members_than_it_must() {
    needs!(Tool::Npm);
    let chain = Chain::new();
    std::fs::write(chain.home.path("seed"), "the first member").unwrap();
    chain.run("join --state state --limit 50 --seed-file seed", "first", "theirs").exits(0);
    chain.run("join --state state --limit 50 --seed-file seed", "copy", "ours").fails_with("another wallet");
    chain.run("join --state state --limit 40", "second", "theirs").exits(0);
    let join = || chain.run("join --state state --limit 60", "keys", "ours");
    join().fails_with("room for a limit of only 10");

    chain.wait(211);
    join().exits(0);
    assert_eq!(chain.status("second", 1)["stage"], "expired");
    assert!(chain.status("first", 1)["advice"].as_str().unwrap().contains("`rlnx registry withdraw`"));
    assert_eq!(chain.run("registry withdraw", "first", "theirs").exits(0).column("amount"), ["50"]);
}

#[test]
fn a_daemon_warns_of_the_grace_period_and_with_a_wallet_extends() {
    needs!(Tool::Npm);
    let chain = Chain::new();
    chain.run("join --state state --limit 20", "keys", "ours").exits(0);
    let expiry = chain.status("keys", 0)["expiresAt"].as_f64().unwrap();
    let serve = |flags: &str| {
        chain.home.start(&format!("serve {} --keystore keys --state state {flags}", chain.group))
    };

    chain.wait(175);
    let server = serve("");
    eventually(|| (server.metric("rlnx_failing{part=\"membership\"}") == 1.0).then_some(()));
    assert_eq!(server.metric("rlnx_membership_expiry_timestamp_seconds"), expiry);
    eventually(|| chain.home.log().contains("enters its grace period in").then_some(()));
    drop(server);

    chain.wait(6);
    let server = serve("--wallet-key-file ours");
    let extended = expiry + (210 * DAY) as f64;
    eventually(|| (server.metric("rlnx_membership_expiry_timestamp_seconds") == extended).then_some(()));
    assert_eq!(chain.status("keys", 0)["stage"], "active");
}

#[test]
fn one_flag_names_the_waku_network_to_join_and_to_relay() {
    needs!(Tool::Npm);
    let mut chain = Chain::new();
    let deployed = chain.group.split(' ').nth(3).unwrap();
    let code = chain.anvil.call("eth_getCode", json!([deployed, "latest"]));
    let waku = "0xB9cd878C90E49F797B4431fBF4fb333108CB90e6";
    chain.anvil.call("anvil_setCode", json!([waku, code]));
    // The first slot holds the price calculator, which is the stand-in itself.
    chain.anvil.call("anvil_setStorageAt", json!([waku, "0x0", format!("0x{:0>64}", &waku[2..])]));
    chain.group = format!("--network waku --rpc {} --confirmations 0", chain.anvil.url);
    chain.run("join --state state --limit 60", "keys", "ours").exits(0);
    assert_eq!(chain.status("keys", 0)["stage"], "active");

    // It gets a record of the test's own, in place of those of the public bootstrap nodes.
    let local = "--p2p-listen /ip4/127.0.0.1/tcp/0 --discv5 127.0.0.1:0 --allow-private-peers";
    std::fs::write(chain.home.path("members"), "1\n").unwrap();
    let first = chain.home.start(&format!("relay --members members --state first {local}"));
    let bootstrap = first.greeting["enr"].as_str().unwrap();
    let second =
        chain.home.start(&format!("relay {} --state state {local} --bootstrap {bootstrap}", chain.group));
    eventually(|| (second.metric("rlnx_peers") == 1.0).then_some(()));
    assert_eq!(second.metric("rlnx_known_peers"), 1.0);
}
