//! The backends by name.

use std::sync::Arc;

use crate::{Backend, BackendError, Cpu, DeviceClass};

/// A backend that this crate has, if its feature is on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum BackendKind {
    /// The processor.
    Cpu,
    /// Compute shaders on Vulkan, Metal or DX12.
    Wgpu,
    /// CUDA, through ICICLE's shared libraries.
    Icicle,
}

impl BackendKind {
    /// Every kind.
    pub const ALL: &[Self] = &[Self::Cpu, Self::Wgpu, Self::Icicle];

    /// The name that `--backend` takes.
    pub fn name(self) -> &'static str {
        match self {
            Self::Cpu => "cpu",
            Self::Wgpu => "wgpu",
            Self::Icicle => "icicle",
        }
    }

    /// Opens the backend with the settings in the environment.
    ///
    /// # Errors
    /// If it is not built in, or this machine cannot run it. The error says how to mend that.
    pub fn open(self) -> Result<Arc<dyn Backend>, BackendError> {
        match self {
            Self::Cpu => Ok(Arc::new(Cpu::detect())),
            #[cfg(feature = "wgpu")]
            Self::Wgpu => Ok(Arc::new(crate::Wgpu::open(&crate::WgpuOptions::from_env())?)),
            #[cfg(feature = "icicle")]
            Self::Icicle => Ok(Arc::new(crate::Icicle::open(&crate::IcicleOptions::from_env()?)?)),
            #[allow(unreachable_patterns, reason = "it is reached when a feature is off")]
            _ => Err(BackendError::Unavailable {
                reason: format!("this build has no {} backend", self.name()),
                remedy: format!("build with the feature `{}`", self.name()),
            }),
        }
    }

    /// Every backend that opens and is real hardware other than the CPU.
    pub fn open_hardware() -> Vec<Arc<dyn Backend>> {
        let mut found: Vec<Arc<dyn Backend>> = Self::Icicle.open().into_iter().collect();
        #[cfg(feature = "wgpu")]
        if let Ok(gpu) =
            crate::Wgpu::open(&crate::WgpuOptions { hardware_only: true, ..crate::WgpuOptions::from_env() })
        {
            found.push(Arc::new(gpu));
        }
        found.retain(|backend| backend.class() == DeviceClass::Hardware);
        found
    }
}
