//! The conformance suite on the test double of ICICLE, which checks every argument's layout.

#![cfg(feature = "icicle")]
#![allow(clippy::unwrap_used)]

use rlnx_conformance as suite;

use rlnx_kernels::{Icicle, IcicleOptions};

#[test]
fn the_calls_conform_both_ways() {
    let (installed, mut options) = (rlnx_testkit::install_icicle_double(), IcicleOptions::default());
    options.folder = Some(installed.path().into());
    for is_async in [false, true] {
        options.asynchronous = Some(is_async);
        suite::all(&Icicle::open(&options).unwrap(), suite::Effort { largest: 300, random_cases: 4 });
    }
}
