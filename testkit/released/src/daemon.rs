//! The released API of `rlnx-daemon`.

use std::error::Error;
use std::fmt::{Debug, Display};
use std::io;
use std::marker::PhantomData;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};
use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use ark_bn254::Fr;
use rlnx_daemon::{
    Daemon, Evidence, FleetSettings, Limits, Listener, Mesh, MeshError, Sender, Settings, Slasher,
    StartError, TlsFiles, Token,
};
use rlnx_group::{Group, GroupError};
use rlnx_protocol::Identity;
use rlnx_protocol::waku::{Gossip, Rules, Timestamp};
use rlnx_prover::Prover;
use rlnx_verifier::{Decision, LogError, Verifier};
use tokio::sync::broadcast::Receiver;
use zeroize::Zeroizing;

use crate::any;

fn daemon() {
    let _: fn(Settings) -> Result<Daemon, StartError> = Daemon::start;
    implements!(Daemon: Send + Sync + Unpin);

    fn validator(
        this: &Daemon,
    ) -> Option<impl Fn(&[&[u8]]) -> Result<Vec<Decision>, LogError> + Send + use<>> {
        Daemon::validator(this)
    }

    fn joined_to(this: Daemon, mesh: impl Mesh + 'static) -> Daemon {
        Daemon::joined_to(this, mesh)
    }

    async fn serve(this: Daemon, listener: Listener, stop: impl Future<Output = ()>) {
        Daemon::serve(this, listener, stop).await
    }

    fn serve_is_send(this: Daemon, listener: Listener, stop: impl Future<Output = ()> + Send) -> impl Send {
        Daemon::serve(this, listener, stop)
    }
}

fn evidence() {
    let _: fn(&Path) -> Evidence = Evidence::in_state;
    implements!(Evidence: Clone + Debug + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);

    fn keep(
        this: &Evidence,
        commitment: Fr,
        verdict: impl FnOnce() -> Zeroizing<String>,
    ) -> io::Result<Option<PathBuf>> {
        Evidence::keep(this, commitment, verdict)
    }
}

fn slasher() {
    let _: PhantomData<Slasher> =
        PhantomData::<Box<dyn Fn(&Identity) -> Result<(), GroupError> + Send + Sync>>;
}

fn listener() {
    let _: fn(&Listener) -> String = Listener::url;
    implements!(Listener: Send + Sync + Unpin);

    async fn bind(address: &str, tls: Option<&TlsFiles>) -> Result<Listener, StartError> {
        Listener::bind(address, tls).await
    }

    fn bind_is_send(address: &str, tls: Option<&TlsFiles>) -> impl Send {
        Listener::bind(address, tls)
    }
}

fn tls_files(value: TlsFiles) {
    let _: PathBuf = value.certificate;
    let _: PathBuf = value.key;
    let _: fn(PathBuf, PathBuf) -> TlsFiles = TlsFiles::new;
    implements!(TlsFiles: Clone + Debug + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

fn token() {
    let _: fn(&Path) -> Result<Token, StartError> = Token::read_or_create;
    implements!(Token: Clone + Debug + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

fn mesh_error() {
    let _ = MeshError::Refused(any::<String>());
    let _ = MeshError::Unavailable(any::<String>());
    implements!(MeshError: Clone + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

fn fleet_settings(value: FleetSettings) {
    let _: String = value.url;
    let _: String = value.name;
    let _: usize = value.replicas;
    let _: Option<PathBuf> = value.credentials;
    let _: bool = value.relaying;
    implements!(FleetSettings: Clone + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);

    fn new(url: impl Into<String>) -> FleetSettings {
        FleetSettings::new(url)
    }
}

fn limits(value: Limits) {
    let _: usize = value.connections;
    let _: usize = value.body_bytes;
    let _: usize = value.records;
    let _: usize = value.waiting_proofs;
    let _: usize = value.waiting_verifications;
    let _: Duration = value.client_timeout;
    implements!(Limits: Clone + Copy + Debug + Default + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

fn sender(value: Sender) {
    let _: String = value.name;
    let _: Identity = value.identity;
    let _: u64 = value.limit;
    let _: u64 = value.tree_index;
    implements!(Sender: Clone + Debug + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);

    fn new(name: impl Into<String>, identity: Identity, limit: u64, tree_index: u64) -> Sender {
        Sender::new(name, identity, limit, tree_index)
    }
}

fn settings(value: Settings) {
    let _: PathBuf = value.state;
    let _: Token = value.token;
    let _: Verifier = value.verifier;
    let _: Option<Prover> = value.prover;
    let _: Option<Arc<dyn Group>> = value.group;
    let _: Vec<Sender> = value.senders;
    let _: bool = value.senders_unused;
    let _: Rules = value.rules;
    let _: Option<Timestamp> = value.fixed_time;
    let _: Limits = value.limits;
    let _: Option<FleetSettings> = value.fleet;
    let _: Option<Slasher> = value.slasher;
    let _: fn(PathBuf, Token, Verifier) -> Settings = Settings::new;
    implements!(Settings: Send + Sync + Unpin);
}

fn start_error() {
    implements!(StartError: Debug + Display + Error + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

fn mesh() {
    let _: fn(&Own, &str) -> Result<String, MeshError> = <Own as Mesh>::route;
    let _: fn(&Own, Gossip) -> Pin<Box<dyn Future<Output = Result<(), MeshError>> + Send + '_>> =
        <Own as Mesh>::send;
    let _: fn(&Own) -> Receiver<Arc<Gossip>> = <Own as Mesh>::subscribe;
    let _: fn(&Own) -> usize = <Own as Mesh>::peers;
    let _: &dyn Mesh = any::<&Own>();

    struct Own;

    impl Mesh for Own {
        fn route(&self, _: &str) -> Result<String, MeshError> {
            any()
        }

        fn send(&self, _: Gossip) -> Pin<Box<dyn Future<Output = Result<(), MeshError>> + Send + '_>> {
            any()
        }

        fn subscribe(&self) -> Receiver<Arc<Gossip>> {
            any()
        }

        fn peers(&self) -> usize {
            any()
        }
    }

    fn supertraits(value: impl Mesh) -> impl Send + Sync {
        value
    }
}
