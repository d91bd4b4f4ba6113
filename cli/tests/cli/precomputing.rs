//! A daemon's precomputed proofs, and the ids that it leases for them.

use std::collections::HashSet;

use serde_json::Value;

use crate::daemon::{SERVE, serving};
use crate::server::{Server, eventually};

const PUBLISH: &str = "publish --members members --keystore keys --state state --now 1000 --topic /a/1/b/c";

fn wait_for_ready(server: &Server, count: u32) {
    eventually(|| (server.metric("rlnx_precomputed_proofs") == f64::from(count)).then_some(()));
}

#[test]
fn the_daemon_and_the_command_share_the_whole_quota() {
    let (home, server) = serving(16, "--precompute 3");
    let mut published: Vec<Value> = Vec::new();
    for turn in 0..4 {
        wait_for_ready(&server, 3);
        published.push(server.publish("first", "").json());
        published.extend(home.run(&format!("{PUBLISH} {turn}"), "").exits(0).lines());
        published.extend(["second", "third"].map(|text| server.publish(text, "").json()));
    }
    assert_eq!(server.publish("over", "").status, 429);
    wait_for_ready(&server, 0);

    let remaining: Vec<u64> = published.iter().map(|it| it["remaining"].as_u64().unwrap()).collect();
    assert_eq!(remaining, (0..16).rev().collect::<Vec<_>>());
    assert_eq!(published.iter().map(|it| &it["nullifier"]).collect::<HashSet<_>>().len(), 16);
    let lines = crate::harness::json_lines(&published);
    assert_eq!(server.post("/v1/validate", &lines).verdicts(), ["accept"; 16]);
    assert_eq!(server.metric("rlnx_doppelgangers_total"), 0.0);
}

#[test]
fn a_stop_wastes_no_id_and_a_crash_only_the_lease() {
    let (home, mut server) = serving(100, "");
    wait_for_ready(&server, 4);
    server.signal("TERM");
    assert!(server.process.0.wait().unwrap().success());

    let server = home.start(SERVE);
    wait_for_ready(&server, 4);
    drop(server);

    let server = home.start(&format!("{SERVE} --precompute 0"));
    assert_eq!(server.publish("after", "").json()["remaining"], 95);
    drop(server);
    assert_eq!(home.run(&format!("{PUBLISH} last"), "").exits(0).lines()[0]["remaining"], 94);
}
