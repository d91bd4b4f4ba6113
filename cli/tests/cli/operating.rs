//! What an operator does to a running daemon, and what befalls it: reloads, floods and a full disk.

use std::fs;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::scope;

use rlnx_testkit::{Tool, needs};
use serde_json::{Value, json};

use crate::daemon::{MAKE_CERTIFICATE, shell};
use crate::harness::{Home, PASSWORD, json_lines, witness};
use crate::server::{Reply, Server, eventually};

const SERVE: &str = "serve --members members --keystore keys --state state --now 1000";

/// Sends SIGHUP, and waits until the log has `line` once more.
fn reload(home: &Home, server: &Server, line: &str) {
    let before = home.log().matches(line).count();
    server.signal("HUP");
    eventually(|| (home.log().matches(line).count() > before).then_some(()));
}

fn failing(server: &Server, part: &str) -> bool {
    server.metric(&format!("rlnx_failing{{part=\"{part}\"}}")) == 1.0
}

fn publish_as(server: &Server, member: &Value) -> Reply {
    let body = json!({"payload": "", "contentTopic": "t", "credential": member["membershipHash"]});
    server.post("/v1/publish", &body.to_string())
}

#[test]
fn a_reload_drops_no_request() {
    let home = Home::new();
    home.join(5000);
    let server = home.start(SERVE);
    let is_over = AtomicBool::new(false);
    scope(|scope| {
        let long =
            scope.spawn(|| server.post("/v1/prove", &json_lines(&(0..60).map(witness).collect::<Vec<_>>())));
        let publisher = scope.spawn(|| {
            while !is_over.load(Ordering::Relaxed) {
                server.publish("a", "").json();
            }
        });
        eventually(|| (server.metric("rlnx_batch_size_count{queue=\"prove\"}") > 0.0).then_some(()));
        for _ in 0..3 {
            reload(&home, &server, "reloaded the credentials");
        }
        is_over.store(true, Ordering::Relaxed);
        publisher.join().unwrap();
        assert_eq!(long.join().unwrap().text.matches("\"proof\"").count(), 60);
    });
}

#[test]
fn a_reload_replaces_the_token_and_a_bad_file_leaves_the_old_one() {
    let home = Home::new();
    let mut server = home.start("serve --state state");
    let is_let_in = |server: &Server| server.post("/v1/verify", "{}").status != 401;

    fs::write(home.path("token"), "a new token\n").unwrap();
    assert!(is_let_in(&server));
    reload(&home, &server, "reloaded the token");
    assert!(!is_let_in(&server));
    server.token = "a new token".into();
    assert!(is_let_in(&server));

    fs::write(home.path("token"), "").unwrap();
    reload(&home, &server, "keeping the old token");
    fs::remove_file(home.path("token")).unwrap();
    reload(&home, &server, "keeping the old token");
    assert!(is_let_in(&server) && failing(&server, "token-file"));
    assert!(server.get("/readyz").json()["warnings"][0].as_str().unwrap().contains("token"));
    assert!(!home.log().contains("a new token\n"));
}

#[test]
fn a_reload_follows_the_keystore_and_a_bad_one_leaves_the_old_credentials() {
    let home = Home::new();
    let leaving = home.join(9);
    let staying = home.join(9);
    fs::write(home.path("password"), PASSWORD).unwrap();
    let server = home.start(&format!("{SERVE} --password-file password"));
    publish_as(&server, &leaving).json();
    publish_as(&server, &staying).json();

    let hash = leaving["membershipHash"].as_str().unwrap();
    home.run(&format!("keystore remove --keystore keys --credential {hash}"), "").exits(0);
    let newcomer = home.join(9);
    reload(&home, &server, "reloaded the credentials");
    assert_eq!(publish_as(&server, &leaving).failure(), (400, "unknown_credential".into()));
    assert_eq!(publish_as(&server, &staying).json()["remaining"], 7);
    assert_eq!(publish_as(&server, &newcomer).json()["remaining"], 8);

    let whole = fs::read(home.path("keys")).unwrap();
    for damaged in [&whole[..whole.len() / 2], &[]] {
        fs::write(home.path("keys"), damaged).unwrap();
        reload(&home, &server, "keeping the old credentials");
        publish_as(&server, &staying).json();
        assert!(failing(&server, "keystore"));
    }

    fs::write(home.path("keys"), whole).unwrap();
    fs::write(home.path("new-password"), "another horse").unwrap();
    home.run("keystore change-password --keystore keys --new-password-file new-password", "").exits(0);
    reload(&home, &server, "keeping the old credentials");
    fs::rename(home.path("new-password"), home.path("password")).unwrap();
    reload(&home, &server, "reloaded the credentials");
    publish_as(&server, &staying).json();
    assert!(!failing(&server, "keystore") && !home.log().contains("horse"));
}

#[test]
fn a_reload_replaces_the_certificate_and_a_bad_one_leaves_the_old() {
    needs!(Tool::Program("curl"), Tool::Program("openssl"));
    let home = Home::new();
    shell(&home, "", &format!("{MAKE_CERTIFICATE} && cp cert.pem old.pem"));
    let server = home.start("serve --state state --tls-cert cert.pem --tls-key key.pem");
    let is_served = |certificate: &str| {
        let script = format!("curl -fs --cacert {certificate} $URL/healthz || true");
        shell(&home, &server.url, &script).contains("ok")
    };

    shell(&home, "", MAKE_CERTIFICATE);
    assert!(is_served("old.pem") && !is_served("cert.pem"));
    reload(&home, &server, "reloaded the certificate");
    assert!(is_served("cert.pem") && !is_served("old.pem"));

    // The old certificate does not belong to the new key.
    shell(&home, "", "mv cert.pem new.pem && cp old.pem cert.pem");
    reload(&home, &server, "keeping the old certificate");
    assert!(is_served("new.pem"));
}

fn connect(server: &Server) -> TcpStream {
    TcpStream::connect(server.url.trim_start_matches("http://")).unwrap()
}

/// Sends a request with the token, and leaves the connection open.
fn ask(stream: &mut TcpStream, server: &Server) -> String {
    let request = format!("GET /healthz HTTP/1.1\r\nAuthorization: Bearer {}\r\n\r\n", server.token);
    stream.write_all(request.as_bytes()).unwrap();
    let mut answer = Vec::new();
    while !answer.ends_with(b"}") {
        let mut byte = [0];
        stream.read_exact(&mut byte).unwrap();
        answer.extend(byte);
    }
    String::from_utf8(answer).unwrap()
}

#[test]
fn silent_connections_give_way_to_clients() {
    let home = Home::new();
    let server = home.start("serve --state state --max-connections 40 --client-timeout 600");
    let mut client = connect(&server);
    ask(&mut client, &server);

    let mut silent: Vec<TcpStream> = (0..100).map(|_| connect(&server)).collect();
    assert_eq!(server.get("/healthz").status, 200);
    assert_eq!(server.post("/v1/verify", "{}").status, 200);
    assert!(ask(&mut client, &server).contains("200 OK"));
    assert_eq!(silent[0].read(&mut [0]).unwrap(), 0);

    assert!(server.metric("rlnx_connections_closed_total{reason=\"no-token\"}") >= 61.0);
    assert_eq!(home.log().matches("shown no token").count(), 1);
}

#[test]
fn connections_with_the_token_keep_their_places() {
    let home = Home::new();
    let server = home.start("serve --state state --max-connections 2 --client-timeout 600");
    let mut clients = [connect(&server), connect(&server)];
    for client in &mut clients {
        ask(client, &server);
    }
    assert!(ask(&mut connect(&server), &server).contains("too many connections"));
    assert!(home.log().contains("refusing new ones"));
    for client in &mut clients {
        assert!(ask(client, &server).contains("200 OK"));
    }
}

/// With a limit of 0 every write to a file fails, as on a full disk.
fn limit_file_size(server: &Server, limit: &str) {
    let mut prlimit = Command::new("prlimit");
    prlimit.arg(format!("--pid={}", server.process.0.id())).arg(format!("--fsize={limit}:"));
    assert!(prlimit.status().unwrap().success());
}

#[test]
fn a_full_disk_reaches_the_log_the_metrics_and_readyz_and_so_does_the_recovery() {
    needs!(Tool::Program("prlimit"));
    let home = Home::new();
    home.join(9);
    // A write over the limit must fail and not kill, and the log must be written by another process.
    let server = home.start_through(r#"trap '' XFSZ; exec "$0" "$@" 2> >(cat >>log)"#, SERVE);
    let first = server.publish("a", "").json();

    limit_file_size(&server, "0");
    let refused = server.publish("b", "");
    assert_eq!(refused.failure(), (503, "storage_failed".into()));
    assert!(refused.text.contains("the disk is full"), "{}", refused.text);
    assert_eq!(server.post("/v1/validate", &first.to_string()).failure(), (503, "storage_failed".into()));
    assert_eq!(server.get("/readyz").failure(), (503, "storage_failed".into()));
    assert!(failing(&server, "ledger") && failing(&server, "nullifier-log"));
    eventually(|| (home.log().matches("ERROR").count() >= 2).then_some(()));
    assert_eq!(server.get("/healthz").status, 200);

    // A balancer sends nothing to a host that is not ready, so it must recover with no request.
    limit_file_size(&server, "unlimited");
    eventually(|| (server.get("/readyz").status == 200).then_some(()));
    let second = server.publish("b", "").json();
    assert_eq!(server.post("/v1/validate", &json_lines(&[first, second])).verdicts(), ["accept", "accept"]);
}
