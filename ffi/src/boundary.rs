//! Pointers in and errors out. No panic gets past this.

use std::cell::RefCell;
use std::ffi::{CStr, CString, c_char};
use std::fmt::Display;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use rlnx_circuits::CircuitFolder;

/// How a call ended. After a failure, `rlnx_last_error` says why.
#[repr(u32)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RlnxStatus {
    /// Every item has its result, which may still be a refusal.
    Ok = 0,
    /// A pointer is null or misaligned, or a value is out of range.
    BadArgument = 1,
    /// The circuit's files cannot be used.
    BadCircuit = 2,
    /// The nullifier log failed.
    Storage = 3,
    /// The backend or the system's randomness failed.
    Backend = 4,
    /// A bug in the library. Free the handle.
    Panic = 5,
}

pub(crate) type Outcome<T> = Result<T, (RlnxStatus, String)>;

impl RlnxStatus {
    pub(crate) fn with<E: Display>(self) -> impl Fn(E) -> (Self, String) {
        move |cause| (self, cause.to_string())
    }
}

thread_local! {
    static LAST_ERROR: RefCell<CString> = RefCell::default();
}

/// Why this thread's last failing call failed. The text lasts until its next failure.
#[unsafe(no_mangle)]
pub extern "C" fn rlnx_last_error() -> *const c_char {
    LAST_ERROR.try_with(|error| error.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}

pub(crate) fn guarded(work: impl FnOnce() -> Outcome<()>) -> RlnxStatus {
    let outcome = catch_unwind(AssertUnwindSafe(work))
        .unwrap_or_else(|_| Err((RlnxStatus::Panic, "rlnx panicked".into())));
    let Err((status, message)) = outcome else { return RlnxStatus::Ok };
    LAST_ERROR
        .try_with(|error| error.replace(CString::new(message.replace('\0', " ")).unwrap_or_default()))
        .ok();
    status
}

fn check<T>(name: &str, pointer: *const T, count: usize) -> Outcome<()> {
    let is_sound =
        !pointer.is_null() && pointer.is_aligned() && std::alloc::Layout::array::<T>(count).is_ok();
    is_sound.then_some(()).ok_or_else(|| {
        (RlnxStatus::BadArgument, format!("`{name}` is null or misaligned, or its count is absurd"))
    })
}

pub(crate) unsafe fn items<'a, T>(name: &str, pointer: *const T, count: usize) -> Outcome<&'a [T]> {
    if count == 0 {
        return Ok(&[]);
    }
    // SAFETY: it is not null, and the caller vouches for the rest.
    check(name, pointer, count).map(|()| unsafe { std::slice::from_raw_parts(pointer, count) })
}

/// An array to fill. Its memory may be uninitialised, so it is only written.
pub(crate) struct Output<T>(*mut T, usize);

impl<T> Output<T> {
    pub unsafe fn new(name: &str, pointer: *mut T, count: usize) -> Outcome<Self> {
        if count == 0 { Ok(()) } else { check(name, pointer, count) }.map(|()| Self(pointer, count))
    }

    pub fn fill(&self, values: impl IntoIterator<Item = T>) {
        // SAFETY: `new` was promised room for this many.
        (0..self.1).zip(values).for_each(|(index, value)| unsafe { self.0.add(index).write(value) });
    }
}

pub(crate) unsafe fn create<T>(out: *mut *mut T, make: impl FnOnce() -> Outcome<T>) -> RlnxStatus {
    guarded(|| {
        // SAFETY: the caller's.
        let out = unsafe { Output::new("out", out, 1) }?;
        out.fill([std::ptr::null_mut()]);
        make().map(|handle| out.fill([Box::into_raw(Box::new(handle))]))
    })
}

pub(crate) unsafe fn free<T>(handle: *mut T) {
    guarded(|| {
        // SAFETY: it came from `create`.
        drop((!handle.is_null()).then(|| unsafe { Box::from_raw(handle) }));
        Ok(())
    });
}

pub(crate) unsafe fn text<'a>(name: &str, pointer: *const c_char) -> Outcome<Option<&'a str>> {
    // SAFETY: the caller vouches that it ends in a zero.
    let text = (!pointer.is_null()).then(|| unsafe { CStr::from_ptr(pointer) }.to_str());
    text.transpose().map_err(|_| (RlnxStatus::BadArgument, format!("`{name}` is not UTF-8")))
}

pub(crate) unsafe fn circuit_folder(pointer: *const c_char) -> Outcome<Option<CircuitFolder>> {
    // SAFETY: the caller's.
    unsafe { text("circuit_dir", pointer) }?
        .map(|path| CircuitFolder::open(Path::new(path)))
        .transpose()
        .map_err(RlnxStatus::BadCircuit.with())
}

/// As much as fits before a closing zero.
pub(crate) fn reason(text: impl Display) -> [c_char; 160] {
    let (text, mut reason) = (text.to_string(), [0; 160]);
    reason
        .iter_mut()
        .zip(text[..text.floor_char_boundary(159)].bytes())
        .for_each(|(place, byte)| *place = byte as c_char);
    reason
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_a_status() {
        assert_eq!(guarded(|| panic!("a bug")), RlnxStatus::Panic);
        assert_eq!(LAST_ERROR.with_borrow(CString::clone).as_c_str(), c"rlnx panicked");
    }
}
