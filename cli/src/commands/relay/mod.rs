//! `rlnx relay`.

mod discovery;
mod light;

use std::num::NonZeroU16;
use std::time::Duration;

use anyhow::{Context, Result};
use rlnx::State;
use rlnx_daemon::Daemon;
use rlnx_protocol::waku::Cluster;
use rlnx_relay::libp2p::Multiaddr;
use rlnx_relay::{Gate, Relay, RelaySettings};

use super::serve::{self, Server};
use crate::Status;
use crate::options::{Compute, GroupFlags};
use discovery::DiscoveryFlags;
use light::LightFlags;

/// How many messages the gate hands over at once, for each thread.
const BATCH_PER_THREAD: usize = 256;

#[derive(clap::Args)]
#[group(id = "gossip")]
pub struct Args {
    /// Where peers can connect, such as /ip4/0.0.0.0/tcp/60000 or /ip4/0.0.0.0/tcp/8000/ws. May be repeated [default: nowhere]
    #[arg(long, value_name = "MULTIADDR", env = "RLNX_P2P_LISTEN", value_delimiter = ',')]
    p2p_listen: Vec<Multiaddr>,
    /// A peer to stay connected to. May be repeated. Without --network or a flag of discovery, no other is dialled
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
    #[command(flatten)]
    discovery: DiscoveryFlags,
    #[command(flatten)]
    light: LightFlags,
}

impl Args {
    async fn start_relay(&self, daemon: &Daemon, state: &State, epoch: Duration) -> Result<Relay> {
        let validate = daemon.validator().context(GroupFlags::USAGE)?;
        let key_file = state.node_key_file();
        let mut settings = RelaySettings::default();
        settings.key = rlnx_relay::read_or_create_key(&key_file)
            .with_context(|| format!("cannot use {}", key_file.display()))?;
        settings.listen = self.p2p_listen.clone();
        settings.peers = self.peer.clone();
        settings.discovery = self.discovery.settings(self.daemon.group.flags.names_waku(), state)?;
        settings.shards = self.shard.clone();
        settings.cluster = Cluster { id: self.cluster, shard_count: self.shard_count };
        settings.max_inbound = self.max_peers;
        let clients = self.light.clients(daemon, epoch, &self.p2p_listen)?;
        let gate = Gate::start(BATCH_PER_THREAD * rayon::current_num_threads(), validate)?;
        Ok(Relay::start_serving(settings, gate, clients).await?)
    }
}

pub fn run(args: &Args, compute: &Compute) -> Result<Status> {
    args.daemon.require_flags(true)?;
    let mut server = Server::prepare(&args.daemon, compute)?;
    if let Some(fleet) = &mut server.settings.fleet {
        fleet.relaying = true;
    }
    let state = State::open(&server.settings.state)?;
    let epoch = Duration::from_secs(server.settings.rules.epoch_seconds.get().into());
    server.run(async |daemon, greeting| {
        let relay = args.start_relay(&daemon, &state, epoch).await?;
        greeting["p2p"] = relay.addresses().iter().map(Multiaddr::to_string).collect();
        if let Some(record) = relay.record() {
            greeting["enr"] = record.to_string().into();
        }
        Ok(daemon.joined_to(relay))
    })
}
