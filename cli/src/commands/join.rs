//! `rlnx join`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::value_parser;
use rlnx::{Identity, Join};

use super::keystore::describe;
use crate::Status;
use crate::options::{FilingFlags, KeystoreFlags, NetworkFlags, PaidGroupFlags, StateFlags, require};
use crate::stream::print_line;

const GIVE_LIMIT: &str = "give --limit N, the messages that the member may send in an epoch";

const MAX_SEED_BYTES: usize = 1 << 16;

#[derive(clap::Args)]
pub struct Args {
    /// Messages an epoch. It must be given
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..1 << 32))]
    limit: Option<u64>,
    /// Derive the identity from this file's text, as zerokit does, in place of a random one
    #[arg(long, value_name = "FILE")]
    seed_file: Option<PathBuf>,
    #[command(flatten)]
    state: StateFlags,
    #[command(flatten)]
    group: PaidGroupFlags,
    #[command(flatten)]
    keystore: KeystoreFlags,
    #[command(flatten)]
    filing: FilingFlags,
    #[command(flatten)]
    network: NetworkFlags,
}

fn identity_from_seed(path: &Path) -> Result<Identity> {
    let text = rlnx_text::read_file(path, MAX_SEED_BYTES)
        .with_context(|| format!("cannot read {}", path.display()))?;
    let seed = text.strip_suffix('\n').unwrap_or(&text);
    let is_text = !seed.contains(char::REPLACEMENT_CHARACTER);
    ensure!(is_text && !seed.is_empty(), "the seed must be text, and not empty");
    Ok(Identity::from_seed(seed.as_bytes()))
}

pub fn run(args: &Args) -> Result<Status> {
    let no_limit = args.limit.is_none().then_some(GIVE_LIMIT);
    require([no_limit, args.group.flags.missing(), args.keystore.missing(), args.state.missing()])?;
    let network = args.network.network()?;
    let group = args.group.source()?;
    let mut join = Join::new(&network, &group, args.limit.context(GIVE_LIMIT)?)?;
    if let Some(path) = &args.seed_file {
        join = join.with_identity(identity_from_seed(path)?);
    }
    let state = args.state.required()?;
    let keys = args.filing.keys(&args.keystore)?;
    print_line(&describe(&join.run(&keys, &state)?))?;
    Ok(Status::AllGood)
}
