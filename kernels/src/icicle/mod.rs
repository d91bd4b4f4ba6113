//! CUDA through ICICLE, whose shared libraries are loaded at run time.

mod abi;
mod context;
mod library;
mod owner;
mod stages;

use std::path::PathBuf;

use ark_bn254::{G1Affine, G1Projective, G2Affine, G2Projective};

use crate::domain::Domain;
use crate::proof_key::{ProofBases, ProofKey};
use crate::self_test::TestSizes;
use crate::{Backend, BackendError, Bases, DeviceClass, Quotient, Traffic, Transform, self_test, settings};
use owner::{Caller, Owner};
use stages::{IcicleBases, IcicleKey, IcicleQuotient, IcicleTransform};

/// The built-in circuit's domain. At that size CUDA changes to its mixed-radix NTT from 64 vectors on, and a
/// proof has two in each call. The ones in the test then fill a bucket that takes its path for large ones.
const CUDA_TEST_SIZES: TestSizes = TestSizes { len: 8192, proofs: 32 };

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
    /// Keeps [`Icicle::open_all`] to that one.
    pub only_that_number: bool,
    /// Whether calls may return before the device has done them. Wrong results have been reported with that,
    /// so by default they may only if a card passes the known-answer test both ways.
    pub asynchronous: Option<bool>,
}

impl Default for IcicleOptions {
    fn default() -> Self {
        Self { folder: None, device: "CUDA".into(), number: 0, only_that_number: false, asynchronous: None }
    }
}

impl IcicleOptions {
    /// From `RLNX_ICICLE_DIR`, from `RLNX_ICICLE_DEVICE`, which is a name, a number or both, as in `CUDA:1`,
    /// and from `RLNX_ICICLE_ASYNC`, which is `on` or `off`.
    ///
    /// # Errors
    /// If `RLNX_ICICLE_DEVICE` has another form.
    pub fn from_env() -> Result<Self, BackendError> {
        let folder =
            std::env::var_os("RLNX_ICICLE_DIR").filter(|folder| !folder.is_empty()).map(PathBuf::from);
        let options = Self { folder, asynchronous: settings::switch("RLNX_ICICLE_ASYNC"), ..Self::default() };
        let Some(setting) = settings::setting("RLNX_ICICLE_DEVICE") else { return Ok(options) };
        let (device, number) = match setting.split_once(':') {
            Some(both) => both,
            None if setting.bytes().all(|byte| byte.is_ascii_digit()) => (&*options.device, &*setting),
            None => return Ok(Self { device: setting.to_uppercase(), ..options }),
        };
        let number = number.parse().map_err(|_| BackendError::Unavailable {
            reason: format!("RLNX_ICICLE_DEVICE is {setting:?}"),
            remedy: "give a name, a number or both, as in CUDA:1".into(),
        })?;
        Ok(Self { device: device.to_uppercase(), number, only_that_number: true, ..options })
    }
}

/// One device of ICICLE 3.9 or 4.0.
pub struct Icicle {
    caller: Caller,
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
        let owner = Owner::of((folder, options.device.clone(), options.number))?;
        let with =
            |is_async| Self { caller: Caller { owner: owner.clone(), is_async }, options: options.clone() };
        let passes_both_ways = || {
            with(false).class() == DeviceClass::Hardware
                && self_test(&with(false)).is_ok()
                && self_test(&with(true)).is_ok()
        };
        Ok(with(options.asynchronous.unwrap_or_else(passes_both_ways)))
    }

    /// Opens every device of that kind, each with a thread of its own.
    ///
    /// # Errors
    /// As [`Icicle::open`], if none opens.
    pub fn open_all(options: &IcicleOptions) -> Result<Vec<Self>, BackendError> {
        let first = Self::open(options)?;
        let count =
            if options.only_that_number { 0 } else { first.caller.run(|context| context.device_count())? };
        let others = (0..count).filter(|number| *number != options.number);
        let others = others.map(|number| Self::open(&IcicleOptions { number, ..options.clone() }));
        crate::choice::those_that_open(std::iter::once(Ok(first)).chain(others))
    }
}

impl Backend for Icicle {
    fn name(&self) -> &'static str {
        "icicle"
    }

    fn device(&self) -> String {
        let calls = if self.caller.is_async { "asynchronous" } else { "synchronous" };
        format!("ICICLE's {} device {}, {calls} calls", self.options.device, self.options.number)
    }

    fn class(&self) -> DeviceClass {
        if self.options.device == "CPU" { DeviceClass::Software } else { DeviceClass::Hardware }
    }

    fn traffic(&self) -> Option<Traffic> {
        self.caller.run(|context| Ok(context.traffic)).ok()
    }

    fn load_g1(&self, bases: &[G1Affine]) -> Result<Box<dyn Bases<G1Projective>>, BackendError> {
        Ok(Box::new(IcicleBases::new(&self.caller, bases)?))
    }

    fn load_g2(&self, bases: &[G2Affine]) -> Result<Box<dyn Bases<G2Projective>>, BackendError> {
        Ok(Box::new(IcicleBases::new(&self.caller, bases)?))
    }

    fn load_transform(&self, size: usize) -> Result<Box<dyn Transform>, BackendError> {
        Ok(Box::new(IcicleTransform { caller: self.caller.clone(), domain: Domain::new(size)? }))
    }

    fn load_quotient(&self, bases: &[G1Affine]) -> Result<Box<dyn Quotient>, BackendError> {
        Ok(Box::new(IcicleQuotient::on_coset(&self.caller, bases)?))
    }

    fn load_proof_key(&self, key: &ProofKey<'_>) -> Result<Box<dyn ProofBases>, BackendError> {
        Ok(Box::new(IcicleKey::new(&self.caller, key)?))
    }

    fn test_sizes(&self) -> TestSizes {
        if self.class() == DeviceClass::Hardware { CUDA_TEST_SIZES } else { TestSizes::SMALL }
    }
}
