//! MSM, NTT and the quotient as compute shaders, on Vulkan, Metal or DX12.

mod adapter;
mod gpu;
mod kernels;
mod msm;
mod ntt;
mod submission;

use std::sync::Arc;

use ark_bn254::{G1Affine, G1Projective, G2Affine, G2Projective};

use crate::domain::Domain;
use crate::{Backend, BackendError, Bases, DeviceClass, Quotient, Traffic, Transform};
pub use adapter::WgpuOptions;
use gpu::Gpu;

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
        Gpu::open(options).map(Arc::new).map(Self)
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
        self.0.description.clone()
    }

    fn class(&self) -> DeviceClass {
        self.0.class
    }

    fn traffic(&self) -> Option<Traffic> {
        Some(*self.0.traffic.lock())
    }

    fn load_g1(&self, bases: &[G1Affine]) -> Result<Box<dyn Bases<G1Projective>>, BackendError> {
        Ok(Box::new(msm::GpuBases::new(&self.0, bases)?))
    }

    fn load_g2(&self, bases: &[G2Affine]) -> Result<Box<dyn Bases<G2Projective>>, BackendError> {
        Ok(Box::new(msm::GpuBases::new(&self.0, bases)?))
    }

    fn load_transform(&self, size: usize) -> Result<Box<dyn Transform>, BackendError> {
        Ok(Box::new(ntt::GpuTransform::new(&self.0, Domain::new(size)?)?))
    }

    fn load_quotient(&self, bases: &[G1Affine]) -> Result<Box<dyn Quotient>, BackendError> {
        Ok(Box::new(ntt::GpuQuotient::new(&self.0, Domain::new(bases.len())?, bases)?))
    }
}
