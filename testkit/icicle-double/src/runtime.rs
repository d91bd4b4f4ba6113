//! Devices and their memory.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::ffi::{CStr, c_char};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::at;

pub type Words = [u64; 4];

const DEVICES: i32 = 2;

static CUDA_REGISTERED: AtomicBool = AtomicBool::new(false);
static MEMORY: Mutex<BTreeMap<usize, Vec<Words>>> = Mutex::new(BTreeMap::new());

thread_local! {
    static DEVICE_SET: Cell<bool> = const { Cell::new(false) };
    /// Set by a precomputation, whose stream may run on.
    pub static IS_PRECOMPUTING: Cell<bool> = const { Cell::new(false) };
    /// What asynchronous MSMs write only at the next synchronisation.
    pub static LATE_RESULTS: RefCell<Vec<(*mut Words, Vec<Words>)>> = const { RefCell::new(Vec::new()) };
}

/// `len` elements of device memory, which must lie within one allocation.
pub unsafe fn on_device<'a>(pointer: *mut Words, len: usize) -> &'a mut [Words] {
    assert!(DEVICE_SET.get(), "this thread has set no device");
    let memory = MEMORY.lock().unwrap();
    let (start, held) = memory.range(..=pointer.addr()).next_back().expect("not device memory");
    assert!(pointer.addr() + 32 * len <= start + 32 * held.len(), "outside its allocation");
    unsafe { std::slice::from_raw_parts_mut(pointer, len) }
}

fn registered() -> &'static CStr {
    if CUDA_REGISTERED.load(Ordering::SeqCst) { c"CPU,CUDA" } else { c"CPU" }
}

#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn icicle_load_backend(folder: *const c_char, recursive: bool) -> i32 {
    let folder = std::path::Path::new(unsafe { CStr::from_ptr(folder) }.to_str().unwrap());
    CUDA_REGISTERED.fetch_or(recursive && folder.join("cuda").is_dir(), Ordering::SeqCst);
    0
}

#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn icicle_get_registered_devices(out: *mut u8, room: usize) -> i32 {
    let names = registered().to_bytes_with_nul();
    unsafe { std::slice::from_raw_parts_mut(out, room)[..names.len()].copy_from_slice(names) };
    0
}

#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn icicle_is_device_available(device: *const u8) -> i32 {
    let kind = unsafe { CStr::from_ptr(device.cast()) }.to_bytes();
    i32::from(!registered().to_bytes().split(|byte| *byte == b',').any(|name| name == kind))
}

#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn icicle_set_device(device: *const u8) -> i32 {
    assert_eq!(unsafe { icicle_is_device_available(device) }, 0, "the device is not registered");
    DEVICE_SET.set((0..DEVICES).contains(&unsafe { at::<i32>(device, 64) }));
    i32::from(!DEVICE_SET.get())
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn icicle_get_device_count(count: &mut i32) -> i32 {
    assert!(DEVICE_SET.get());
    *count = DEVICES;
    0
}

#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn icicle_malloc(out: &mut *mut Words, bytes: usize) -> i32 {
    assert!(DEVICE_SET.get() && bytes > 0);
    let mut held = vec![[u64::MAX; 4]; bytes / 32];
    *out = held.as_mut_ptr();
    MEMORY.lock().unwrap().insert(out.addr(), held);
    0
}

#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn icicle_free(pointer: *mut Words) -> i32 {
    let held = MEMORY.lock().unwrap().remove(&pointer.addr()).expect("not device memory");
    assert!(held.iter().all(|words| *words == [0; 4]), "memory is freed unwiped");
    0
}

#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn icicle_memset(pointer: *mut Words, byte: i32, bytes: usize) -> i32 {
    unsafe { on_device(pointer, bytes / 32) }.fill([u64::from_ne_bytes([byte as u8; 8]); 4]);
    0
}

#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn icicle_copy_to_device(
    to: *mut Words,
    from: *const Words,
    bytes: usize,
) -> i32 {
    unsafe { on_device(to, bytes / 32).copy_from_slice(std::slice::from_raw_parts(from, bytes / 32)) };
    0
}

#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn icicle_copy_to_host(to: *mut Words, from: *mut Words, bytes: usize) -> i32 {
    unsafe { std::slice::from_raw_parts_mut(to, bytes / 32).copy_from_slice(on_device(from, bytes / 32)) };
    0
}

#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn icicle_copy(to: *mut Words, from: *mut Words, bytes: usize) -> i32 {
    assert!(to.addr().abs_diff(from.addr()) >= bytes, "the two overlap");
    unsafe { on_device(to, bytes / 32).copy_from_slice(on_device(from, bytes / 32)) };
    0
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn icicle_device_synchronize() -> i32 {
    IS_PRECOMPUTING.set(false);
    for (out, results) in LATE_RESULTS.take() {
        unsafe { std::slice::from_raw_parts_mut(out, results.len()) }.copy_from_slice(&results);
    }
    0
}
