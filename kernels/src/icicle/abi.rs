//! The part of ICICLE's C interface that versions 3.9 and 4.0 share.

use std::ffi::{c_char, c_void};
use std::ptr::null_mut;

use crate::BackendError;
use crate::device::Words;

/// ICICLE's own Rust enum lacks the last codes, so this stays a plain integer.
pub(super) type Code = i32;

pub(super) type Pointer = *mut c_void;

#[repr(C)]
pub(super) struct Device {
    pub kind: [u8; 64],
    pub id: i32,
}

#[repr(C)]
pub(super) struct MsmConfig {
    stream: Pointer,
    precompute_factor: i32,
    window_bits: i32,
    scalar_bits: i32,
    batch_size: i32,
    points_shared_in_batch: bool,
    scalars_on_device: bool,
    scalars_montgomery: bool,
    points_on_device: bool,
    points_montgomery: bool,
    results_on_device: bool,
    is_async: bool,
    extension: Pointer,
}

impl MsmConfig {
    pub fn new(window_bits: usize, precompute_factor: usize, batch_size: usize, is_async: bool) -> Self {
        Self {
            stream: null_mut(),
            precompute_factor: precompute_factor as i32,
            window_bits: window_bits as i32,
            scalar_bits: 0,
            batch_size: batch_size as i32,
            // Unshared bases give wrong sums from a batch's second MSM on.
            points_shared_in_batch: true,
            scalars_on_device: true,
            // It would convert them in a copy of its own, and free that unwiped.
            scalars_montgomery: false,
            points_on_device: true,
            // The CPU device ignores this flag, and then returns a wrong point as a success.
            points_montgomery: false,
            results_on_device: false,
            is_async,
            extension: null_mut(),
        }
    }
}

#[repr(C)]
pub(super) struct NttConfig {
    stream: Pointer,
    coset_generator: Words,
    batch_size: i32,
    columns_batch: bool,
    ordering: i32,
    inputs_on_device: bool,
    outputs_on_device: bool,
    is_async: bool,
    extension: Pointer,
}

impl NttConfig {
    /// Natural order in and out. `coset_generator` is canonical.
    pub fn new(coset_generator: Words, batch_size: usize, is_async: bool) -> Self {
        Self {
            stream: null_mut(),
            coset_generator,
            batch_size: batch_size as i32,
            columns_batch: false,
            ordering: 0,
            inputs_on_device: true,
            outputs_on_device: true,
            is_async,
            extension: null_mut(),
        }
    }
}

#[repr(C)]
#[derive(Default)]
pub(super) struct DomainConfig {
    stream: Pointer,
    is_async: bool,
    extension: Pointer,
}

#[repr(C)]
pub(super) struct VectorConfig {
    stream: Pointer,
    on_device: [bool; 3],
    is_async: bool,
    batch_size: i32,
    columns_batch: bool,
    extension: Pointer,
}

impl VectorConfig {
    pub fn new(batch_size: usize, is_async: bool) -> Self {
        Self {
            stream: null_mut(),
            on_device: [true; 3],
            is_async,
            batch_size: batch_size as i32,
            columns_batch: false,
            extension: null_mut(),
        }
    }
}

const _: () = assert!(
    size_of::<Pointer>() != 8
        || (size_of::<Device>() == 68
            && size_of::<MsmConfig>() == 40
            && size_of::<NttConfig>() == 64
            && size_of::<DomainConfig>() == 24
            && size_of::<VectorConfig>() == 32)
);

// C++ exceptions come out of these functions, so they are declared as able to unwind.
pub(super) type Msm = unsafe extern "C-unwind" fn(Pointer, Pointer, i32, &MsmConfig, Pointer) -> Code;
pub(super) type Precompute = unsafe extern "C-unwind" fn(Pointer, i32, &MsmConfig, Pointer) -> Code;
pub(super) type VectorOperation =
    unsafe extern "C-unwind" fn(Pointer, Pointer, u64, &VectorConfig, Pointer) -> Code;

#[derive(Clone, Copy)]
pub(super) struct Functions {
    pub load_backend: unsafe extern "C-unwind" fn(*const c_char, bool) -> Code,
    pub registered_devices: unsafe extern "C-unwind" fn(*mut u8, usize) -> Code,
    pub is_device_available: unsafe extern "C-unwind" fn(&Device) -> Code,
    pub set_device: unsafe extern "C-unwind" fn(&Device) -> Code,
    pub device_count: unsafe extern "C-unwind" fn(&mut i32) -> Code,
    pub malloc: unsafe extern "C-unwind" fn(&mut Pointer, usize) -> Code,
    pub free: unsafe extern "C-unwind" fn(Pointer) -> Code,
    pub memset: unsafe extern "C-unwind" fn(Pointer, i32, usize) -> Code,
    pub copy_to_device: unsafe extern "C-unwind" fn(Pointer, *const c_void, usize) -> Code,
    pub copy_to_host: unsafe extern "C-unwind" fn(Pointer, Pointer, usize) -> Code,
    pub copy: unsafe extern "C-unwind" fn(Pointer, Pointer, usize) -> Code,
    pub synchronize: unsafe extern "C-unwind" fn() -> Code,
    pub init_domain: unsafe extern "C-unwind" fn(&Words, &DomainConfig) -> Code,
    pub release_domain: unsafe extern "C-unwind" fn() -> Code,
    pub ntt: unsafe extern "C-unwind" fn(Pointer, i32, i32, &NttConfig, Pointer) -> Code,
    pub convert_montgomery: unsafe extern "C-unwind" fn(Pointer, u64, bool, &VectorConfig, Pointer) -> Code,
    /// The input, then the offset, the stride, and the lengths of a vector before and after.
    pub slice: unsafe extern "C-unwind" fn(Pointer, u64, u64, u64, u64, &VectorConfig, Pointer) -> Code,
    pub vector_add: VectorOperation,
    pub vector_mul: VectorOperation,
    pub vector_sub: VectorOperation,
    /// For G1, then G2.
    pub msm: [Msm; 2],
    pub precompute: [Precompute; 2],
}

/// `doing` names the call for the error.
pub(super) fn check(code: Code, doing: &str) -> Result<(), BackendError> {
    let meanings = [
        "success",
        "invalid device",
        "out of memory",
        "invalid pointer",
        "allocation failed",
        "deallocation failed",
        "copy failed",
        "synchronisation failed",
        "stream creation failed",
        "stream destruction failed",
        "not implemented",
        "invalid argument",
        "backend failed to load",
        "licence check failed",
    ];
    let meaning = usize::try_from(code).ok().and_then(|code| meanings.get(code)).unwrap_or(&"unknown error");
    let report = || format!("ICICLE returned {code} ({meaning}) from {doing}");
    match code {
        0 => Ok(()),
        2 | 4 => Err(BackendError::OutOfMemory(report())),
        1 | 7 => Err(BackendError::DeviceLost(report())),
        _ => Err(BackendError::Failed(report())),
    }
}
