//! `rlnx serve`.

mod fleet;
mod limits;
mod reload;
mod signals;

use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use rlnx::{Clock, GroupSource, Identity, Keys, Network, Sender};
use rlnx_daemon::{Daemon, Listener, Settings, Slasher, TlsFiles, Token};
use rlnx_prover::{Precomputer, Prover};
use serde_json::{Value, json};
use tokio::runtime::Runtime;

use crate::Status;
use crate::options::{Compute, GroupFlags, NetworkFlags, PaidGroupFlags, SenderFlags, StateFlags, require};
use crate::stream::print_line;
use fleet::FleetFlags;
use limits::LimitFlags;
use reload::Sources;
use signals::Hangups;

/// The async threads only move bytes.
const ASYNC_THREADS: usize = 2;

#[derive(clap::Args)]
#[command(after_help = "SIGHUP reloads the token, the keystore and the TLS certificate.")]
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
    /// Remove spammers from the member file. For a registry, giving a wallet turns this on
    #[arg(long, env = "RLNX_SLASH")]
    slash: bool,
    /// Proofs to keep ready for each credential, while the daemon is idle. 0 or off turns it off
    #[arg(long, value_name = "N", env = "RLNX_PRECOMPUTE", default_value_t = Precomputer::DEFAULT_PER_MEMBER as u16,
          value_parser = proofs_to_keep)]
    precompute: u16,
    #[command(flatten)]
    state: StateFlags,
    #[command(flatten)]
    pub group: PaidGroupFlags,
    #[command(flatten)]
    senders: SenderFlags,
    #[command(flatten)]
    network: NetworkFlags,
    #[command(flatten)]
    fleet: FleetFlags,
    #[command(flatten)]
    limits: LimitFlags,
}

/// The stand-in for zerokit takes `off` in the same variable.
fn proofs_to_keep(text: &str) -> Result<u16, &'static str> {
    if text == "off" {
        return Ok(0);
    }
    text.parse().ok().filter(|count| *count <= 1024).ok_or("expected a number in 0..=1024, or off")
}

impl Args {
    /// Where the state folder is missing, this says at once whether the group is too.
    pub fn require_flags(&self, needs_group: bool) -> Result<()> {
        let Some(state) = self.state.missing() else { return Ok(()) };
        require([Some(state), self.group.flags.missing().filter(|_| needs_group)])
    }

    fn tls_files(&self) -> Result<Option<TlsFiles>> {
        match (self.tls_cert.clone(), self.tls_key.clone()) {
            (Some(certificate), Some(key)) => Ok(Some(TlsFiles::new(certificate, key))),
            (None, None) => Ok(None),
            _ => bail!("give both --tls-cert and --tls-key, or neither"),
        }
    }

    /// Every credential that the password opens and that can prove.
    fn senders(&self, group: Option<&GroupSource>) -> Result<Option<(Keys, Vec<Sender>)>> {
        if !self.senders.keystore.is_given() {
            return Ok(None);
        }
        let group = group.with_context(|| format!("a keystore needs a group: {}", GroupFlags::USAGE))?;
        let (keystore, keys) = self.senders.open(group)?;
        let senders = keys.senders_in(&keystore)?;
        Ok(Some((keys, senders)))
    }

    fn slasher(&self, network: &Network) -> Result<Option<Slasher>> {
        if !self.slash && !self.group.can_pay() {
            return Ok(None);
        }
        let Some(remover) = self.group.source()?.remover(network)? else {
            tracing::warn!("Waku's contract cannot slash, so only the evidence against spammers is kept");
            return Ok(None);
        };
        Ok(Some(Box::new(move |spammer: &Identity| remover.slash(spammer, None).map(drop))))
    }

    /// Giving a wallet turns it on. It is called only where memberships expire.
    #[cfg(feature = "chain")]
    fn extender(&self) -> Result<Option<rlnx_daemon::Extender>> {
        if !self.group.can_pay() {
            return Ok(None);
        }
        let GroupSource::Contract(contract, Some(wallet)) = self.group.source()? else { return Ok(None) };
        Ok(Some(Box::new(move |commitment| Ok(contract.extend(&wallet, commitment)?))))
    }
}

fn prover(network: &Network, compute: &Compute, senders: usize) -> Result<Option<Prover>> {
    if senders == 0 && !network.circuit.has_proving_key() {
        compute.require_cpu("there is no proving key, and proofs are verified")?;
        return Ok(None);
    }
    Ok(Some(compute.prover(network.circuit.circuit()?, senders)?))
}

/// A daemon that has read its files, and does not listen yet.
pub struct Server<'a> {
    pub settings: Settings,
    args: &'a Args,
    sources: Sources,
    hangups: Hangups,
    runtime: Runtime,
}

impl<'a> Server<'a> {
    pub fn prepare(args: &'a Args, compute: &Compute) -> Result<Self> {
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .worker_threads(ASYNC_THREADS)
            .enable_all()
            .build()
            .context("cannot start the threads")?;
        // Opening a keystore can take a while, and a reload in that time must not kill the daemon.
        let hangups = Hangups::catch(&runtime)?;

        args.require_flags(args.senders.keystore.is_given())?;
        let network = args.network.network()?;
        network.circuit.shape()?;
        let state = args.state.required()?;
        let token_file = args.token_file.clone().unwrap_or_else(|| state.token_file());
        let token = Token::read_or_create(&token_file)?;
        let mut settings = Settings::new(state.path().into(), token, network.verifier()?);
        let mut sources =
            Sources { token_file, keys: None, password_file: args.senders.keystore.password_file.clone() };

        settings.rules = network.rules;
        settings.precompute = args.precompute.into();
        if let Clock::Fixed(time) = network.clock {
            settings.fixed_time = Some(time);
        }
        let group = args.group.flags.is_given().then(|| args.group.flags.source()).transpose()?;
        if let Some(group) = &group {
            settings.group = Some(group.open(&network, Some(&state))?);
        }
        if let Some((keys, senders)) = args.senders(group.as_ref())? {
            settings.senders = senders;
            settings.senders_unused = args.senders.unused;
            settings.keystore = Some(keys.path.clone());
            sources.keys = Some(keys);
        }
        settings.prover = prover(&network, compute, settings.senders.len())?;
        settings.limits = args.limits.limits(settings.prover.as_ref().map_or(0, Prover::batch_size));
        settings.slasher = args.slasher(&network)?;
        #[cfg(feature = "chain")]
        {
            settings.extender = args.extender()?;
        }
        settings.fleet = args.fleet.settings();
        Ok(Self { settings, args, sources, hangups, runtime })
    }

    /// Serves until it is told to stop. Just before, `extend` may add to the daemon, and to the line
    /// that is printed once it listens.
    pub fn run(self, extend: impl AsyncFnOnce(Daemon, &mut Value) -> Result<Daemon>) -> Result<Status> {
        let Self { settings, args, sources, hangups, runtime } = self;
        runtime.block_on(async {
            let listener = Listener::bind(&args.listen, args.tls_files()?.as_ref()).await?;
            let stop = signals::stop_signal()?;
            let mut greeting = json!({"listening": listener.url()});
            let daemon = extend(Daemon::start(settings)?, &mut greeting).await?;
            tokio::spawn(sources.reload_on(hangups, daemon.reloader(&listener)));
            print_line(&greeting)?;
            daemon.serve(listener, stop).await;
            Ok(Status::AllGood)
        })
    }
}

pub fn run(args: &Args, compute: &Compute) -> Result<Status> {
    Server::prepare(args, compute)?.run(async |daemon, _| Ok(daemon))
}
