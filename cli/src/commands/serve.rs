//! `rlnx serve`.

use std::io;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use rlnx_daemon::{Daemon, FleetSettings, Limits, Listener, Sender, Settings, Slasher, TlsFiles, Token};
use rlnx_protocol::Identity;
use serde_json::json;

use super::publish::Terms;
use crate::Status;
use crate::options::{
    CircuitChoice, Compute, CredentialChoice, GroupSource, KeystoreFile, Network, State, Unlocked, WalletFile,
};
use crate::stream::write_line;

#[derive(clap::Args)]
pub struct Args {
    /// A TOML file whose keys are these flags. The command line and the environment come first
    #[arg(long, value_name = "FILE", env = "RLNX_CONFIG")]
    config: Option<PathBuf>,
    /// HOST:PORT, or unix:PATH. Port 0 takes a free one, which is printed
    #[arg(long, value_name = "ADDRESS", env = "RLNX_LISTEN", default_value = "127.0.0.1:8645")]
    listen: String,
    /// Holds the bearer token, and is made if missing [default: `token` in the state folder]
    #[arg(long, value_name = "FILE", env = "RLNX_TOKEN_FILE")]
    token_file: Option<PathBuf>,
    /// A certificate chain in PEM, to serve over TLS
    #[arg(long, value_name = "FILE", env = "RLNX_TLS_CERT")]
    tls_cert: Option<PathBuf>,
    /// Its private key in PEM
    #[arg(long, value_name = "FILE", env = "RLNX_TLS_KEY")]
    tls_key: Option<PathBuf>,
    #[command(flatten)]
    state: State,
    #[command(flatten)]
    terms: Terms,
    #[command(flatten)]
    group: GroupSource,
    /// Remove spammers from the member file. For a registry, giving a wallet turns this on
    #[arg(long, env = "RLNX_SLASH")]
    slash: bool,
    #[command(flatten)]
    wallet: WalletFile,
    #[command(flatten)]
    keystore: KeystoreFile,
    #[command(flatten)]
    choice: CredentialChoice,
    #[command(flatten)]
    circuit: CircuitChoice,
    #[command(flatten)]
    network: Network,
    #[command(flatten)]
    fleet: Fleet,
    #[command(flatten)]
    bounds: Bounds,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Fleet")]
struct Fleet {
    /// Share ids, nullifiers and publish jobs through these NATS servers, with commas between
    #[arg(long, value_name = "URL", env = "RLNX_NATS", hide_env_values = true)]
    nats: Option<String>,
    /// A NATS credentials file
    #[arg(long, value_name = "FILE", env = "RLNX_NATS_CREDENTIALS")]
    nats_credentials: Option<PathBuf>,
    /// How many servers keep the fleet's state, when it is first made
    #[arg(long, value_name = "N", env = "RLNX_NATS_REPLICAS", default_value_t = 1, value_parser = clap::value_parser!(u8).range(1..=5))]
    nats_replicas: u8,
    /// Tells fleets on the same servers apart
    #[arg(long, value_name = "NAME", env = "RLNX_FLEET", default_value = "rlnx")]
    fleet: String,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Limits")]
struct Bounds {
    /// Open connections [default: 900]
    #[arg(long, value_name = "N", env = "RLNX_MAX_CONNECTIONS")]
    max_connections: Option<NonZeroUsize>,
    /// The bytes of one body [default: 16 MiB]
    #[arg(long, value_name = "N", env = "RLNX_MAX_BODY_BYTES")]
    max_body_bytes: Option<NonZeroUsize>,
    /// The records of one request [default: 16384]
    #[arg(long, value_name = "N", env = "RLNX_MAX_RECORDS")]
    max_records: Option<NonZeroUsize>,
    /// Shed requests to prove or publish while this many wait [default: 256, or 4096 on a named GPU]
    #[arg(long, value_name = "N", env = "RLNX_MAX_WAITING_PROOFS")]
    max_waiting_proofs: Option<NonZeroUsize>,
    /// Shed requests to verify or validate while this many wait [default: 8192]
    #[arg(long, value_name = "N", env = "RLNX_MAX_WAITING_VERIFICATIONS")]
    max_waiting_verifications: Option<NonZeroUsize>,
    /// Seconds that a client may take over headers, a body or an answer [default: 15]
    #[arg(long, value_name = "N", env = "RLNX_CLIENT_TIMEOUT", value_parser = clap::value_parser!(u16).range(1..))]
    client_timeout: Option<u16>,
}

impl Bounds {
    fn limits(&self, batch_size: usize) -> Limits {
        let (mut limits, or) =
            (Limits::default(), |given: Option<NonZeroUsize>, usual| given.map_or(usual, NonZeroUsize::get));
        limits.connections = or(self.max_connections, limits.connections);
        limits.body_bytes = or(self.max_body_bytes, limits.body_bytes);
        limits.records = or(self.max_records, limits.records);
        limits.waiting_proofs = or(self.max_waiting_proofs, limits.waiting_proofs.max(4 * batch_size));
        limits.waiting_verifications = or(self.max_waiting_verifications, limits.waiting_verifications);
        limits.client_timeout =
            self.client_timeout.map_or(limits.client_timeout, |seconds| Duration::from_secs(seconds.into()));
        limits
    }
}

impl Args {
    /// Every credential that the password opens and that can prove.
    fn senders(&self) -> Result<Vec<Sender>> {
        if !self.keystore.is_given() {
            return Ok(Vec::new());
        }
        ensure!(
            self.group.is_given(),
            "a keystore needs a group: --members FILE, or --rpc URL and --contract ADDRESS"
        );
        let (keystore, password) = self.keystore.open()?;
        let sender = |Unlocked { hash, credential }| {
            let name = String::clone(&hash);
            let usable = || -> Result<Sender> {
                let credential = credential?;
                let (limit, tree_index) =
                    (self.terms.limit(&credential)?, credential.membership().tree_index);
                Ok(Sender::new(name, credential.identity()?.clone(), limit, tree_index))
            };
            usable().with_context(|| format!("cannot use the credential {}", hash.escape_debug()))
        };
        let mut all: Vec<Result<Sender>> =
            self.choice.matching(&keystore, &password)?.into_iter().map(sender).collect();
        if all.iter().all(Result::is_err) {
            all.swap_remove(0)?;
        }
        Ok(all
            .into_iter()
            .filter_map(|sender| sender.inspect_err(|error| tracing::warn!("{error:#}")).ok())
            .collect())
    }

    fn slasher(&self, depth: usize) -> Result<Option<Slasher>> {
        if !(self.slash || self.wallet.is_given() && self.group.is_on_chain()) {
            return Ok(None);
        }
        let removal = self.group.source()?.removal(&self.wallet, depth, None)?;
        if removal.is_none() {
            tracing::warn!("Waku's contract cannot slash, so only the evidence against spammers is kept");
        }
        Ok(removal.map(|remove| Box::new(move |spammer: &Identity| remove(spammer).map(drop)) as Slasher))
    }

    pub fn settings(&self, compute: &Compute) -> Result<Settings> {
        let depth = self.circuit.shape()?.depth;
        let (state, rules) = (self.state.folder()?, self.network.rules());
        let token = Token::read_or_create(&self.token_file.clone().unwrap_or(state.join("token")))?;
        let mut settings = Settings::new(state.clone(), token, self.circuit.verifier_for(&rules)?);
        settings.group = self.group.is_given().then(|| self.group.open(depth, &self.state)).transpose()?;
        (settings.senders, settings.senders_unused) = (self.senders()?, self.terms.unused);
        (settings.rules, settings.fixed_time) = (rules, self.network.fixed_time());
        let can_prove = self.circuit.can_prove()? || !settings.senders.is_empty();
        if !can_prove {
            compute.require_cpu("there is no proving key, and proofs are verified")?;
        }
        settings.prover =
            can_prove.then(|| compute.prover(self.circuit.circuit()?, settings.senders.len())).transpose()?;
        settings.limits =
            self.bounds.limits(settings.prover.as_ref().map_or(0, |prover| prover.batch_size()));
        settings.slasher = self.slasher(depth)?;
        settings.fleet = self.fleet.nats.as_ref().map(|url| {
            let mut fleet = FleetSettings::new(url);
            (fleet.name, fleet.replicas) = (self.fleet.fleet.clone(), self.fleet.nats_replicas.into());
            fleet.credentials = self.fleet.nats_credentials.clone();
            fleet
        });
        Ok(settings)
    }

    pub async fn listener(&self) -> Result<Listener> {
        let tls = match (self.tls_cert.clone(), self.tls_key.clone()) {
            (Some(certificate), Some(key)) => Some(TlsFiles::new(certificate, key)),
            (None, None) => None,
            _ => bail!("give both --tls-cert and --tls-key, or neither"),
        };
        Ok(Listener::bind(&self.listen, tls.as_ref()).await?)
    }
}

/// The async threads only move bytes, so two are enough.
pub fn runtime() -> Result<tokio::runtime::Runtime> {
    tokio::runtime::Builder::new_multi_thread()
        .worker_threads(2)
        .enable_all()
        .build()
        .context("cannot start the threads")
}

/// Ends on SIGTERM or Ctrl-C. The signals are caught from this call on.
pub fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    #[cfg(unix)]
    let [mut first, mut second] = {
        use tokio::signal::unix::{SignalKind, signal};
        [signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?]
    };
    #[cfg(windows)]
    let (mut first, mut second) = (tokio::signal::windows::ctrl_close()?, tokio::signal::windows::ctrl_c()?);
    Ok(async move {
        tokio::select! {
            _ = first.recv() => {}
            _ = second.recv() => {}
        }
    })
}

pub fn run(args: &Args, compute: &Compute) -> Result<Status> {
    let settings = args.settings(compute)?;
    runtime()?.block_on(async {
        let (listener, stop) = (args.listener().await?, stop_signal()?);
        let daemon = Daemon::start(settings)?;
        write_line(&mut io::stdout(), &json!({"listening": listener.url()}))?;
        daemon.serve(listener, stop).await;
        Ok(Status::AllGood)
    })
}
