//! Finds and loads ICICLE's shared libraries.

#![allow(unsafe_code)]

use std::path::{Path, PathBuf};

use libloading::Library;

use super::abi::Functions;
use crate::BackendError;

/// In the order in which they must be opened.
const NAMES: [&str; 3] = ["icicle_device", "icicle_field_bn254", "icicle_curve_bn254"];

const REMEDY: &str = "install ICICLE 3.9 or 4.0 for BN254, with G2, under /opt/icicle or the folder that RLNX_ICICLE_DIR names";

fn unavailable(reason: String) -> BackendError {
    BackendError::Unavailable { reason, remedy: REMEDY.into() }
}

/// The folder that holds the libraries, given it or an install folder above it.
pub(super) fn find(given: Option<&Path>) -> Result<PathBuf, BackendError> {
    let roots = given.map_or(vec![Path::new("/opt/icicle"), Path::new("/usr/local")], |folder| vec![folder]);
    let first = libloading::library_filename(NAMES[0]);
    let mut folders =
        roots.iter().flat_map(|root| ["", "lib", "lib64", "icicle/lib"].map(|below| root.join(below)));
    let found =
        folders.find(|folder| folder.join(&first).is_file()).and_then(|folder| folder.canonicalize().ok());
    found.ok_or_else(|| unavailable(format!("{} is not under {}", first.display(), roots[0].display())))
}

/// With local symbols, loading the CUDA backend later kills the process.
#[cfg(unix)]
unsafe fn open(path: &Path) -> Result<Library, libloading::Error> {
    use libloading::os::unix::{Library, RTLD_GLOBAL, RTLD_NOW};
    // SAFETY: the caller's.
    unsafe { Library::open(Some(path), RTLD_NOW | RTLD_GLOBAL) }.map(Into::into)
}

#[cfg(not(unix))]
unsafe fn open(path: &Path) -> Result<Library, libloading::Error> {
    // SAFETY: the caller's.
    unsafe { Library::new(path) }
}

fn symbol<T: Copy>(library: &'static Library, name: &str) -> Result<T, BackendError> {
    // SAFETY: `Functions` gives each symbol the type that ICICLE declares, and the library stays loaded.
    let symbol = unsafe { library.get::<T>(name) };
    symbol.map(|symbol| *symbol).map_err(|_| unavailable(format!("ICICLE's libraries lack `{name}`")))
}

/// The libraries are never unloaded, since they register themselves with each other.
pub(super) fn load(folder: &Path) -> Result<Functions, BackendError> {
    let load = |name: &str| -> Result<&'static Library, BackendError> {
        let path = folder.join(libloading::library_filename(name));
        // SAFETY: this runs the library's initialisers. Whoever installed it or named it vouches for it.
        let library = unsafe { open(&path) }.map_err(|error| {
            let cause = std::error::Error::source(&error).map_or(error.to_string(), ToString::to_string);
            unavailable(format!("{} does not load: {cause}", path.display()))
        })?;
        Ok(Box::leak(Box::new(library)))
    };
    let (device, field, curve) = (load(NAMES[0])?, load(NAMES[1])?, load(NAMES[2])?);
    Ok(Functions {
        load_backend: symbol(device, "icicle_load_backend")?,
        registered_devices: symbol(device, "icicle_get_registered_devices")?,
        is_device_available: symbol(device, "icicle_is_device_available")?,
        set_device: symbol(device, "icicle_set_device")?,
        device_count: symbol(device, "icicle_get_device_count")?,
        malloc: symbol(device, "icicle_malloc")?,
        free: symbol(device, "icicle_free")?,
        memset: symbol(device, "icicle_memset")?,
        copy_to_device: symbol(device, "icicle_copy_to_device")?,
        copy_to_host: symbol(device, "icicle_copy_to_host")?,
        copy: symbol(device, "icicle_copy")?,
        synchronize: symbol(device, "icicle_device_synchronize")?,
        init_domain: symbol(field, "bn254_ntt_init_domain")?,
        release_domain: symbol(field, "bn254_ntt_release_domain")?,
        ntt: symbol(field, "bn254_ntt")?,
        convert_montgomery: symbol(field, "bn254_scalar_convert_montgomery")?,
        slice: symbol(field, "bn254_slice")?,
        vector_add: symbol(field, "bn254_vector_add")?,
        vector_mul: symbol(field, "bn254_vector_mul")?,
        vector_sub: symbol(field, "bn254_vector_sub")?,
        msm: [symbol(curve, "bn254_msm")?, symbol(curve, "bn254_g2_msm")?],
        precompute: [
            symbol(curve, "bn254_msm_precompute_bases")?,
            symbol(curve, "bn254_g2_msm_precompute_bases")?,
        ],
    })
}
