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

    /// Opens every card that the settings in the environment allow. For the CPU that is one backend.
    ///
    /// # Errors
    /// As [`BackendKind::open`], if none opens.
    pub fn open_all(self) -> Result<Vec<Arc<dyn Backend>>, BackendError> {
        match self {
            #[cfg(feature = "wgpu")]
            Self::Wgpu => crate::Wgpu::open_all(&crate::WgpuOptions::from_env()).map(shared),
            #[cfg(feature = "icicle")]
            Self::Icicle => crate::Icicle::open_all(&crate::IcicleOptions::from_env()?).map(shared),
            _ => Ok(vec![self.open()?]),
        }
    }

    /// Every card that opens and is real hardware other than the CPU.
    pub fn open_hardware() -> Vec<Arc<dyn Backend>> {
        let mut found = Self::Icicle.open_all().unwrap_or_default();
        #[cfg(feature = "wgpu")]
        {
            let options = crate::WgpuOptions { hardware_only: true, ..crate::WgpuOptions::from_env() };
            found.extend(shared(crate::Wgpu::open_all(&options).unwrap_or_default()));
        }
        found.retain(|backend| backend.class() == DeviceClass::Hardware);
        found
    }
}

#[cfg(any(feature = "icicle", feature = "wgpu"))]
fn shared(backends: Vec<impl Backend + 'static>) -> Vec<Arc<dyn Backend>> {
    backends.into_iter().map(|backend| Arc::new(backend) as Arc<dyn Backend>).collect()
}

/// One card that does not open should not cost a host its others. If none opens, this is the first's error.
#[cfg(any(feature = "icicle", feature = "wgpu"))]
pub(crate) fn those_that_open<T>(
    attempts: impl Iterator<Item = Result<T, BackendError>>,
) -> Result<Vec<T>, BackendError> {
    let mut attempts: Vec<_> = attempts.collect();
    if attempts.iter().any(Result::is_ok) {
        attempts.retain(Result::is_ok);
    }
    attempts.into_iter().collect()
}
