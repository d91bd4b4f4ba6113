//! A test double of ICICLE: its C interface over arkworks, with a device that calls itself CUDA.
//!
//! It is stricter than the real thing. It reads each setting at its documented byte offset, and
//! unwinds, as ICICLE's exceptions do, on every misuse that ICICLE punishes or lets pass silently.
//!
//! `ICICLE_DOUBLE_FAULT=KIND` or `KIND:N` spoils every MSM after the first N. The kinds are `wrong`,
//! `garbage`, `throw` and the number of an error code. Others need their case: `async` spoils asynchronous
//! MSMs, `large-bucket` those with a bucket that CUDA treats apart, and `mixed-radix` the NTTs that it takes
//! another way.

#![allow(unsafe_code, missing_docs, clippy::missing_safety_doc, clippy::undocumented_unsafe_blocks)]
#![allow(clippy::unwrap_used)]

mod arithmetic;
mod runtime;
mod vectors;

/// The value at a byte offset in a settings struct.
unsafe fn at<T: Copy>(settings: *const u8, offset: usize) -> T {
    unsafe { settings.add(offset).cast::<T>().read_unaligned() }
}

unsafe fn all_null(settings: *const u8, offsets: [usize; 2]) -> bool {
    offsets.iter().all(|offset| unsafe { at::<usize>(settings, *offset) } == 0)
}
