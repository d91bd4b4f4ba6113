//! What a relay offers light clients.

use std::fmt;
use std::time::Duration;

use libp2p::futures::FutureExt;
use libp2p::futures::future::BoxFuture;
use libp2p::websocket::tls;
use rlnx::MeshError;
use rlnx_protocol::waku::WakuMessage;

/// What a relay offers light clients. By default, nothing.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct LightClients {
    /// Relay the messages that they push, by lightpush 3 or 2.
    pub lightpush: bool,
    /// Push them the messages that they subscribe to.
    pub filter: bool,
    /// Proves a pushed message that has no proof. It turns lightpush on.
    pub sponsor: Option<Sponsor>,
    /// The certificate for listening on `/wss`, which browsers need.
    pub tls: Option<tls::Config>,
}

impl LightClients {
    pub(crate) fn has_lightpush(&self) -> bool {
        self.lightpush || self.sponsor.is_some()
    }
}

pub(super) type Proving = BoxFuture<'static, Result<Vec<u8>, MeshError>>;

/// Spends the operator's message ids on clients' messages.
pub struct Sponsor {
    /// Proofs for each peer id in a period.
    pub per_client: u32,
    /// Proofs for each IPv4 address or IPv6 /64 in a period, since peer ids cost nothing.
    pub per_address: u32,
    /// A client's period starts with its first message.
    pub period: Duration,
    pub(super) prove: Box<dyn Fn(WakuMessage) -> Proving + Send + Sync>,
}

impl Sponsor {
    /// An address gets as much as four clients. `prove` gives the bytes of the message with its proof, or an
    /// error whose text the client is shown.
    pub fn new<F>(
        per_client: u32,
        period: Duration,
        prove: impl Fn(WakuMessage) -> F + Send + Sync + 'static,
    ) -> Self
    where
        F: Future<Output = Result<Vec<u8>, MeshError>> + Send + 'static,
    {
        let prove = Box::new(move |message| prove(message).boxed());
        Self { per_client, per_address: per_client.saturating_mul(4), period, prove }
    }
}

impl fmt::Debug for Sponsor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sponsor")
            .field("per_client", &self.per_client)
            .field("per_address", &self.per_address)
            .field("period", &self.period)
            .finish_non_exhaustive()
    }
}
