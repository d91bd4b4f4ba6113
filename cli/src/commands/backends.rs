//! `rlnx backends`.

use std::io::{self, Write};
use std::sync::Arc;

use anyhow::Result;
use rlnx_kernels::{Backend, BackendKind, DeviceClass, self_test};
use serde::Serialize;

use crate::Status;
use crate::options::Compute;
use crate::stream::write_line;

#[derive(clap::Args)]
pub struct Args {
    /// Write one JSON object for each backend
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
pub struct Availability {
    pub name: &'static str,
    pub available: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub device: Option<String>,
    /// It runs on the CPU behind a driver, so `auto` never takes it.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub software: bool,
    /// Why it cannot run, and how to mend that.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
}

impl Availability {
    /// Opens a backend and gives it the known-answer test.
    pub fn probe(kind: BackendKind) -> (Self, Option<Arc<dyn Backend>>) {
        let tested = kind.open().and_then(|backend| self_test(&*backend).map(|()| backend));
        let availability = Self {
            name: kind.name(),
            available: tested.is_ok(),
            device: tested.as_ref().ok().map(|backend| backend.device()),
            software: tested.as_ref().is_ok_and(|backend| backend.class() == DeviceClass::Software),
            reason: tested.as_ref().err().map(ToString::to_string),
        };
        (availability, tested.ok())
    }

    pub fn summary(&self) -> String {
        match &self.device {
            Some(device) if self.software => format!("{device} (no GPU: `auto` never takes it)"),
            Some(device) => device.clone(),
            None => format!("unavailable: {}", self.reason.as_deref().unwrap_or_default()),
        }
    }
}

pub fn run(args: &Args, compute: &Compute) -> Result<Status> {
    let out = &mut io::stdout().lock();
    for kind in
        BackendKind::ALL.iter().filter(|kind| compute.named_backend().is_none_or(|named| named == **kind))
    {
        let (availability, _) = Availability::probe(*kind);
        match args.json {
            true => write_line(out, &availability)?,
            false => writeln!(out, "{:<7} {}", availability.name, availability.summary())?,
        }
        compute.require(&availability)?;
    }
    Ok(Status::AllGood)
}
