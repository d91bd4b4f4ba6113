//! WAKU-RLN-RELAY on rust-libp2p: a gossip node that forwards only what its validator accepts.
//!
//! [`Relay`] is a whole node. Another rust-libp2p node needs only a [`Gate`] and [`gossipsub()`]:
//!
//! ```no_run
//! use libp2p::{Swarm, futures::StreamExt, gossipsub};
//!
//! # async fn example(mut swarm: Swarm<gossipsub::Behaviour>, roots: Vec<rlnx_protocol::Fr>) -> std::io::Result<()> {
//! let mut validator = rlnx_verifier::Validator::builtin();
//! let mut gate = rlnx_relay::Gate::start(256, move |messages| {
//!     validator.validate_batch(messages, &roots, std::time::SystemTime::now().into())
//! })?;
//! loop {
//!     tokio::select! {
//!         event = swarm.select_next_some() => {
//!             let event = event.try_into_behaviour_event();
//!             if let Ok(gossipsub::Event::Message { propagation_source, message_id, message }) = event {
//!                 gate.submit(propagation_source, message_id, message);
//!             }
//!         }
//!         judged = gate.next() => {
//!             let is_accepted = judged.report(swarm.behaviour_mut());
//!             println!("{}: {is_accepted}", judged.id);
//!         }
//!     }
//! }
//! # }
//! ```

mod behaviour;
mod codec;
mod discovery;
mod error;
mod frame;
mod gate;
mod ip;
mod judged;
mod light;
mod mesh;
mod metadata;
mod node;
mod node_key;
mod outgoing;
mod relay;
mod scoring;
mod settings;
mod shards;
mod static_peers;
mod streams;
mod subscribers;
mod tally;

pub use behaviour::gossipsub;
pub use discovery::{Discovery, DnsTree, NodeRecord};
pub use error::RelayError;
pub use gate::Gate;
pub use judged::Judged;
pub use libp2p;
pub use light::{LightClients, Sponsor};
pub use node_key::read_or_create_key;
pub use relay::Relay;
pub use settings::RelaySettings;
