//! Which circuit is used.

use std::path::PathBuf;

use anyhow::{Result, bail, ensure};
use clap::{Args, value_parser};
use rlnx_circuits::{Circuit, CircuitFolder, Shape, builtin_verifying_key};
use rlnx_protocol::waku::{RuleSet, Rules};
use rlnx_verifier::Verifier;

#[derive(Args)]
#[command(next_help_heading = "Circuit")]
pub struct CircuitChoice {
    /// Holds a .zkey or .arkzkey and a graph.bin, or to verify only a verification_key.json [default: the Waku Network's]
    #[arg(long, value_name = "DIR", env = "RLNX_CIRCUIT")]
    circuit: Option<PathBuf>,
    /// The depth of the member tree, if there is no graph to tell it [default: 20]
    #[arg(long, value_name = "N", env = "RLNX_DEPTH", value_parser = value_parser!(u8).range(1..=63))]
    depth: Option<u8>,
}

impl CircuitChoice {
    fn folder(&self) -> Result<Option<CircuitFolder>> {
        Ok(self.circuit.as_deref().map(CircuitFolder::open).transpose()?)
    }

    pub fn is_builtin(&self) -> bool {
        self.circuit.is_none()
    }

    pub fn shape(&self) -> Result<Shape> {
        let graph = self.folder()?.map(|folder| folder.graph()).transpose()?.flatten();
        let mut shape = graph.as_ref().map(Shape::of).transpose()?.unwrap_or_default();
        let depth = self.depth.map_or(shape.depth, usize::from);
        ensure!(
            depth == shape.depth || (graph.is_none() && self.circuit.is_some()),
            "the circuit's depth is {}",
            shape.depth
        );
        shape.depth = depth;
        Ok(shape)
    }

    pub fn has_graph(&self) -> Result<bool> {
        Ok(self.folder()?.map(|folder| folder.graph()).transpose()?.is_none_or(|graph| graph.is_some()))
    }

    pub fn can_prove(&self) -> Result<bool> {
        Ok(self.folder()?.is_none_or(|folder| folder.has_proving_key()))
    }

    pub fn circuit(&self) -> Result<Circuit> {
        Ok(self.folder()?.map_or_else(|| Ok(Circuit::builtin()), |folder| folder.circuit())?)
    }

    pub fn verifier(&self) -> Result<Verifier> {
        Ok(Verifier::new(
            &self.folder()?.map_or_else(|| Ok(builtin_verifying_key()), |folder| folder.verifying_key())?,
        )?)
    }

    /// Under a key of the wrong shape every message would be rejected.
    pub fn verifier_for(&self, rules: &Rules) -> Result<Verifier> {
        match (self.verifier()?, rules.set == RuleSet::WakuV1) {
            (verifier, true) if verifier.input_count() != 6 => {
                bail!("waku-v1 needs its six-signal verification key: give --circuit DIR")
            }
            (verifier, false) if verifier.input_count() == 6 => {
                bail!("this key has six public signals: give --rules waku-v1")
            }
            (verifier, _) => Ok(verifier),
        }
    }
}
