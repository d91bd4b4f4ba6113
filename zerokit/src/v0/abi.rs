//! Buffers in and out.

use std::io::Write;

use crate::error::{Error, Result, guarded};

#[repr(C)]
pub(super) struct Buffer {
    pointer: *const u8,
    len: usize,
}

impl Buffer {
    /// For the host, which never frees it.
    pub fn leak(bytes: Vec<u8>) -> Self {
        let bytes = bytes.leak();
        Self { pointer: bytes.as_ptr(), len: bytes.len() }
    }

    /// As `leak`, with zeros beyond its end up to `readable` bytes.
    pub fn leak_padded(bytes: &[u8], readable: usize) -> Self {
        let mut padded = vec![0; readable];
        padded[..bytes.len()].copy_from_slice(bytes);
        Self { len: bytes.len(), ..Self::leak(padded) }
    }
}

pub(super) unsafe fn bytes<'a>(name: &'static str, buffer: *const Buffer) -> Result<&'a [u8]> {
    // SAFETY: the caller's.
    match unsafe { buffer.as_ref() }.ok_or(Error::Null(name))? {
        Buffer { len: 0, .. } => Ok(&[]),
        Buffer { pointer, .. } if pointer.is_null() => Err(Error::Null(name)),
        // SAFETY: the caller's.
        Buffer { pointer, len } => Ok(unsafe { std::slice::from_raw_parts(*pointer, *len) }),
    }
}

/// Writes the result of `work` to `out`, which may be where an input was.
pub(super) unsafe fn answer<T>(out: *mut T, work: impl FnOnce() -> Result<T>) -> bool {
    let result = if out.is_null() { Err(Error::Null("output")) } else { guarded(work) };
    match result {
        Ok(value) => {
            // SAFETY: it is not null, and the caller vouches for the rest.
            unsafe { out.write(value) };
            true
        }
        Err(error) => {
            writeln!(std::io::stderr(), "rlnx: {error}").ok();
            false
        }
    }
}
