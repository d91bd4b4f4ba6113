//! The conformance suite on the best adapter there is: lavapipe, on a machine without a GPU.

#![cfg(feature = "wgpu")]
#![allow(clippy::unwrap_used)]

use rlnx_conformance as suite;
use rlnx_testkit::{Tool, needs};

use std::sync::LazyLock;

use ark_bn254::{Fr, G1Affine};
use ark_ec::AffineRepr;
use rlnx_kernels::{Backend, BackendError, Wgpu, WgpuOptions, self_test};
use suite::Effort;

fn open(change: impl FnOnce(&mut WgpuOptions)) -> Wgpu {
    let mut options = WgpuOptions::from_env();
    change(&mut options);
    Wgpu::open(&options).unwrap()
}

static BOTH_WIDTHS: LazyLock<[Wgpu; 2]> = LazyLock::new(|| {
    [false, true].map(|narrow| open(|it| (it.only_32_bit, it.prefer_64_bit) = (narrow, true)))
});

fn on_both_widths(check: fn(&dyn Backend, Effort)) {
    assert!(BOTH_WIDTHS[1].device().contains("32-bit"));
    BOTH_WIDTHS.iter().for_each(|gpu| check(gpu, Effort { largest: 1100, random_cases: 8 }));
}

#[test]
fn msm_g1_conforms() {
    needs!(Tool::Vulkan);
    on_both_widths(suite::msm_g1);
}

#[test]
fn msm_g2_conforms() {
    needs!(Tool::Vulkan);
    on_both_widths(suite::msm_g2);
}

#[test]
fn transforms_conform() {
    needs!(Tool::Vulkan);
    on_both_widths(suite::transforms);
}

#[test]
fn quotients_conform() {
    needs!(Tool::Vulkan);
    on_both_widths(suite::quotients);
}

#[test]
fn whole_proofs_conform() {
    needs!(Tool::Vulkan);
    on_both_widths(suite::whole_proofs);
}

#[test]
fn work_is_cut_to_small_buffers() {
    needs!(Tool::Vulkan);
    let (gpu, effort) =
        (open(|it| it.max_buffer_bytes = Some(100_000)), Effort { largest: 600, random_cases: 1 });
    suite::msm_g1(&gpu, effort);
    assert!(matches!(gpu.load_transform(4096), Err(BackendError::OutOfMemory(_))));
    // That was no fault, so the device goes on.
    suite::quotients(&gpu, effort);
    suite::whole_proofs(&gpu, effort);
}

#[test]
fn one_bucket_may_hold_every_digit() {
    needs!(Tool::Vulkan);
    let (len, generator) = (70_000, G1Affine::generator());
    let bases = BOTH_WIDTHS[0].load_g1(&vec![generator; len / 20]).unwrap();
    // At one of these widths, every digit of every scalar is a one.
    for bits in 9..=13 {
        let scalar: Fr =
            (0..250 / bits).map(|window| ark_ff::Field::pow(&Fr::from(2), [window * bits])).sum();
        let expected = generator * (scalar * Fr::from(len as u64 / 20));
        assert_eq!(bases.msm(&[&vec![scalar; len / 20]]).unwrap(), [expected]);
    }
}

#[test]
fn a_lost_device_is_an_error() {
    needs!(Tool::Vulkan);
    let gpu = open(|_| ());
    let transform = gpu.load_transform(4).unwrap();
    transform.forward(&mut [Fr::from(1); 4]).unwrap();
    gpu.close();
    assert!(matches!(transform.forward(&mut [Fr::from(1); 4]), Err(BackendError::DeviceLost(_))));
    assert!(matches!(self_test(&gpu), Err(BackendError::DeviceLost(_))));
}
