//! Zerokit judges the proofs from each device.

#![allow(clippy::unwrap_used)]

use std::sync::Arc;

use rlnx_benches::workload::witness;
use rlnx_benches::zerokit::Zerokit;
use rlnx_circuits::Circuit;
use rlnx_kernels::{Backend, Icicle, IcicleOptions, Traffic, Wgpu, WgpuOptions};
use rlnx_prover::Prover;
use rlnx_testkit::{Tool, needs};

/// Returns the proofs that each card took, by the sums that came down from it.
fn assert_zerokit_accepts(cards: &[Arc<dyn Backend>], is_sparse: bool) -> Vec<u64> {
    let prover = Prover::builder(Circuit::builtin()).backends(cards.to_vec()).build().unwrap();
    if is_sparse {
        prover.warm_up();
    }
    let traffic = || cards.iter().map(|card| card.traffic().unwrap()).collect::<Vec<_>>();
    let before = traffic();
    let mut proofs = prover.prove_batch(&[witness(1, 0), witness(2, 0)]);
    proofs.push(prover.prove(&witness(1, 1)));
    let zerokit = Zerokit::default();
    assert!(proofs.into_iter().all(|proof| zerokit.accepts(&proof.unwrap())));

    // Each scalar goes up once, and the rows that are not in use do not. ICICLE's factors come on top.
    let after = traffic();
    let bytes_up: u64 =
        after.iter().zip(&before).map(|(after, before)| after.bytes_up - before.bytes_up).sum();
    let scalars = 3 * 32 * (5844 + 2 * 5826);
    assert!((scalars..scalars * 3 / 2).contains(&bytes_up), "{bytes_up}");
    let proofs_of =
        |(after, before): (&Traffic, &Traffic)| (after.bytes_down - before.bytes_down).div_ceil(640);
    after.iter().zip(&before).map(proofs_of).collect()
}

#[test]
fn from_two_wgpu_devices_at_once_in_both_widths() {
    needs!(Tool::Vulkan);
    let open = |only_32_bit| {
        let mut options = WgpuOptions::from_env();
        (options.only_32_bit, options.prefer_64_bit) = (only_32_bit, true);
        Arc::new(Wgpu::open(&options).unwrap()) as Arc<dyn Backend>
    };
    let mut shares = assert_zerokit_accepts(&[open(false), open(true)], true);
    shares.sort_unstable();
    assert_eq!(shares, [1, 2]);
}

#[test]
fn from_wgpu_with_the_keys_own_bases() {
    needs!(Tool::Vulkan);
    assert_eq!(
        assert_zerokit_accepts(&[Arc::new(Wgpu::open(&WgpuOptions::from_env()).unwrap())], false),
        [3]
    );
}

#[test]
fn from_a_real_icicle() {
    let Some(device) = rlnx_testkit::real_icicle_device() else { return };
    let mut options = IcicleOptions::from_env().unwrap();
    options.device = device;
    for is_sparse in [false, true] {
        assert_zerokit_accepts(&[Arc::new(Icicle::open(&options).unwrap())], is_sparse);
    }
}
