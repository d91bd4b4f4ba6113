//! A fleet on three current NATS servers with replicas, where writes race and leaders die.

use std::collections::HashSet;
use std::fs::File;
use std::net::TcpListener;
use std::process::Command;
use std::thread::scope;

use async_nats::jetstream::{self, Context};
use rlnx_testkit::{Tool, needs};
use serde_json::{Value, json};
use tokio::runtime::Runtime;

use crate::fleet::{publish, ready};
use crate::harness::{Home, json_lines};
use crate::relay::{inbox, relay_after};
use crate::server::{Process, Server, eventually};

struct Cluster {
    nodes: Vec<Option<Process>>,
    /// Of all three, with commas between.
    url: String,
    runtime: Runtime,
}

impl Cluster {
    fn start(home: &Home) -> Self {
        // The servers must know each other's ports beforehand. All six are held at once, so they differ.
        let listeners = [(); 6].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
        let ports = listeners.map(|listener| listener.local_addr().unwrap().port());
        let (client_ports, route_ports) = ports.split_at(3);
        let urls =
            |ports: &[u16]| ports.iter().map(|port| format!("nats://127.0.0.1:{port}")).collect::<Vec<_>>();

        let mut nodes = Vec::new();
        for (node, port) in client_ports.iter().enumerate() {
            let mut command = Command::new(rlnx_testkit::current_nats());
            command.args(["-js", "-a", "127.0.0.1", "-p", &port.to_string()]);
            command.args(["--name", &node.to_string(), "--cluster_name", "test"]);
            command.args(["--cluster", &urls(route_ports)[node], "--routes", &urls(route_ports).join(",")]);
            command.arg("-sd").arg(home.path(&format!("nats-{node}")));
            command.stderr(File::create(home.path(&format!("nats-{node}.log"))).unwrap());
            nodes.push(Some(Process(command.spawn().unwrap())));
        }
        Self { nodes, url: urls(client_ports).join(","), runtime: Runtime::new().unwrap() }
    }

    fn flags(&self) -> String {
        format!("--members members --now 1000 --nats {} --nats-replicas 3", self.url)
    }

    /// Tries until the cluster answers.
    fn ask<T>(&self, question: impl AsyncFn(Context) -> Option<T>) -> T {
        let servers: Vec<&str> = self.url.split(',').collect();
        let attempt = async || question(jetstream::new(async_nats::connect(&servers).await.ok()?)).await;
        eventually(|| self.runtime.block_on(attempt()))
    }

    fn kill_leader_of(&mut self, stream: &str) {
        let leader =
            self.ask(async |nats| nats.get_stream(stream).await.ok()?.cached_info().cluster.clone()?.leader);
        assert!(self.nodes[leader.parse::<usize>().unwrap()].take().is_some());
    }

    fn messages_in(&self, stream: &str) -> u64 {
        self.ask(async |nats| Some(nats.get_stream(stream).await.ok()?.cached_info().state.messages))
    }
}

/// Messages of a member who is in no fleet. Each call starts again from id 0.
fn messages_from_blank_state(home: &Home, name: &str, count: usize) -> Vec<Value> {
    let copy = format!("{name}-keys");
    std::fs::copy(home.path("keys"), home.path(&copy)).unwrap();
    let member = format!("--members members --keystore {copy} --now 1000 --unused");
    let server = home.start(&format!("serve {member} --state {name}"));
    (0..count).map(|_| server.publish(name, "").json()).collect()
}

fn verdict_at_first_try(host: &Server, message: &Value) -> String {
    let reply = host.post("/v1/validate", &message.to_string());
    assert_eq!(reply.status, 200, "{}", reply.text);
    reply.verdicts().remove(0)
}

/// Retries as a client would.
fn verdict(host: &Server, message: &Value) -> String {
    let reply =
        eventually(|| Some(host.post("/v1/validate", &message.to_string())).filter(|it| it.status != 503));
    reply.verdicts().remove(0)
}

#[test]
fn no_id_repeats_and_every_job_is_answered_when_the_leader_is_killed() {
    needs!(Tool::CurrentNats);
    let home = Home::new();
    home.join(500);
    let mut cluster = Cluster::start(&home);
    let hosts = ["state", "second", "third"].map(|state| {
        ready(home.start(&format!("serve {} --keystore keys --state {state}", cluster.flags())))
    });
    let proofs = || hosts.iter().map(|host| host.metric("rlnx_proofs_total")).sum::<f64>();

    let sent: Vec<Value> = scope(|scope| {
        let client = |number: usize| {
            let host = &hosts[number % 3];
            scope.spawn(move || {
                (0..8).map(|turn| publish(host, &format!("m{number}-{turn}"))).collect::<Vec<_>>()
            })
        };
        let clients: Vec<_> = (0..12).map(client).collect();
        eventually(|| (proofs() >= 10.0).then_some(()));
        cluster.kill_leader_of("KV_rlnx_ids");
        clients.into_iter().flat_map(|client| client.join().unwrap()).collect()
    });
    let nullifiers: HashSet<&str> =
        sent.iter().map(|message| message["nullifier"].as_str().unwrap()).collect();
    assert_eq!(nullifiers.len(), 96);
    home.run("validate --members members --now 1000", json_lines(&sent)).exits(0);
}

#[test]
fn hosts_that_race_on_each_nullifier_fail_no_batch_and_miss_no_spam() {
    needs!(Tool::CurrentNats);
    let home = Home::new();
    home.join(500);
    let sides = ["left", "right"].map(|name| messages_from_blank_state(&home, name, 60));
    let mut cluster = Cluster::start(&home);
    let hosts = ["first", "second"]
        .map(|state| ready(home.start(&format!("serve {} --state {state}", cluster.flags()))));

    // Each host gets one of the two messages under each nullifier, both at the same moment.
    let race = |id: usize, ask: fn(&Server, &Value) -> String| {
        scope(|scope| {
            let tries = [0, 1].map(|side| {
                let (host, message) = (&hosts[side], &sides[side][id]);
                scope.spawn(move || ask(host, message))
            });
            let mut verdicts = tries.map(|it| it.join().unwrap());
            verdicts.sort();
            assert_eq!(verdicts, ["accept", "spam"], "id {id}");
        });
    };
    for id in 0..30 {
        race(id, verdict_at_first_try);
    }
    scope(|scope| {
        let load = scope.spawn(|| (30..60).for_each(|id| race(id, verdict)));
        cluster.kill_leader_of("KV_rlnx_nullifiers");
        load.join().unwrap();
    });
}

#[test]
fn relays_of_a_fleet_drop_nothing_when_the_leader_is_killed() {
    needs!(Tool::CurrentNats);
    let home = Home::new();
    home.join(500);
    let mut cluster = Cluster::start(&home);
    let source = relay_after(&home, None, "--members members --keystore keys --state state --now 1000");
    let relays = ["first", "second"].map(|state| {
        ready(relay_after(&home, Some(&source), &format!("{} --state {state}", cluster.flags())))
    });
    let inboxes = relays.each_ref().map(|relay| inbox(relay, ""));
    eventually(|| (source.metric("rlnx_peers") == 2.0).then_some(()));
    // A peer counts before it has said what it subscribes to.
    let is_heard_by_all = || relays.iter().all(|relay| relay.metric("rlnx_verdicts_total") > 0.0);
    eventually(|| (source.publish("warm-up", "").status == 200 && is_heard_by_all()).then_some(()));

    let mut sent = HashSet::new();
    for number in 0..60 {
        if number == 30 {
            cluster.kill_leader_of("KV_rlnx_nullifiers");
        }
        sent.insert(source.publish("chat", "").json()["message"].to_string());
    }
    for received in inboxes {
        let in_chat = received.filter(|message| message["contentTopic"] == json!("/test/1/chat/proto"));
        let received: HashSet<String> =
            in_chat.take(60).map(|message| message["message"].to_string()).collect();
        assert_eq!(received, sent);
    }
    // What a relay accepted by its own log in the meantime reaches the fleet afterwards.
    eventually(|| (cluster.messages_in("KV_rlnx_nullifiers") > 60).then_some(()));
}

#[test]
fn a_lost_nullifier_bucket_is_refilled_from_the_hosts_logs() {
    needs!(Tool::CurrentNats);
    let home = Home::new();
    home.join(9);
    let [honest, spam] = ["left", "right"].map(|name| messages_from_blank_state(&home, name, 3));
    let cluster = Cluster::start(&home);
    let [first, second] = ["first", "second"]
        .map(|state| ready(home.start(&format!("serve {} --state {state}", cluster.flags()))));
    for message in &honest {
        assert_eq!(verdict(&first, message), "accept");
    }

    cluster.ask(async |nats| nats.delete_stream("KV_rlnx_nullifiers").await.ok());
    eventually(|| (cluster.messages_in("KV_rlnx_nullifiers") == 3).then_some(()));
    assert_eq!(verdict(&second, &honest[0]), "duplicate");
    assert_eq!(verdict(&second, &spam[1]), "spam");
}
