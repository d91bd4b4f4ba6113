//! Gossipsub with a connection handler that takes any number of inbound streams in turn.

use std::collections::VecDeque;
use std::task::{Context, Poll};

use libp2p::core::Endpoint;
use libp2p::core::transport::PortUse;
use libp2p::futures::StreamExt;
use libp2p::futures::future::Either;
use libp2p::futures::stream::BoxStream;
use libp2p::swarm::handler::{ConnectionEvent, FullyNegotiatedInbound};
use libp2p::swarm::{
    CloseConnection, ConnectionDenied, ConnectionHandler, ConnectionHandlerEvent, ConnectionId, FromSwarm,
    NetworkBehaviour, SubstreamProtocol, THandler, THandlerInEvent, THandlerOutEvent, ToSwarm,
};
use libp2p::{Multiaddr, PeerId, gossipsub};

/// The inbound streams that are read at once. An old one may still hold messages when a new one opens.
const MAX_STREAMS: usize = 8;

/// Gossipsub's handler turns itself off at its next attempt after this many, even if that succeeds.
const MAX_FAILED_NEGOTIATIONS: usize = 4;

/// The frames that are read before the rest of the connection gets a turn.
const FRAMES_PER_TURN: usize = 32;

type InnerHandler = THandler<gossipsub::Behaviour>;
type InnerEvent = THandlerOutEvent<gossipsub::Behaviour>;

/// What a [`Handler`] tells its behaviour.
#[derive(Debug)]
#[expect(clippy::large_enum_variant, reason = "nearly every event is of the large kind")]
pub(crate) enum Event {
    Gossip(InnerEvent),
    /// The first outbound stream could not be opened, though the peer has not refused the protocol.
    Unreachable,
}

pub(crate) struct Handler {
    inner: InnerHandler,
    /// The decoded frames of each inbound stream, the oldest stream first.
    streams: VecDeque<BoxStream<'static, Result<InnerEvent, String>>>,
    frames_this_turn: usize,
    failed_negotiations: usize,
}

impl Handler {
    fn new(inner: InnerHandler) -> Self {
        Self { inner, streams: VecDeque::new(), frames_this_turn: 0, failed_negotiations: 0 }
    }

    fn poll_streams(&mut self, cx: &mut Context<'_>) -> Poll<InnerEvent> {
        // The pump runs only while the handler is pending, so a flood must not keep the handler busy.
        if self.frames_this_turn == FRAMES_PER_TURN {
            self.frames_this_turn = 0;
            cx.waker().wake_by_ref();
            return Poll::Pending;
        }
        let mut index = 0;
        while let Some(stream) = self.streams.get_mut(index) {
            match stream.poll_next_unpin(cx) {
                Poll::Ready(Some(Ok(event))) => {
                    self.frames_this_turn += 1;
                    return Poll::Ready(event);
                }
                Poll::Ready(Some(Err(error))) => {
                    tracing::debug!("dropping an inbound gossip stream: {error}");
                    self.streams.remove(index);
                }
                Poll::Ready(None) => {
                    self.streams.remove(index);
                }
                Poll::Pending => index += 1,
            }
        }
        self.frames_this_turn = 0;
        Poll::Pending
    }
}

/// Waku's messages are unsigned, but gossipsub would forward a `key` field of any length. The message
/// id does not cover it, so anyone could make another's message too long for a frame.
fn strip_keys(event: &mut InnerEvent) {
    if let InnerEvent::Message { rpc, .. } = event {
        for message in &mut rpc.messages {
            message.key = None;
        }
    }
}

impl ConnectionHandler for Handler {
    type FromBehaviour = THandlerInEvent<gossipsub::Behaviour>;
    type ToBehaviour = Event;
    type InboundProtocol = <InnerHandler as ConnectionHandler>::InboundProtocol;
    type OutboundProtocol = <InnerHandler as ConnectionHandler>::OutboundProtocol;
    type InboundOpenInfo = ();
    type OutboundOpenInfo = ();

    fn listen_protocol(&self) -> SubstreamProtocol<Self::InboundProtocol> {
        self.inner.listen_protocol()
    }

    fn connection_keep_alive(&self) -> bool {
        self.inner.connection_keep_alive()
    }

    fn on_behaviour_event(&mut self, event: Self::FromBehaviour) {
        self.inner.on_behaviour_event(event);
    }

    fn on_connection_event(&mut self, event: ConnectionEvent<Self::InboundProtocol, Self::OutboundProtocol>) {
        match event {
            ConnectionEvent::FullyNegotiatedInbound(FullyNegotiatedInbound { protocol, .. }) => {
                let Either::Left((frames, _peer_kind)) = protocol;
                if self.streams.len() == MAX_STREAMS {
                    self.streams.pop_front();
                }
                let frames = frames.map(|frame| frame.map_err(|error| error.to_string()));
                self.streams.push_back(frames.boxed());
            }
            // A peer that refuses the protocol gets here only once, since gossipsub does not ask again.
            ConnectionEvent::DialUpgradeError(_) => {
                self.failed_negotiations += 1;
                self.inner.on_connection_event(event);
            }
            _ => self.inner.on_connection_event(event),
        }
    }

    fn poll(
        &mut self,
        cx: &mut Context<'_>,
    ) -> Poll<ConnectionHandlerEvent<Self::OutboundProtocol, (), Event>> {
        if self.failed_negotiations >= MAX_FAILED_NEGOTIATIONS {
            self.failed_negotiations = 0;
            return Poll::Ready(ConnectionHandlerEvent::NotifyBehaviour(Event::Unreachable));
        }
        if let Poll::Ready(event) = self.inner.poll(cx) {
            return Poll::Ready(event.map_custom(Event::Gossip));
        }
        let mut event = std::task::ready!(self.poll_streams(cx));
        strip_keys(&mut event);
        Poll::Ready(ConnectionHandlerEvent::NotifyBehaviour(Event::Gossip(event)))
    }
}

/// Gossipsub, with a [`Handler`] around each of its own.
pub(crate) struct Gossipsub {
    pub inner: gossipsub::Behaviour,
    to_close: VecDeque<(PeerId, ConnectionId)>,
}

impl Gossipsub {
    pub fn new(inner: gossipsub::Behaviour) -> Self {
        Self { inner, to_close: VecDeque::new() }
    }
}

impl NetworkBehaviour for Gossipsub {
    type ConnectionHandler = Handler;
    type ToSwarm = gossipsub::Event;

    fn handle_established_inbound_connection(
        &mut self,
        connection: ConnectionId,
        peer: PeerId,
        local: &Multiaddr,
        remote: &Multiaddr,
    ) -> Result<Handler, ConnectionDenied> {
        self.inner.handle_established_inbound_connection(connection, peer, local, remote).map(Handler::new)
    }

    fn handle_established_outbound_connection(
        &mut self,
        connection: ConnectionId,
        peer: PeerId,
        address: &Multiaddr,
        role: Endpoint,
        port_use: PortUse,
    ) -> Result<Handler, ConnectionDenied> {
        let inner =
            self.inner.handle_established_outbound_connection(connection, peer, address, role, port_use)?;
        Ok(Handler::new(inner))
    }

    fn on_swarm_event(&mut self, event: FromSwarm) {
        self.inner.on_swarm_event(event);
    }

    fn on_connection_handler_event(&mut self, peer: PeerId, connection: ConnectionId, event: Event) {
        match event {
            Event::Gossip(event) => self.inner.on_connection_handler_event(peer, connection, event),
            Event::Unreachable => self.to_close.push_back((peer, connection)),
        }
    }

    fn poll(&mut self, cx: &mut Context<'_>) -> Poll<ToSwarm<gossipsub::Event, THandlerInEvent<Self>>> {
        if let Some((peer_id, connection)) = self.to_close.pop_front() {
            tracing::debug!("dropping {peer_id}, to which no gossip stream can be opened");
            let connection = CloseConnection::One(connection);
            return Poll::Ready(ToSwarm::CloseConnection { peer_id, connection });
        }
        self.inner.poll(cx)
    }
}
