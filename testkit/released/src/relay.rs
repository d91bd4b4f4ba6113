//! The released API of `rlnx-relay`.

use std::error::Error;
use std::fmt::{Debug, Display};
use std::io;
use std::marker::PhantomData;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use rlnx_protocol::waku::{Cluster, Gossip};
use rlnx_relay::libp2p::gossipsub::{Behaviour, Message, MessageId};
use rlnx_relay::libp2p::identity::Keypair;
use rlnx_relay::libp2p::{Multiaddr, PeerId};
use rlnx_relay::{Gate, Judged, Relay, RelayError, RelaySettings};
use rlnx_verifier::{Decision, LogError};
use tokio::sync::broadcast::Receiver;

use crate::any;

fn gate() {
    let _: fn(&Gate, PeerId, MessageId, Message) = Gate::submit;
    let _: fn(&Gate, PeerId) = Gate::dismiss;
    implements!(Gate: RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);

    fn start(
        batch_size: usize,
        validate: impl FnMut(&[&[u8]]) -> Result<Vec<Decision>, LogError> + Send + 'static,
    ) -> io::Result<Gate> {
        Gate::start(batch_size, validate)
    }

    async fn next(this: &mut Gate) -> Judged {
        Gate::next(this).await
    }

    fn next_is_send(this: &mut Gate) -> impl Send {
        Gate::next(this)
    }
}

fn judged(value: Judged) {
    let _: PeerId = value.source;
    let _: MessageId = value.id;
    let _: Message = value.message;
    let _: Option<Decision> = value.decision;
    let _: fn(&Judged, &mut Behaviour) -> bool = Judged::report;
    implements!(Judged: Debug + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

fn relay() {
    let _: fn(&Relay) -> &[Multiaddr] = Relay::addresses;
    let _: fn(&Relay) -> usize = Relay::peers;
    let _: fn(&Relay, &str) -> usize = Relay::mesh_size;
    let _: fn(&Relay, &str) -> Result<String, RelayError> = Relay::route;
    let _: fn(&Relay) -> Receiver<Arc<Gossip>> = Relay::subscribe;
    implements!(Relay: RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);

    async fn start(settings: RelaySettings, gate: Gate) -> Result<Relay, RelayError> {
        Relay::start(settings, gate).await
    }

    fn start_is_send(settings: RelaySettings, gate: Gate) -> impl Send {
        Relay::start(settings, gate)
    }

    async fn publish(this: &Relay, gossip: Gossip) -> Result<(), RelayError> {
        Relay::publish(this, gossip).await
    }

    fn publish_is_send(this: &Relay, gossip: Gossip) -> impl Send {
        Relay::publish(this, gossip)
    }
}

fn relay_error() {
    let _ = RelayError::Setup(any::<String>());
    let _ = RelayError::Topic(any::<String>());
    let _ = RelayError::NoPeers(any::<String>());
    let _ = RelayError::Refused(any::<String>());
    let _ = RelayError::Busy;
    implements!(RelayError: Clone + Debug + Display + Eq + Error + PartialEq + RefUnwindSafe + Send + Sync);
    implements!(RelayError: Unpin + UnwindSafe);
}

fn relay_settings(value: RelaySettings) {
    let _: Keypair = value.key;
    let _: Vec<Multiaddr> = value.listen;
    let _: Vec<Multiaddr> = value.peers;
    let _: Cluster = value.cluster;
    let _: Vec<u16> = value.shards;
    let _: u32 = value.max_inbound;
    implements!(RelaySettings: Clone + Default + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

fn functions() {
    let _: fn(&[String]) -> Result<Behaviour, RelayError> = rlnx_relay::gossipsub;
}

fn re_exports() {
    let _: PhantomData<rlnx_relay::libp2p::PeerId> = PhantomData::<libp2p::PeerId>;
}
