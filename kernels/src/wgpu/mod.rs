//! MSM, NTT and the quotient as compute shaders, on Vulkan, Metal or DX12.

mod adapter;
mod commands;
mod gpu;
mod kernels;
mod limbs;
mod msm;
mod ntt;
mod pipelines;
mod probe;
mod staging;
mod sums;
mod workspace;

use std::sync::Arc;

use ark_bn254::{G1Affine, G1Projective, G2Affine, G2Projective};

use crate::domain::Domain;
use crate::proof_key::{ProofBases, ProofKey};
use crate::{Backend, BackendError, Bases, DeviceClass, Quotient, Traffic, Transform};
pub use adapter::WgpuOptions;
use gpu::Gpu;
pub use kernels::{Shader, shaders};
use sums::{GpuKey, GpuSums};

/// A graphics adapter. Shaders are compiled when they are first needed.
pub struct Wgpu(Arc<Gpu>);

impl std::fmt::Debug for Wgpu {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Wgpu").field("device", &self.device()).finish_non_exhaustive()
    }
}

impl Wgpu {
    /// Opens the best adapter that `options` allow.
    ///
    /// # Errors
    /// If there is no such adapter, or it gives no device.
    pub fn open(options: &WgpuOptions) -> Result<Self, BackendError> {
        Self::on(&adapter::choose(options)?[0], options)
    }

    /// Opens every adapter that `options` allow, each with a queue of its own. Those that run in software
    /// count only if they are named, or there is no other.
    ///
    /// # Errors
    /// If there is no such adapter, or none gives a device.
    pub fn open_all(options: &WgpuOptions) -> Result<Vec<Self>, BackendError> {
        crate::choice::those_that_open(
            adapter::choose(options)?.iter().map(|adapter| Self::on(adapter, options)),
        )
    }

    fn on(adapter: &wgpu::Adapter, options: &WgpuOptions) -> Result<Self, BackendError> {
        Gpu::open(adapter, options).map(Arc::new).map(Self)
    }

    /// Ends the device as a driver reset would. Every later call fails with `DeviceLost`.
    pub fn close(&self) {
        self.0.close();
    }
}

impl Backend for Wgpu {
    fn name(&self) -> &'static str {
        "wgpu"
    }

    fn device(&self) -> String {
        self.0.description()
    }

    fn class(&self) -> DeviceClass {
        self.0.class
    }

    fn traffic(&self) -> Option<Traffic> {
        Some(*self.0.traffic.lock())
    }

    fn load_g1(&self, bases: &[G1Affine]) -> Result<Box<dyn Bases<G1Projective>>, BackendError> {
        Ok(Box::new(GpuSums::of_bases(&self.0, bases)?))
    }

    fn load_g2(&self, bases: &[G2Affine]) -> Result<Box<dyn Bases<G2Projective>>, BackendError> {
        Ok(Box::new(GpuSums::of_bases(&self.0, bases)?))
    }

    fn load_transform(&self, size: usize) -> Result<Box<dyn Transform>, BackendError> {
        Ok(Box::new(ntt::GpuTransform::new(&self.0, Domain::new(size)?)?))
    }

    fn load_quotient(&self, bases: &[G1Affine]) -> Result<Box<dyn Quotient>, BackendError> {
        Ok(Box::new(GpuSums::of_quotient(&self.0, bases)?))
    }

    fn load_proof_key(&self, key: &ProofKey<'_>) -> Result<Box<dyn ProofBases>, BackendError> {
        Ok(Box::new(GpuKey::new(&self.0, key)?))
    }
}
