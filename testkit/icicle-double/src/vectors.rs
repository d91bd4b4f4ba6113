//! Vector operations.

use ark_bn254::Fr;
use ark_ff::{BigInt, PrimeField};

use crate::arithmetic::{Data, canonical};
use crate::runtime::on_device;
use crate::{all_null, at};

/// The size of the batch, from settings that must have everything on the device.
unsafe fn batch_size(settings: *const u8) -> usize {
    assert!(unsafe { all_null(settings, [0, 24]) });
    assert_eq!(unsafe { (at(settings, 8), at(settings, 16)) }, ([true, true, true], false));
    unsafe { at::<i32>(settings, 12) as usize }
}

unsafe fn pointwise(
    [a, b, out]: [Data; 3],
    len: u64,
    settings: *const u8,
    operation: fn(Fr, Fr) -> Fr,
) -> i32 {
    let len = len as usize * unsafe { batch_size(settings) };
    let [a, b] =
        [a, b].map(|data| unsafe { on_device(data, len) }.iter().map(canonical).collect::<Vec<Fr>>());
    for (i, out) in unsafe { on_device(out, len) }.iter_mut().enumerate() {
        *out = operation(a[i], b[i]).into_bigint().0;
    }
    0
}

#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn bn254_vector_add(
    a: Data,
    b: Data,
    len: u64,
    settings: *const u8,
    out: Data,
) -> i32 {
    unsafe { pointwise([a, b, out], len, settings, |a, b| a + b) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn bn254_vector_mul(
    a: Data,
    b: Data,
    len: u64,
    settings: *const u8,
    out: Data,
) -> i32 {
    unsafe { pointwise([a, b, out], len, settings, |a, b| a * b) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn bn254_vector_sub(
    a: Data,
    b: Data,
    len: u64,
    settings: *const u8,
    out: Data,
) -> i32 {
    unsafe { pointwise([a, b, out], len, settings, |a, b| a - b) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn bn254_scalar_convert_montgomery(
    input: Data,
    len: u64,
    is_to_montgomery: bool,
    settings: *const u8,
    out: Data,
) -> i32 {
    assert!(!is_to_montgomery && input == out);
    for words in unsafe { on_device(out, len as usize * batch_size(settings)) } {
        *words = Fr::new_unchecked(BigInt(*words)).into_bigint().0;
    }
    0
}

#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn bn254_slice(
    input: Data,
    offset: usize,
    stride: usize,
    len: usize,
    out_len: usize,
    settings: *const u8,
    out: Data,
) -> i32 {
    assert!(stride == 1 && input != out);
    let count = unsafe { batch_size(settings) };
    let (vectors, slices) = unsafe { (on_device(input, count * len), on_device(out, count * out_len)) };
    for (vector, slice) in vectors.chunks(len).zip(slices.chunks_mut(out_len)) {
        slice.copy_from_slice(&vector[offset..offset + out_len]);
    }
    0
}
