//! Starts relays, and makes a member's messages.

use std::sync::{Arc, LazyLock};
use std::time::Duration;

use parking_lot::Mutex;
use rlnx_protocol::waku::{Gossip, Rules, Timestamp, WakuMessage};
use rlnx_protocol::{Identity, MerkleTree};
use rlnx_prover::{Draft, Ledger, Member, Prover};
use rlnx_relay::{Gate, Relay, RelayError, RelaySettings};
use rlnx_verifier::{Decision, Validator};
use tokio::sync::broadcast::Receiver;
use tokio::time::{sleep, timeout};

pub const TCP: &str = "/ip4/127.0.0.1/tcp/0";
pub const TOPIC: &str = "/toychat/2/huilong/proto";
pub const SHARD: &str = "/waku/2/rs/1/3";
pub const NOW: u64 = 1000;
const PATIENCE: Duration = Duration::from_secs(120);

static MEMBER: LazyLock<Member> = LazyLock::new(|| Member {
    identity: Identity::from_seed(b"member"),
    limit: 9,
    path: MerkleTree::new(20).unwrap().path(0).unwrap(),
});

/// Under the ids from 0 up.
pub fn messages(time: u64, payloads: &[&[u8]]) -> Vec<Vec<u8>> {
    let folder = tempfile::tempdir().unwrap();
    let ledger = Ledger::open(&folder.path().join("ledger")).unwrap();
    ledger.declare_unused(MEMBER.identity.commitment()).unwrap();
    let drafts =
        payloads.iter().map(|payload| Draft { member: &MEMBER, message: WakuMessage::new(TOPIC, *payload) });
    let published = Prover::builtin().publish(
        drafts.collect(),
        &Rules::default(),
        &ledger,
        Timestamp::from_seconds(time),
    );
    published.into_iter().map(|published| published.unwrap().message).collect()
}

/// What a node's validator checks. One that checks nothing can be made to send anything.
#[derive(Clone, Copy)]
pub enum Checks {
    All,
    None,
}

pub struct Node {
    pub relay: Relay,
    decisions: Arc<Mutex<Vec<&'static str>>>,
}

pub fn settings(listen: &str, peer: Option<&Node>) -> RelaySettings {
    let mut settings = RelaySettings::default();
    settings.listen = vec![listen.parse().unwrap()];
    settings.peers = peer.map(|peer| peer.relay.addresses()[0].clone()).into_iter().collect();
    settings
}

#[track_caller]
pub fn until(condition: impl Fn() -> bool) -> impl Future<Output = ()> {
    let caller = std::panic::Location::caller();
    let wait = async move {
        while !condition() {
            sleep(Duration::from_millis(20)).await;
        }
    };
    async move { assert!(timeout(PATIENCE, wait).await.is_ok(), "what {caller} waits for never happened") }
}

impl Node {
    pub async fn start(settings: RelaySettings, checks: Checks) -> Self {
        let mut validator = Validator::builtin();
        let roots = vec![MEMBER.path.root(MEMBER.identity.leaf(9))];
        let decisions = Arc::new(Mutex::new(Vec::new()));
        let seen = decisions.clone();
        let validate = move |messages: &[&[u8]]| {
            let decisions = match checks {
                Checks::All => validator.validate_batch(messages, &roots, Timestamp::from_seconds(NOW))?,
                Checks::None => vec![Decision::Accept; messages.len()],
            };
            seen.lock().extend(decisions.iter().map(Decision::name));
            Ok(decisions)
        };
        Self { relay: Relay::start(settings, Gate::start(32, validate).unwrap()).await.unwrap(), decisions }
    }

    pub async fn joining(peer: &Node, listen: &str, checks: Checks) -> Self {
        let before = peer.relay.mesh_size(SHARD);
        let node = Self::start(settings(listen, Some(peer)), checks).await;
        until(|| node.relay.mesh_size(SHARD) > 0 && peer.relay.mesh_size(SHARD) > before).await;
        node
    }

    pub async fn send(&self, data: &[u8]) -> Result<(), RelayError> {
        self.relay.publish(Gossip { pubsub_topic: self.relay.route(TOPIC)?, data: data.into() }).await
    }

    pub fn decisions(&self) -> Vec<&'static str> {
        self.decisions.lock().clone()
    }
}

pub async fn next(inbox: &mut Receiver<Arc<Gossip>>) -> Vec<u8> {
    timeout(PATIENCE, inbox.recv()).await.unwrap().unwrap().data.clone()
}
