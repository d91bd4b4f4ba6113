//! The vectors and results that cross the boundary by value.

use std::mem::ManuallyDrop;
use std::ptr::null_mut;

use crate::error::{Error, Result, guarded};

/// A vector, or a string of bytes. One from the host is null if it is empty, and one from here never is.
#[repr(C)]
pub(super) struct CVec<T> {
    pointer: *mut T,
    len: usize,
    capacity: usize,
}

impl<T> Default for CVec<T> {
    fn default() -> Self {
        Self { pointer: null_mut(), len: 0, capacity: 0 }
    }
}

impl<T> From<Vec<T>> for CVec<T> {
    fn from(items: Vec<T>) -> Self {
        let mut items = ManuallyDrop::new(items);
        Self { pointer: items.as_mut_ptr(), len: items.len(), capacity: items.capacity() }
    }
}

impl<T: Copy + Default> CVec<T> {
    /// Takes back a vector that this library has made.
    pub unsafe fn into_vec(self) -> Vec<T> {
        if self.pointer.is_null() {
            return Vec::new();
        }
        // SAFETY: the caller's.
        unsafe { Vec::from_raw_parts(self.pointer, self.len, self.capacity) }
    }

    /// Any vector may hold a secret, so each is wiped.
    pub unsafe fn free(self) {
        // SAFETY: the caller's.
        let mut items = unsafe { self.into_vec() };
        items.fill(T::default());
        zeroize::optimization_barrier(&*items);
    }
}

/// The items of a vector that the host lends.
pub(super) fn items<'a, T>(name: &'static str, vector: Option<&'a CVec<T>>) -> Result<&'a [T]> {
    match vector.ok_or(Error::Null(name))? {
        CVec { len: 0, .. } => Ok(&[]),
        CVec { pointer, .. } if pointer.is_null() => Err(Error::Null(name)),
        // SAFETY: only this module and the host make a `CVec`, and the crate's rule covers the host's.
        CVec { pointer, len, .. } => Ok(unsafe { std::slice::from_raw_parts(*pointer, *len) }),
    }
}

/// A pointer to a handle's pointer.
pub(super) type Handle<'a, T> = Option<&'a Option<&'a T>>;

pub(super) fn handle<'a, T>(name: &'static str, handle: Handle<'a, T>) -> Result<&'a T> {
    handle.copied().flatten().ok_or(Error::Null(name))
}

/// After a failure `ok` is null or false, and only then is `err` not null.
#[repr(C)]
pub(super) struct CResult<T> {
    ok: T,
    err: CVec<u8>,
}

/// The result of a call that makes a handle or a field element.
pub(super) type Made<T> = CResult<Option<Box<T>>>;

pub(super) fn answer<T: Default>(work: impl FnOnce() -> Result<T>) -> CResult<T> {
    match guarded(work) {
        Ok(ok) => CResult { ok, err: CVec::default() },
        Err(error) => CResult { ok: T::default(), err: c_string(&error.to_string()) },
    }
}

pub(super) fn make<T>(work: impl FnOnce() -> Result<T>) -> Made<T> {
    answer(|| Ok(Some(Box::new(work()?))))
}

/// A zero follows it, for hosts that print it with `%s`.
fn c_string(text: &str) -> CVec<u8> {
    let mut bytes = [text.as_bytes(), &[0]].concat();
    bytes.pop();
    bytes.into()
}
