//! The conformance suite on a real ICICLE, whenever `RLNX_ICICLE_DIR` names one.

#![cfg(feature = "icicle")]
#![allow(clippy::unwrap_used)]

use rlnx_conformance as suite;

use rlnx_kernels::{Icicle, IcicleOptions};

#[test]
fn a_real_icicle_conforms() {
    let Some(device) = rlnx_testkit::real_icicle_device() else { return };
    let mut options = IcicleOptions::from_env().unwrap();
    options.device = device;
    suite::all(&Icicle::open(&options).unwrap(), suite::Effort { largest: 1100, random_cases: 8 });
}
