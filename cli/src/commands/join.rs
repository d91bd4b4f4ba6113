//! `rlnx join`.

use std::fs::File;
use std::io;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::value_parser;
use rlnx_group::MemberFile;
use rlnx_keystore::{Credential, Keystore, Membership};
use rlnx_protocol::{Identity, field};

use super::keystore::{Filing, describe};
use crate::Status;
use crate::options::{Compute, GroupSource, KeystoreFile, Network, State};
use crate::stream::write_line;

#[derive(clap::Args)]
pub struct Args {
    /// Messages an epoch
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..=65_536))]
    limit: u64,
    /// Derive the identity from this file's text, as zerokit does, in place of a random one
    #[arg(long, value_name = "FILE")]
    seed_file: Option<PathBuf>,
    #[command(flatten)]
    state: State,
    #[command(flatten)]
    group: GroupSource,
    #[command(flatten)]
    keystore: KeystoreFile,
    #[command(flatten)]
    filing: Filing,
    #[command(flatten)]
    network: Network,
}

impl Args {
    fn identity(&self) -> Result<Identity> {
        let Some(path) = &self.seed_file else { return Ok(Identity::random()?) };
        let text = File::open(path).and_then(|file| rlnx_text::read_text(file, 1 << 16));
        let text = text.with_context(|| format!("cannot read {}", path.display()))?;
        let seed = text.strip_suffix('\n').unwrap_or(&text);
        ensure!(!seed.is_empty() && !seed.contains('\u{fffd}'), "the seed must be text, and not empty");
        Ok(Identity::from_seed(seed.as_bytes()))
    }
}

pub fn run(args: &Args, compute: &Compute) -> Result<Status> {
    let (members, identity) = (args.group.file()?, args.identity()?);
    let (ledger, sealer) = (args.state.ledger()?, args.filing.sealer(&args.keystore)?);
    // The same seed may be in use elsewhere.
    match args.seed_file {
        None => ledger.declare_unused(identity.commitment())?,
        Some(_) => ledger.introduce(identity.commitment(), args.network.now())?,
    }
    let leaf = identity.leaf(args.limit);
    // The credential is saved before the leaf, so that no member is ever without its secret.
    let added = MemberFile::edit(members, compute.depth(), |list| {
        // A file has no contract. Part of the leaf stands in, so that credentials of different files differ.
        let address = format!("0x{}", hex::encode(&field::to_le_bytes(leaf)[..20]));
        let credential =
            Credential::new(identity, Membership::new("0", address, list.push(leaf)?), args.limit);
        Keystore::edit(args.keystore.path()?, |keystore| sealer.add(keystore, credential))
    })?;
    write_line(&mut io::stdout(), &describe(&added)).map(|()| Status::AllGood)
}
