//! `rlnx relay`.

use std::fs::File;
use std::io;
use std::num::NonZeroU16;
use std::path::Path;
use std::pin::Pin;
use std::sync::Arc;

use anyhow::{Context, Result};
use rlnx_daemon::{Daemon, Mesh, MeshError};
use rlnx_protocol::waku::{Cluster, Gossip};
use rlnx_relay::libp2p::Multiaddr;
use rlnx_relay::libp2p::identity::{Keypair, secp256k1};
use rlnx_relay::{Gate, Relay, RelayError, RelaySettings};
use rlnx_storage::{FileLock, Readers};
use serde_json::json;
use zeroize::Zeroizing;

use super::serve;
use crate::Status;
use crate::options::Compute;
use crate::stream::write_line;

#[derive(clap::Args)]
#[group(id = "gossip")]
pub struct Args {
    /// Where peers can connect, such as /ip4/0.0.0.0/tcp/60000 or /ip4/0.0.0.0/tcp/8000/ws. May be repeated [default: nowhere]
    #[arg(long, value_name = "MULTIADDR", env = "RLNX_P2P_LISTEN", value_delimiter = ',')]
    p2p_listen: Vec<Multiaddr>,
    /// A peer to stay connected to. May be repeated. No other is ever dialled
    #[arg(long, value_name = "MULTIADDR", env = "RLNX_PEER", value_delimiter = ',')]
    peer: Vec<Multiaddr>,
    /// The network's number
    #[arg(long, value_name = "N", env = "RLNX_CLUSTER", default_value_t = Cluster::default().id)]
    cluster: u16,
    /// How many shards content topics are spread over
    #[arg(long, value_name = "N", env = "RLNX_SHARD_COUNT", default_value_t = Cluster::default().shard_count)]
    shard_count: NonZeroU16,
    /// A shard to relay. May be repeated [default: all]
    #[arg(long, value_name = "N", env = "RLNX_SHARD", value_delimiter = ',')]
    shard: Vec<u16>,
    /// Connections that peers may open
    #[arg(long, value_name = "N", env = "RLNX_MAX_PEERS", default_value_t = 100)]
    max_peers: u32,
    #[command(flatten)]
    daemon: serve::Args,
}

/// The key in hex, as nwaku's `--nodekey` takes it. It is made at the first start.
fn node_key(path: &Path) -> Result<Keypair> {
    if !path.try_exists()? {
        let bytes = Zeroizing::new(secp256k1::SecretKey::generate().to_bytes());
        FileLock::acquire(path)?
            .save(Zeroizing::new(hex::encode(&bytes[..])).as_bytes(), Readers::OwnerOnly)?;
    }
    let bytes = hex::decode(rlnx_text::read_text(File::open(path)?, 1024)?.trim().trim_start_matches("0x"));
    let key = bytes
        .ok()
        .and_then(|bytes| secp256k1::SecretKey::try_from_bytes(bytes).ok())
        .context("it must hold 64 hex digits")?;
    Ok(secp256k1::Keypair::from(key).into())
}

struct Gossiping(Relay);

fn mesh_error(error: RelayError) -> MeshError {
    match error {
        RelayError::Topic(_) | RelayError::Refused(_) => MeshError::Refused(error.to_string()),
        _ => MeshError::Unavailable(error.to_string()),
    }
}

impl Mesh for Gossiping {
    fn route(&self, content_topic: &str) -> Result<String, MeshError> {
        self.0.route(content_topic).map_err(mesh_error)
    }

    fn send(&self, gossip: Gossip) -> Pin<Box<dyn Future<Output = Result<(), MeshError>> + Send + '_>> {
        Box::pin(async { self.0.publish(gossip).await.map_err(mesh_error) })
    }

    fn subscribe(&self) -> tokio::sync::broadcast::Receiver<Arc<Gossip>> {
        self.0.subscribe()
    }

    fn peers(&self) -> usize {
        self.0.peers()
    }
}

pub fn run(args: &Args, compute: &Compute) -> Result<Status> {
    let mut settings = args.daemon.settings(compute)?;
    settings.fleet.iter_mut().for_each(|fleet| fleet.relaying = true);
    let (key_file, mut gossip) = (settings.state.join("node-key"), RelaySettings::default());
    (gossip.listen, gossip.peers, gossip.shards) =
        (args.p2p_listen.clone(), args.peer.clone(), args.shard.clone());
    (gossip.cluster, gossip.max_inbound) =
        (Cluster { id: args.cluster, shard_count: args.shard_count }, args.max_peers);
    serve::runtime()?.block_on(async {
        let (listener, stop, daemon) =
            (args.daemon.listener().await?, serve::stop_signal()?, Daemon::start(settings)?);
        let validate = daemon
            .validator()
            .context("name the group with --members FILE, or with --rpc URL and --contract ADDRESS")?;
        gossip.key = node_key(&key_file).with_context(|| format!("cannot use {}", key_file.display()))?;
        let relay = Relay::start(gossip, Gate::start(256 * rayon::current_num_threads(), validate)?).await?;
        let addresses: Vec<String> = relay.addresses().iter().map(Multiaddr::to_string).collect();
        write_line(&mut io::stdout(), &json!({"listening": listener.url(), "p2p": addresses}))?;
        daemon.joined_to(Gossiping(relay)).serve(listener, stop).await;
        Ok(Status::AllGood)
    })
}
