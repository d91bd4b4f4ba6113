//! Whether a backend can run on this machine.

use std::sync::Arc;

use rlnx_kernels::{Backend, BackendKind, DeviceClass, self_test};
use serde::Serialize;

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
    /// Opens each card of a backend, and gives it the known-answer test.
    pub fn probe(kind: BackendKind) -> (Self, Vec<Arc<dyn Backend>>) {
        let mut availability =
            Self { name: kind.name(), available: false, device: None, software: false, reason: None };
        let tested = |cards: Vec<Arc<dyn Backend>>| {
            cards.iter().try_for_each(|card| self_test(&**card)).map(|()| cards)
        };
        match kind.open_all().and_then(tested) {
            Ok(cards) => {
                availability.available = true;
                availability.device =
                    Some(cards.iter().map(|card| card.device()).collect::<Vec<_>>().join("; "));
                availability.software = cards.iter().all(|card| card.class() == DeviceClass::Software);
                (availability, cards)
            }
            Err(error) => {
                availability.reason = Some(error.to_string());
                (availability, Vec::new())
            }
        }
    }

    pub fn summary(&self) -> String {
        match (&self.device, &self.reason) {
            (Some(device), _) if self.software => format!("{device} (no GPU: `auto` never takes it)"),
            (Some(device), _) => device.clone(),
            (None, Some(reason)) => format!("unavailable: {reason}"),
            (None, None) => unreachable!("a backend has a device or a reason"),
        }
    }
}
