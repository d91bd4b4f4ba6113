//! Services for light clients, which do not gossip: they send by lightpush, and receive by filter.

mod filter;
mod lightpush;
mod push_stream;
mod quota;
mod settings;
mod wire;

use std::time::Duration;

use libp2p::StreamProtocol;
use libp2p::request_response::{self, Behaviour, Event, Message, ProtocolSupport};
use libp2p::swarm::NetworkBehaviour;

use crate::node::Node;
pub(crate) use filter::Filter;
use lightpush::Channel;
pub(crate) use lightpush::{Caller, Lightpush};
pub use settings::{LightClients, Sponsor};

/// js-waku opens a stream long before it has a request for it.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(600);

/// A stream of pushes ends by itself once it is idle or stuck.
const PUSH_STREAM_TIMEOUT: Duration = Duration::from_secs(365 * 86_400);

/// For each connection and protocol.
const MAX_STREAMS: usize = 32;

#[derive(NetworkBehaviour)]
pub(crate) struct Protocols {
    lightpush: Behaviour<wire::PushCodec>,
    legacy_lightpush: Behaviour<wire::LegacyCodec>,
    filter: Behaviour<wire::FilterCodec>,
    filter_push: Behaviour<push_stream::Codec>,
}

/// A service that is off is not even advertised.
fn service<C>(protocol: StreamProtocol, is_on: bool) -> Behaviour<C>
where
    C: request_response::Codec<Protocol = StreamProtocol> + Clone + Default + Send + 'static,
{
    Behaviour::new(is_on.then_some((protocol, ProtocolSupport::Inbound)), config(REQUEST_TIMEOUT))
}

fn config(timeout: Duration) -> request_response::Config {
    request_response::Config::default().with_request_timeout(timeout).with_max_concurrent_streams(MAX_STREAMS)
}

impl Protocols {
    pub fn new(clients: &LightClients) -> Self {
        Self {
            lightpush: service(wire::LIGHTPUSH, clients.has_lightpush()),
            legacy_lightpush: service(wire::LEGACY_LIGHTPUSH, clients.has_lightpush()),
            filter: service(wire::FILTER, clients.filter),
            filter_push: Behaviour::new(
                [(wire::FILTER_PUSH, ProtocolSupport::Outbound)],
                config(PUSH_STREAM_TIMEOUT),
            ),
        }
    }
}

impl Node {
    pub fn on_light_event(&mut self, event: ProtocolsEvent) {
        match event {
            ProtocolsEvent::Lightpush(Event::Message {
                peer,
                connection_id,
                message: Message::Request { request, channel, .. },
            }) => {
                let caller = Caller {
                    peer,
                    connection: connection_id,
                    id: request.id,
                    channel: Channel::Current(channel),
                };
                self.on_push(caller, request.pubsub_topic, request.message);
            }
            ProtocolsEvent::LegacyLightpush(Event::Message {
                peer,
                connection_id,
                message: Message::Request { request, channel, .. },
            }) => {
                let caller = Caller {
                    peer,
                    connection: connection_id,
                    id: request.id,
                    channel: Channel::Legacy(channel),
                };
                let push = request.request.unwrap_or_default();
                self.on_push(caller, push.pubsub_topic, push.message);
            }
            ProtocolsEvent::Filter(Event::Message {
                peer,
                message: Message::Request { request, channel, .. },
                ..
            }) => {
                let response = self.filter.answer(peer, request, &self.shards);
                self.count_answer("filter", response.status);
                // This fails only if the client has gone.
                self.swarm.behaviour_mut().light.filter.send_response(channel, response).ok();
            }
            _ => {}
        }
    }
}
