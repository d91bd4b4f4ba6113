//! The flags for light clients.

use std::num::NonZeroU32;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use rlnx_daemon::{Daemon, TlsFiles};
use rlnx_relay::libp2p::Multiaddr;
use rlnx_relay::libp2p::multiaddr::Protocol;
use rlnx_relay::libp2p::websocket::tls;
use rlnx_relay::{LightClients, Sponsor};

#[derive(clap::Args)]
#[command(next_help_heading = "Light clients")]
pub struct LightFlags {
    /// Relay the messages that light clients push
    #[arg(long, env = "RLNX_LIGHTPUSH")]
    lightpush: bool,
    /// Prove pushed messages that have no proof, with the keystore's credentials: this many for each client in an epoch's length
    #[arg(long, value_name = "N", env = "RLNX_LIGHTPUSH_QUOTA")]
    lightpush_quota: Option<NonZeroU32>,
    /// The same for all clients at one IP address [default: four times --lightpush-quota]
    #[arg(long, value_name = "N", env = "RLNX_LIGHTPUSH_ADDRESS_QUOTA")]
    lightpush_address_quota: Option<NonZeroU32>,
    /// Push light clients the messages that they subscribe to
    #[arg(long, env = "RLNX_FILTER")]
    filter: bool,
    /// A certificate chain in PEM, for a --p2p-listen address with /wss
    #[arg(long, value_name = "FILE", env = "RLNX_WSS_CERT")]
    wss_cert: Option<PathBuf>,
    /// Its private key in PEM
    #[arg(long, value_name = "FILE", env = "RLNX_WSS_KEY")]
    wss_key: Option<PathBuf>,
}

fn is_secure(address: &Multiaddr) -> bool {
    address.iter().any(|protocol| matches!(protocol, Protocol::Wss(_) | Protocol::Tls))
}

impl LightFlags {
    pub fn clients(&self, daemon: &Daemon, epoch: Duration, listen: &[Multiaddr]) -> Result<LightClients> {
        let mut clients = LightClients::default();
        clients.lightpush = self.lightpush;
        clients.filter = self.filter;
        clients.sponsor = self.sponsor(daemon, epoch)?;
        clients.tls = self.tls(listen)?;
        Ok(clients)
    }

    fn sponsor(&self, daemon: &Daemon, epoch: Duration) -> Result<Option<Sponsor>> {
        let Some(quota) = self.lightpush_quota else {
            ensure!(
                self.lightpush_address_quota.is_none(),
                "--lightpush-address-quota needs --lightpush-quota"
            );
            return Ok(None);
        };
        let prove = daemon.sponsor().context("--lightpush-quota needs a --keystore to prove with")?;
        let mut sponsor = Sponsor::new(quota.get(), epoch, prove);
        if let Some(quota) = self.lightpush_address_quota {
            sponsor.per_address = quota.get();
        }
        Ok(Some(sponsor))
    }

    fn tls(&self, listen: &[Multiaddr]) -> Result<Option<tls::Config>> {
        let files = match (self.wss_cert.clone(), self.wss_key.clone(), listen.iter().any(is_secure)) {
            (Some(certificate), Some(key), true) => TlsFiles::new(certificate, key),
            (None, None, false) => return Ok(None),
            (_, _, true) => bail!("an address with /wss needs both --wss-cert and --wss-key"),
            (_, _, false) => bail!("--wss-cert and --wss-key need a --p2p-listen address with /wss"),
        };
        let (chain, key) = files.to_der()?;
        let chain = chain.into_iter().map(tls::Certificate::new);
        Ok(Some(tls::Config::new(tls::PrivateKey::new(key.to_vec()), chain)?))
    }
}
