//! Busy members, in the command and in the daemon, on a circuit small enough to prepare quickly.

use serde_json::json;

use crate::harness::{Home, SECRET, feed, json_lines};
use crate::server::eventually;

fn with_circuit() -> Home {
    let home = Home::new();
    home.run("setup --depth 2 --out c", "").exits(0);
    home
}

fn messages(count: u64) -> String {
    let message = |i: u64| json!({"identitySecret": SECRET, "pathElements": [9, 4], "identityPathIndex": [1, 0], "x": i + 1, "externalNullifier": i});
    json_lines(&(0..count).map(message).collect::<Vec<_>>())
}

#[test]
fn prove_prepares_a_member_between_batches() {
    let home = with_circuit();
    let run =
        feed(home.command("prove --circuit c --busy-after 2").env("RLNX_LOG", "rlnx=debug"), messages(1300));
    assert_eq!(run.stderr.matches("a busy member is prepared").count(), 1);
    assert_eq!(run.column("x"), (1..=1300).map(|x| x.to_string()).collect::<Vec<_>>());
    home.run("verify --circuit c", run.exits(0).stdout).exits(0);
}

#[test]
fn the_daemon_prepares_a_member_while_idle() {
    let home = with_circuit();
    let server = home.start("serve --state state --circuit c --busy-after 2");
    let verdicts =
        |count| server.post("/v1/verify", &server.post("/v1/prove", &messages(count)).text).verdicts();
    assert_eq!(verdicts(2), ["valid"; 2]);
    eventually(|| (server.metric("rlnx_busy_members") == 1.0).then_some(()));
    assert_eq!(verdicts(5), ["valid"; 5]);
}
