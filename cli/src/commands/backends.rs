//! `rlnx backends`.

use std::io::{self, Write};

use anyhow::Result;
use rlnx_kernels::BackendKind;

use crate::Status;
use crate::options::{Availability, Compute};
use crate::stream::print_line;

#[derive(clap::Args)]
pub struct Args {
    /// Write one JSON object for each backend
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args, compute: &Compute) -> Result<Status> {
    for &kind in BackendKind::ALL.iter() {
        if compute.named_backend().is_some_and(|named| named != kind) {
            continue;
        }
        let (availability, _) = Availability::probe(kind);
        if args.json {
            print_line(&availability)?;
        } else {
            writeln!(io::stdout(), "{:<7} {}", availability.name, availability.summary())?;
        }
        compute.require(&availability)?;
    }
    Ok(Status::AllGood)
}
