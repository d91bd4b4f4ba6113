//! CUDA through ICICLE, whose shared libraries are loaded at run time.

mod abi;
mod context;
mod library;
mod owner;
mod stages;

use std::path::PathBuf;
use std::sync::Arc;

use ark_bn254::{G1Affine, G1Projective, G2Affine, G2Projective};

use crate::domain::Domain;
use crate::{Backend, BackendError, Bases, DeviceClass, Quotient, Traffic, Transform};
use owner::Owner;
use stages::{IcicleBases, IcicleQuotient, IcicleTransform};

/// Where ICICLE is, and which of its devices to use.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct IcicleOptions {
    /// The install folder, or the one with the libraries. By default `/opt/icicle`, then `/usr/local`.
    pub folder: Option<PathBuf>,
    /// ICICLE's name for the kind of device. By default `CUDA`.
    pub device: String,
    /// Which of that kind, from 0.
    pub number: u16,
}

impl Default for IcicleOptions {
    fn default() -> Self {
        Self { folder: None, device: "CUDA".into(), number: 0 }
    }
}

impl IcicleOptions {
    /// From `RLNX_ICICLE_DIR` and `RLNX_ICICLE_DEVICE`, which is a name, a number or both, as in `CUDA:1`.
    ///
    /// # Errors
    /// If `RLNX_ICICLE_DEVICE` has another form.
    pub fn from_env() -> Result<Self, BackendError> {
        let folder =
            std::env::var_os("RLNX_ICICLE_DIR").filter(|folder| !folder.is_empty()).map(PathBuf::from);
        let options = Self { folder, ..Self::default() };
        let Some(setting) = crate::settings::setting("RLNX_ICICLE_DEVICE") else { return Ok(options) };
        let (device, number) = match setting.split_once(':') {
            Some(both) => both,
            None if setting.bytes().all(|byte| byte.is_ascii_digit()) => (&*options.device, &*setting),
            None => (&*setting, "0"),
        };
        let number = number.parse().map_err(|_| BackendError::Unavailable {
            reason: format!("RLNX_ICICLE_DEVICE is {setting:?}"),
            remedy: "give a name, a number or both, as in CUDA:1".into(),
        })?;
        Ok(Self { device: device.to_uppercase(), number, ..options })
    }
}

/// One device of ICICLE 3.9 or 4.0.
pub struct Icicle {
    owner: Arc<Owner>,
    options: IcicleOptions,
}

// No code of the caller's runs under its lock, so the caller's panic cannot leave it half changed.
impl std::panic::RefUnwindSafe for Icicle {}
impl std::panic::UnwindSafe for Icicle {}

impl std::fmt::Debug for Icicle {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Icicle").field("options", &self.options).finish_non_exhaustive()
    }
}

impl Icicle {
    /// Loads the libraries, which then stay loaded, and selects the device.
    ///
    /// # Errors
    /// If the libraries or the device are not there.
    pub fn open(options: &IcicleOptions) -> Result<Self, BackendError> {
        let folder = library::find(options.folder.as_deref())?;
        Ok(Self {
            owner: Owner::of((folder, options.device.clone(), options.number))?,
            options: options.clone(),
        })
    }
}

impl Backend for Icicle {
    fn name(&self) -> &'static str {
        "icicle"
    }

    fn device(&self) -> String {
        format!("ICICLE's {} device {}", self.options.device, self.options.number)
    }

    fn class(&self) -> DeviceClass {
        if self.options.device == "CPU" { DeviceClass::Software } else { DeviceClass::Hardware }
    }

    fn traffic(&self) -> Option<Traffic> {
        self.owner.run(|context| Ok(context.traffic)).ok()
    }

    fn load_g1(&self, bases: &[G1Affine]) -> Result<Box<dyn Bases<G1Projective>>, BackendError> {
        Ok(Box::new(IcicleBases::new(&self.owner, bases)?))
    }

    fn load_g2(&self, bases: &[G2Affine]) -> Result<Box<dyn Bases<G2Projective>>, BackendError> {
        Ok(Box::new(IcicleBases::new(&self.owner, bases)?))
    }

    fn load_transform(&self, size: usize) -> Result<Box<dyn Transform>, BackendError> {
        Ok(Box::new(IcicleTransform { owner: self.owner.clone(), domain: Domain::new(size)? }))
    }

    fn load_quotient(&self, bases: &[G1Affine]) -> Result<Box<dyn Quotient>, BackendError> {
        let domain = Domain::new(bases.len())?;
        Ok(Box::new(IcicleQuotient { domain, bases: IcicleBases::new(&self.owner, bases)? }))
    }
}
