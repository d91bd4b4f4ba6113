//! The flags that make a daemon one host of a fleet.

use std::path::PathBuf;

use rlnx_daemon::FleetSettings;

#[derive(clap::Args)]
#[command(next_help_heading = "Fleet")]
pub struct FleetFlags {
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

impl FleetFlags {
    pub fn settings(&self) -> Option<FleetSettings> {
        let has_other_flags =
            self.nats_credentials.is_some() || self.nats_replicas != 1 || self.fleet != "rlnx";
        if self.nats.is_none() && has_other_flags {
            tracing::warn!(
                "there is no --nats, so this host is in no fleet and shares its ids with no other"
            );
        }
        let mut settings = FleetSettings::new(self.nats.as_ref()?);
        settings.name = self.fleet.clone();
        settings.replicas = self.nats_replicas.into();
        settings.credentials = self.nats_credentials.clone();
        Some(settings)
    }
}
