//! Daemons that share a NATS server.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{self, Write};
use std::net::TcpStream;
use std::process::Command;
use std::thread::scope;

use rlnx_protocol::waku::WakuMessage;
use rlnx_testkit::{Tool, needs};
use serde_json::{Value, json};

use crate::harness::{Home, json_lines};
use crate::server::{Process, Server, eventually};

/// Starts NATS on loopback, on `port` or on any if that is -1, and returns the port.
pub fn start_nats(home: &Home, port: i32) -> (Process, i32) {
    let mut command = Command::new(rlnx_testkit::nats());
    command.args(["-js", "-a", "127.0.0.1", "-p", &port.to_string(), "-sd"]).arg(home.path("nats"));
    let process = Process(
        command
            .stderr(File::create(home.path("nats.log")).unwrap())
            .spawn()
            .expect("nats-server is installed"),
    );
    let log = eventually(|| {
        fs::read_to_string(home.path("nats.log")).ok().filter(|log| log.contains("Server is ready"))
    });
    (process, log.split("connections on 127.0.0.1:").nth(1).unwrap().lines().next().unwrap().parse().unwrap())
}

fn host(home: &Home, port: i32, flags: &str) -> Server {
    ready(home.start(&format!("serve --members members --now 1000 --nats nats://127.0.0.1:{port} {flags}")))
}

pub fn ready(server: Server) -> Server {
    eventually(|| (server.get("/readyz").status == 200).then_some(()));
    server
}

fn three_hosts(home: &Home, port: i32) -> [Server; 3] {
    ["state", "second", "third"].map(|state| host(home, port, &format!("--keystore keys --state {state}")))
}

/// Retries as a client would, under one key.
pub fn publish(server: &Server, name: &str) -> Value {
    eventually(|| Some(server.publish(name, name)).filter(|reply| reply.status != 503)).json()
}

fn assert_distinct_ids(home: &Home, sent: &[Value]) {
    assert_eq!(
        sent.iter().map(|it| it["nullifier"].as_str().unwrap()).collect::<HashSet<_>>().len(),
        sent.len()
    );
    home.run("validate --members members --now 1000", json_lines(sent)).exits(0);
}

#[test]
fn no_id_repeats_and_every_job_is_answered_when_a_host_is_killed_and_nats_restarts() {
    needs!(Tool::Nats);
    let home = Home::new();
    home.join(500);
    let local = "publish --members members --keystore keys --state state --now 1000 --topic t hi";
    let mut sent = home.run(local, "").exits(0).lines();
    let (nats, port) = start_nats(&home, -1);
    let hosts = three_hosts(&home, port);
    assert!(home.run(local, "").exits(1).stdout.contains("moved to a fleet"));

    // A host is ready before it asks for jobs.
    let batches_of_third = || hosts[2].metric("rlnx_batch_size_count{queue=\"publish\"}");
    eventually(|| {
        hosts[0].publish("warm-up", "");
        (batches_of_third() > 0.0).then_some(())
    });
    let after_warm_up = batches_of_third();

    // Jobs are accepted by the two hosts that live, and all three work on them.
    let mut wave = |name: &str, disturb: &mut dyn FnMut()| {
        scope(|scope| {
            let (hosts, names) = (&hosts, (0..60).map(|i| (i % 2, format!("{name}-{i}"))));
            let clients: Vec<_> =
                names.map(|(host, name)| scope.spawn(move || publish(&hosts[host], &name))).collect();
            disturb();
            sent.extend(clients.into_iter().map(|client| client.join().unwrap()));
        });
    };
    wave("kill", &mut || {
        eventually(|| (batches_of_third() > after_warm_up).then_some(()));
        hosts[2].signal("KILL");
    });
    let (mut nats, proofs) =
        (Some(nats), || hosts[0].metric("rlnx_proofs_total") + hosts[1].metric("rlnx_proofs_total"));
    let before = proofs();
    wave("restart", &mut || {
        eventually(|| (proofs() > before).then_some(()));
        nats = None;
        eventually(|| (hosts[0].get("/readyz").status == 503).then_some(()));
        assert_eq!(hosts[0].publish("while away", "").failure(), (503, "fleet_unavailable".into()));
        nats = Some(start_nats(&home, port).0);
    });
    assert_eq!(publish(&hosts[1], "kill-0"), sent[1]);
    assert_distinct_ids(&home, &sent);
}

#[test]
fn a_job_delivered_twice_spends_one_id() {
    needs!(Tool::Nats);
    let home = Home::new();
    let hash = home.join(10)["membershipHash"].as_str().unwrap().to_owned();
    let (_nats, port) = start_nats(&home, -1);
    let hosts = three_hosts(&home, port);
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let stream = runtime.block_on(async {
        async_nats::jetstream::new(async_nats::connect(format!("127.0.0.1:{port}")).await.unwrap())
    });
    let waiting = || {
        runtime.block_on(async { stream.get_stream("rlnx_jobs").await.unwrap().cached_info().state.clone() })
    };
    // NATS drops a repeated id. These two differ to it, and name one job to the hosts.
    for (count, id) in [(1, "job.1"), (2, "job-1")] {
        let job = async_nats::jetstream::message::PublishMessage::build()
            .payload(WakuMessage::new("t", "hi").encode().into())
            .message_id(id);
        runtime.block_on(async {
            stream.send_publish(format!("rlnx.jobs.{hash}"), job).await.unwrap().await.unwrap()
        });
        eventually(|| Some(waiting()).filter(|state| state.last_sequence == count && state.messages == 0));
    }
    assert_eq!(publish(&hosts[0], "next")["remaining"], 8);
}

#[test]
fn a_spammer_who_sends_to_two_hosts_is_caught_and_any_host_takes_jobs() {
    needs!(Tool::Nats);
    let home = Home::new();
    let member = home.join(2);
    let (_nats, port) = start_nats(&home, -1);
    let (holder, front) =
        (host(&home, port, "--keystore keys --state state"), host(&home, port, "--state front"));
    let publish = |name: &Value| {
        front
            .post("/v1/publish", &json!({"payload": "", "contentTopic": "t", "credential": name}).to_string())
    };
    assert_eq!(publish(&json!("AB")).failure(), (400, "unknown_credential".into()));
    let honest =
        eventually(|| Some(publish(&member["membershipHash"])).filter(|reply| reply.status != 400)).text;
    let spam = home
        .run("publish --members members --keystore keys --state rogue --unused --now 1000 --topic t spam", "")
        .stdout;
    assert_eq!(holder.post("/v1/validate", &honest).verdicts(), ["accept"]);
    let reply = front.post("/v1/validate", &(spam + &honest));
    assert!(
        reply.verdicts() == ["spam", "duplicate"]
            && reply.text.contains(member["identityCommitment"].as_str().unwrap())
    );
    holder.publish("last", "").json();
    assert_eq!(holder.publish("over", "key").failure(), (429, "quota_spent".into()));

    let stranger = home.start(&format!("serve --state stranger --epoch-seconds 10 --nats 127.0.0.1:{port}"));
    eventually(|| stranger.get("/readyz").text.contains("epochs of 600 s").then_some(()));
}

#[test]
fn a_fleet_that_has_lost_its_ids_holds_off() {
    needs!(Tool::Nats);
    let home = Home::new();
    home.join(10);
    let (nats, port) = start_nats(&home, -1);
    let server = host(&home, port, "--keystore keys --state state --unused");
    publish(&server, "before");
    drop(nats);
    fs::remove_dir_all(home.path("nats")).unwrap();
    let _nats = start_nats(&home, port);
    let refusal = |server: &Server| {
        eventually(|| Some(server.publish("after", "")).filter(|reply| reply.status != 503)).failure()
    };
    assert_eq!(refusal(&server), (429, "held_off".into()));
    drop(server);
    assert_eq!(
        refusal(&host(&home, port, "--keystore keys --state state --unused")),
        (429, "held_off".into())
    );
}

#[test]
fn a_credential_that_comes_back_in_the_next_epoch_is_held_off() {
    needs!(Tool::Nats);
    let home = Home::new();
    home.join(10);
    let (_nats, port) = start_nats(&home, -1);
    publish(&host(&home, port, "--keystore keys --state state"), "in the fleet");
    let member = "--members members --keystore keys --now 1300";
    home.run(&format!("publish {member} --state alone --unused --topic t away"), "").exits(0);
    drop(home.start(&format!("serve {member} --state new --nats 127.0.0.1:{port} --fleet mistyped")));
    let back = ready(home.start(&format!("serve {member} --state new --nats 127.0.0.1:{port}")));
    assert_eq!(back.publish("back", "").failure(), (429, "held_off".into()));
}

#[test]
fn a_host_sheds_beyond_its_limit_and_answers_the_rest_after_sigterm() {
    needs!(Tool::Nats);
    let home = Home::new();
    home.join(100);
    let (_nats, port) = start_nats(&home, -1);
    let mut server = host(&home, port, "--keystore keys --state state --max-waiting-proofs 40 --threads 1");

    // All requests wait in their sockets before the host reads the first.
    server.signal("STOP");
    let body = r#"{"payload": "", "contentTopic": "t"}"#;
    let head =
        format!("POST /v1/publish HTTP/1.1\r\nAuthorization: Bearer {}\r\nConnection: close", server.token);
    let clients = [(); 60].map(|()| {
        let mut stream = TcpStream::connect(server.url.trim_start_matches("http://")).unwrap();
        let request = format!("{head}\r\nContent-Length: {}\r\n\r\n{body}", body.len());
        stream.write_all(request.as_bytes()).unwrap();
        stream
    });
    server.signal("CONT");

    let shed = r#"rlnx_requests_total{route="/v1/publish",status="503"}"#;
    eventually(|| (server.metric(shed) > 0.0 && server.metric("rlnx_proofs_total") > 0.0).then_some(()));
    server.signal("TERM");
    let statuses = clients.map(|stream| {
        let answer = io::read_to_string(stream).ok()?;
        answer.split(' ').nth(1)?.parse::<u16>().ok()
    });
    let count = |status| statuses.iter().filter(|it| **it == Some(status)).count();
    assert!(count(200) >= 40 && count(503) > 0, "{statuses:?}");
    assert!(server.process.0.wait().unwrap().success());
}

#[test]
fn jobs_for_a_credential_whose_host_is_gone_leave_room_for_others() {
    needs!(Tool::Nats);
    let home = Home::new();
    let gone = home.join(10);
    let present = home.run("join --members members --keystore others --state front --limit 10", "").exits(0);
    let (_nats, port) = start_nats(&home, -1);
    let holder = || host(&home, port, "--keystore keys --state state");
    publish(&holder(), "makes the credential known");
    let front = host(&home, port, "--keystore others --state front --max-waiting-proofs 1");
    let send = |member: &Value| {
        let body = json!({"payload": "", "contentTopic": "t", "credential": member["membershipHash"]});
        front.post("/v1/publish", &body.to_string())
    };
    let mut statuses = scope(|scope| {
        let clients = [(); 2].map(|()| scope.spawn(|| send(&gone).status));
        eventually(|| clients.iter().any(|client| client.is_finished()).then_some(()));
        assert_eq!(send(&present.lines()[0]).status, 200);
        let _back = holder();
        clients.map(|client| client.join().unwrap())
    });
    statuses.sort();
    assert_eq!(statuses, [200, 503]);
}
