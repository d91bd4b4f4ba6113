//! Zerokit judges the proofs from each device.

#![allow(clippy::unwrap_used)]

use std::sync::Arc;

use rlnx_benches::workload::witness;
use rlnx_benches::zerokit::Zerokit;
use rlnx_circuits::Circuit;
use rlnx_kernels::{Backend, Icicle, IcicleOptions, Wgpu, WgpuOptions};
use rlnx_prover::Prover;
use rlnx_testkit::{Tool, needs};

fn assert_zerokit_accepts(backend: Arc<dyn Backend>) {
    let (prover, zerokit) =
        (Prover::builder(Circuit::builtin()).backend(backend.clone()).build().unwrap(), Zerokit::default());
    let before = backend.traffic().unwrap();
    let mut proofs = prover.prove_batch(&[witness(1, 0), witness(2, 0)]);
    proofs.push(prover.prove(&witness(1, 1)));
    assert!(proofs.into_iter().all(|proof| zerokit.accepts(&proof.unwrap())));

    // Only scalars go up, and only sums come down.
    let after = backend.traffic().unwrap();
    let scalars = 3 * 32 * (3 * 5844 + 2 * 8192);
    assert!((after.bytes_up - before.bytes_up).abs_diff(scalars) < scalars / 100);
    assert!(after.bytes_down - before.bytes_down <= 3 * 640);
}

#[test]
fn from_wgpu_in_both_widths() {
    needs!(Tool::Vulkan);
    for only_32_bit in [false, true] {
        let mut options = WgpuOptions::from_env();
        options.only_32_bit = only_32_bit;
        assert_zerokit_accepts(Arc::new(Wgpu::open(&options).unwrap()));
    }
}

#[test]
fn from_a_real_icicle() {
    let Some(device) = rlnx_testkit::real_icicle_device() else { return };
    let mut options = IcicleOptions::from_env().unwrap();
    options.device = device;
    assert_zerokit_accepts(Arc::new(Icicle::open(&options).unwrap()));
}
