//! Which circuit is used.

use std::path::PathBuf;

use anyhow::Result;
use clap::{Args, value_parser};
use rlnx::{CircuitSource, Network};

#[derive(Args)]
#[command(next_help_heading = "Circuit")]
pub struct CircuitFlags {
    /// Holds a .zkey or .arkzkey and a graph.bin, or to verify only a verification_key.json [default: the Waku Network's]
    #[arg(long, value_name = "DIR", env = "RLNX_CIRCUIT")]
    circuit: Option<PathBuf>,
    /// The depth of the member tree, if there is no graph to tell it [default: 20]
    #[arg(long, value_name = "N", env = "RLNX_DEPTH", value_parser = value_parser!(u8).range(1..=63))]
    depth: Option<u8>,
}

impl CircuitFlags {
    pub fn source(&self) -> Result<CircuitSource> {
        let mut source = match &self.circuit {
            Some(folder) => CircuitSource::in_folder(folder)?,
            None => CircuitSource::default(),
        };
        if let Some(depth) = self.depth {
            source = source.with_depth(depth.into());
        }
        Ok(source)
    }

    /// With the Waku Network's rules.
    pub fn network(&self) -> Result<Network> {
        let mut network = Network::default();
        network.circuit = self.source()?;
        Ok(network)
    }
}
