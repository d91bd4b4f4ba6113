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

/// Runs a call's work, and turns an error or a panic into a status and this thread's last error.
pub(crate) fn guarded(work: impl FnOnce() -> Outcome<()>) -> RlnxStatus {
    let (status, message) = match catch_unwind(AssertUnwindSafe(work)) {
        Ok(Ok(())) => return RlnxStatus::Ok,
        Ok(Err(failure)) => failure,
        Err(_) => (RlnxStatus::Panic, "rlnx panicked".into()),
    };
    // Nothing may panic here, outside the guard. The text has no zero left, and the thread-local is
    // gone only while the thread ends.
    if let Ok(message) = CString::new(message.replace('\0', " ")) {
        LAST_ERROR.try_with(|error| error.replace(message)).ok();
    }
    status
}

fn check<T>(name: &str, pointer: *const T, count: usize) -> Outcome<()> {
    let is_sound =
        !pointer.is_null() && pointer.is_aligned() && std::alloc::Layout::array::<T>(count).is_ok();
    if !is_sound {
        return Err((
            RlnxStatus::BadArgument,
            format!("`{name}` is null or misaligned, or its count is absurd"),
        ));
    }
    Ok(())
}

pub(crate) unsafe fn items<'a, T>(name: &str, pointer: *const T, count: usize) -> Outcome<&'a [T]> {
    if count == 0 {
        return Ok(&[]);
    }
    check(name, pointer, count)?;
    // SAFETY: it is not null, and the caller vouches for the rest.
    Ok(unsafe { std::slice::from_raw_parts(pointer, count) })
}

/// What a handle points to.
pub(crate) unsafe fn handle<'a, T>(name: &str, pointer: *const T) -> Outcome<&'a T> {
    check(name, pointer, 1)?;
    // SAFETY: it is not null, and the caller vouches for the rest.
    Ok(unsafe { &*pointer })
}

/// An array to fill. Its memory may be uninitialised, so it is only written.
pub(crate) struct Output<T> {
    pointer: *mut T,
    count: usize,
}

impl<T> Output<T> {
    pub unsafe fn new(name: &str, pointer: *mut T, count: usize) -> Outcome<Self> {
        if count > 0 {
            check(name, pointer, count)?;
        }
        Ok(Self { pointer, count })
    }

    /// Writes from the start, until the array or the values end.
    pub fn fill(&self, values: impl IntoIterator<Item = T>) {
        for (index, value) in (0..self.count).zip(values) {
            // SAFETY: `new` was promised room for this many.
            unsafe { self.pointer.add(index).write(value) };
        }
    }
}

/// Sets `out` to a new handle, or to null if `make` fails.
pub(crate) unsafe fn create<T>(out: *mut *mut T, make: impl FnOnce() -> Outcome<T>) -> RlnxStatus {
    guarded(|| {
        // SAFETY: the caller's.
        let out = unsafe { Output::new("out", out, 1) }?;
        out.fill([std::ptr::null_mut()]);
        let handle = Box::new(make()?);
        out.fill([Box::into_raw(handle)]);
        Ok(())
    })
}

/// Takes over the handle in `place`, and leaves null there.
#[cfg(feature = "prover")]
pub(crate) unsafe fn take<T>(name: &str, place: *mut *mut T) -> Outcome<Box<T>> {
    // SAFETY: the caller's.
    check(name, *unsafe { handle(name, place) }?, 1)?;
    // SAFETY: `place` can be written, and its handle came from `create`.
    Ok(unsafe { Box::from_raw(place.replace(std::ptr::null_mut())) })
}

pub(crate) unsafe fn free<T>(handle: *mut T) {
    guarded(|| {
        if !handle.is_null() {
            // SAFETY: it came from `create`.
            drop(unsafe { Box::from_raw(handle) });
        }
        Ok(())
    });
}

pub(crate) unsafe fn text<'a>(name: &str, pointer: *const c_char) -> Outcome<Option<&'a str>> {
    if pointer.is_null() {
        return Ok(None);
    }
    // SAFETY: the caller vouches that it ends in a zero.
    let text = unsafe { CStr::from_ptr(pointer) };
    text.to_str().map(Some).map_err(|_| (RlnxStatus::BadArgument, format!("`{name}` is not UTF-8")))
}

pub(crate) unsafe fn circuit_folder(pointer: *const c_char) -> Outcome<Option<CircuitFolder>> {
    // SAFETY: the caller's.
    let Some(path) = unsafe { text("circuit_dir", pointer) }? else { return Ok(None) };
    CircuitFolder::open(Path::new(path)).map(Some).map_err(RlnxStatus::BadCircuit.with())
}

/// As much as fits before a closing zero.
pub(crate) fn reason(text: impl Display) -> [c_char; 160] {
    let mut reason = [0; 160];
    let text = text.to_string();
    let fitting = &text[..text.floor_char_boundary(reason.len() - 1)];
    for (place, byte) in reason.iter_mut().zip(fitting.bytes()) {
        *place = byte as c_char;
    }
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
