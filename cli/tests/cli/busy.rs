//! Busy members, in the command and in the daemon, on a circuit small enough to prepare quickly.

use serde_json::json;

use crate::harness::{Home, SECRET, feed, json_lines};
use crate::server::{agent, eventually};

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
        feed(home.command("prove --circuit c --busy-after 2").env("RLNX_LOG", "rlnx=debug"), messages(700));
    assert_eq!(run.stderr.matches("a busy member is prepared").count(), 1);
    assert_eq!(run.stderr.matches("a busy member is folded").count(), 1);
    assert_eq!(run.column("x"), (1..=700).map(|x| x.to_string()).collect::<Vec<_>>());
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

#[test]
fn the_daemon_prepares_a_member_under_unbroken_load() {
    let home = with_circuit();
    let server = home.start("serve --state state --circuit c --busy-after 2");
    // One request keeps the queue full, and is given up when the daemon is killed.
    let (url, token) = (format!("{}/v1/prove", server.url), format!("Bearer {}", server.token));
    let load =
        std::thread::spawn(move || agent().post(url).header("Authorization", token).send(messages(16_000)));
    eventually(|| (server.metric("rlnx_busy_members") == 1.0).then_some(()));
    assert!(!load.is_finished());
}

#[test]
fn the_derived_bases_are_kept_where_the_user_says() {
    let home = with_circuit();
    let prove = |flags: &str| {
        let mut command = home.command(&format!("prove --circuit c --busy-after 2 {flags}"));
        command.env_remove("RLNX_CACHE_DIR").env("XDG_CACHE_HOME", home.path("xdg"));
        home.run("verify --circuit c", feed(&mut command, messages(300)).exits(0).stdout).exits(0);
    };
    let files = |folder: &str| home.path(folder).read_dir().map_or(0, Iterator::count);
    prove("--cache-dir none");
    assert_eq!([files("xdg"), files("none")], [0, 0]);
    prove("");
    assert_eq!(files("xdg/rlnx"), 1);
    // A folder that cannot be made costs only time.
    std::fs::write(home.path("file"), "").unwrap();
    prove("--cache-dir file/below --memo-mib 8");
}
