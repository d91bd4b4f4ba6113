//! `rlnx serve` on one host.

use std::collections::HashSet;
use std::fs;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;
use std::thread::scope;

use rlnx_testkit::{Tool, needs};
use serde_json::{Value, json};

use crate::harness::{Home, PASSWORD, SECRET, json_lines, witness};
use crate::server::{Server, eventually};

pub const SERVE: &str = "serve --members members --keystore keys --state state --now 1000";

pub const MAKE_CERTIFICATE: &str = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes \
    -subj /CN=test -addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out cert.pem";

pub fn serving(limit: u64, flags: &str) -> (Home, Server) {
    let home = Home::new();
    home.join(limit);
    let server = home.start(&format!("{SERVE} {flags}"));
    (home, server)
}

pub fn shell(home: &Home, url: &str, script: &str) -> String {
    let mut command = Command::new("bash");
    command
        .args(["-eo", "pipefail", "-c", script])
        .current_dir(home.path(""))
        .env("URL", url)
        .env("no_proxy", "*");
    let output = command.output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn the_manuals_examples_run_and_match_the_openapi_document() {
    needs!(Tool::Program("curl"));
    let (home, server) = serving(5, "");
    fs::write(home.path("witnesses.jsonl"), json_lines(&[witness(0), witness(100)])).unwrap();
    let examples = include_str!("../../../docs/daemon.md")
        .split("```sh")
        .find(|block| block.contains("curl -"))
        .unwrap();
    let output = shell(&home, &server.url, examples.split("```").next().unwrap());
    assert!(
        output.contains("{\"verdict\":\"valid\"}\n{\"verdict\":\"accept\"}\n") && output.ends_with("} 4\n"),
        "{output}"
    );

    let (document, sent) =
        (server.get("/openapi.json").json(), fs::read_to_string(home.path("sent.json")).unwrap());
    let lines: Vec<Value> = output.lines().filter_map(|line| serde_json::from_str(line).ok()).collect();
    let keys = |value: &Value| value.as_object().unwrap().keys().cloned().collect::<HashSet<_>>();
    let sent = serde_json::from_str(&sent).unwrap();
    for (schema, value) in
        [("Witness", &witness(0)), ("Proof", &lines[1]), ("Refusal", &lines[2]), ("Published", &sent)]
    {
        assert_eq!(keys(&document["components"]["schemas"][schema]["properties"]), keys(value), "{schema}");
    }
    for path in keys(&document["paths"]).iter().filter(|path| path.starts_with("/v1/")) {
        assert_eq!(server.get(path).failure(), (401, "unauthorized".into()));
    }
    assert_eq!(server.metric("rlnx_verdicts_total"), 2.0);
    assert!(
        [SECRET, PASSWORD, &server.token, "aGVsbG8", "68656c6c6f"]
            .iter()
            .all(|private| !home.log().contains(private))
    );
}

#[test]
fn each_bad_request_has_its_code() {
    let (_home, mut server) = serving(1, "--max-body-bytes 300000 --max-records 2");
    let publish = |body: Value| server.post("/v1/publish", &body.to_string());
    let failures = [
        (publish(json!({"payload": "!", "contentTopic": "t"})), 400, "bad_request"),
        (publish(json!({"payload": ""})), 400, "bad_request"),
        (publish(json!({"payload": "", "contentTopic": "t", "meta": "A".repeat(88)})), 400, "bad_request"),
        (
            publish(json!({"payload": "", "contentTopic": "t", "credential": "nobody"})),
            400,
            "unknown_credential",
        ),
        (publish(json!({"payload": "A".repeat(210_000), "contentTopic": "t"})), 413, "too_large"),
        (server.post("/v1/verify", "{}\n{}\n{}"), 413, "too_large"),
        (server.post("/v1/nothing", ""), 404, "not_found"),
        (server.post("/metrics", ""), 405, "method_not_allowed"),
    ];
    for (reply, status, code) in failures {
        assert_eq!(reply.failure(), (status, code.into()), "{}", reply.text);
    }
    assert_eq!(server.publish("a", "").json()["remaining"], 0);
    let spent = server.publish("b", "");
    assert_eq!((spent.failure(), spent.retry_after), ((429, "quota_spent".into()), Some(200)));
    server.token.push('0');
    assert_eq!(server.post("/v1/verify", "").failure(), (401, "unauthorized".into()));
}

#[test]
fn retries_get_one_message_and_kill_9_loses_nothing() {
    let (home, server) = serving(9, "");
    let tries = scope(|scope| {
        [(); 4].map(|()| scope.spawn(|| server.publish("a", "key").json())).map(|it| it.join().unwrap())
    });
    assert!(tries.iter().all(|it| *it == tries[0]));
    assert_eq!(server.publish("b", "key").failure(), (422, "key_reused".into()));
    assert_eq!(server.post("/v1/validate", &tries[0].to_string()).verdicts(), ["accept"]);
    home.run(&format!("{SERVE} --listen 0"), "").fails_with("in use by another process");
    drop(server);

    let server = home.start(SERVE);
    assert_eq!(server.publish("a", "key").json(), tries[0]);
    let next = server.publish("a", "").json();
    // A kill can waste the lease, which is one id of so small a quota.
    assert!(next["remaining"] == 7 || next["remaining"] == 6, "{next}");
    assert_eq!(
        server.post("/v1/validate", &json_lines(&[tries[0].clone(), next])).verdicts(),
        ["duplicate", "accept"]
    );
    drop(server);

    let an_hour_later = home.start(&SERVE.replace("1000", "4601"));
    assert_ne!(an_hour_later.publish("a", "key").json(), tries[0]);
}

#[test]
fn it_holds_many_credentials_and_follows_the_group() {
    let home = Home::new();
    let hashes = [3, 7].map(|limit| home.join(limit)["membershipHash"].as_str().unwrap().to_owned());
    let server = home.start(SERVE);
    assert!(hashes.iter().all(|hash| server.publish("a", "").text.contains(hash)));
    let publish = |hash: &str| {
        server
            .post("/v1/publish", &json!({"payload": "", "contentTopic": "t", "credential": hash}).to_string())
    };
    let before = publish(&hashes[1][..10].to_lowercase()).json();
    let members = fs::read_to_string(home.path("members")).unwrap();
    fs::write(home.path("members"), format!("0\n{}\n5\n", members.lines().nth(1).unwrap())).unwrap();
    let after = publish(&hashes[1]).json();
    assert!(after["root"] != before["root"] && after["remaining"] == 5);
    assert_eq!(server.post("/v1/validate", &after.to_string()).verdicts(), ["accept"]);
    assert_eq!(publish(&hashes[0]).failure(), (409, "not_a_member".into()));
    // An empty file is a valid list, so the daemon must not see this one half written.
    fs::write(home.path("draft"), "not a leaf").unwrap();
    fs::rename(home.path("draft"), home.path("members")).unwrap();
    eventually(|| home.log().contains("last good").then_some(()));
    publish(&hashes[1]).json();
}

#[test]
fn overload_is_shed_without_an_id_and_sigterm_drains() {
    let (_home, mut server) = serving(100, "--max-waiting-proofs 2");
    let replies = scope(|scope| {
        [(); 24].map(|()| scope.spawn(|| server.publish("a", ""))).map(|it| it.join().unwrap())
    });
    let shed = replies.iter().filter(|reply| reply.status == 503 && reply.retry_after == Some(1)).count();
    assert!(shed > 0 && replies.iter().filter(|reply| reply.status == 200).count() == 24 - shed);
    assert_eq!(server.publish("a", "").json()["remaining"], 99 - (24 - shed));

    scope(|scope| {
        let long =
            scope.spawn(|| server.post("/v1/prove", &json_lines(&(0..100).map(witness).collect::<Vec<_>>())));
        eventually(|| (server.metric("rlnx_batch_size_count{queue=\"prove\"}") > 0.0).then_some(()));
        assert_eq!(
            server.post("/v1/verify", &replies.iter().find(|it| it.status == 200).unwrap().text).verdicts(),
            ["valid"]
        );
        server.signal("TERM");
        assert_eq!(long.join().unwrap().text.matches("\"proof\"").count(), 100);
    });
    assert!(server.process.0.wait().unwrap().success());
}

#[test]
fn slow_clients_are_cut_off() {
    let home = Home::new();
    let server = home.start("serve --state state --client-timeout 2 --max-body-bytes 100");
    let send = |text: &str| {
        let mut stream = TcpStream::connect(server.url.trim_start_matches("http://")).unwrap();
        stream.write_all(text.as_bytes()).unwrap();
        stream
    };
    let post = |length: u64| {
        format!(
            "POST /v1/verify HTTP/1.1\r\nAuthorization: bearer {}\r\nContent-Length: {length}\r\n\r\n{{",
            server.token
        )
    };
    let streams = [send(""), send("GET /healthz HT"), send(&post(50))];
    let answer = |mut stream: TcpStream| {
        let mut text = String::new();
        stream.read_to_string(&mut text).ok();
        text
    };
    let answers = streams.map(answer);
    assert!(answers[0].is_empty() && answers[2].contains("slow_client"), "{answers:?}");
    eventually(|| answer(send(&post(101))).contains("too_large").then_some(()));
    assert_eq!(server.publish("a", "").failure(), (501, "not_configured".into()));
}

#[test]
fn it_serves_over_tls_and_a_unix_socket_with_settings_from_a_file() {
    needs!(Tool::Program("curl"), Tool::Program("openssl"));
    let home = Home::new();
    shell(&home, "", MAKE_CERTIFICATE);
    fs::write(home.path("members"), "1").unwrap();
    let settings = format!(
        "\u{feff}{}\r\ntls_cert = 'cert.pem'\r\ntls-key = 'key.pem'\nthreads = 1\nstate = 'state'",
        include_str!("../../../deploy/rlnx.toml")
    );
    fs::write(home.path("rlnx.toml"), settings).unwrap();
    let server = home.start("serve --config rlnx.toml --members members");
    assert!(server.url.starts_with("https://127.0.0.1:") && !server.url.ends_with(":8645"));
    assert!(shell(&home, &server.url, "curl -fsS --cacert cert.pem $URL/healthz").contains("ok"));

    for _after_kill_9 in 0..2 {
        let _server = home.start("serve --state other --listen unix:socket");
        assert!(shell(&home, "", "curl -fsS --unix-socket socket http://localhost/healthz").contains("ok"));
    }
    for (text, cause) in [
        ("lisen = 1", "\"lisen\" is no flag"),
        ("\nnats = 'a:secret", "line 2"),
        ("threads = 0", "\"threads\" in bad.toml has a bad value"),
    ] {
        fs::write(home.path("bad.toml"), text).unwrap();
        home.run("serve --config bad.toml", "").fails_with(cause);
    }
}

#[test]
fn the_load_generator_measures_a_daemon_on_loopback_only() {
    let home = Home::new();
    let server = home.start("serve --state state --max-waiting-proofs 48");
    let report = home
        .run(&format!("bench --url {} --token-file token --seconds 2 --json", server.url), "")
        .exits(0)
        .lines()
        .remove(0);
    assert!(
        report["routes"]
            .as_array()
            .unwrap()
            .iter()
            .map(|route| route["shareOfLibrary"].as_f64().unwrap() > 0.0)
            .eq([true; 2])
    );
    home.run("bench --url http://example.invalid --token-file token", "").fails_with("loopback");
}
