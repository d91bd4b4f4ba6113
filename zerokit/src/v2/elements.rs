//! Field elements, their vectors, hashes and identities.
//!
//! A call that has no way to report an error gives null, or an empty vector.

use rlnx_protocol::{Fr, Identity, Share, field, hash_to_field, poseidon};
use zeroize::{Zeroize, Zeroizing};

use super::abi::{CVec, Made, items, make};
use crate::error::{Error, Result};
use crate::witness::identity_values;

/// An element that the host owns, and passes back as a pointer to `Fr`. Any may be a secret.
#[repr(transparent)]
pub(super) struct Element(Fr);

impl From<Fr> for Element {
    fn from(value: Fr) -> Self {
        Self(value)
    }
}

impl Drop for Element {
    fn drop(&mut self) {
        self.0.zeroize();
    }
}

pub(super) fn element(value: Fr) -> Option<Box<Element>> {
    Some(Box::new(value.into()))
}

pub(super) fn value(name: &'static str, element: Option<&Fr>) -> Result<Fr> {
    element.copied().ok_or(Error::Null(name))
}

#[unsafe(no_mangle)]
extern "C" fn ffi_cfr_zero() -> Option<Box<Element>> {
    element(Fr::default())
}

/// It reads the first 32 bytes, as zerokit does.
#[unsafe(no_mangle)]
extern "C" fn ffi_bytes_le_to_cfr(bytes: Option<&CVec<u8>>) -> Made<Element> {
    make(|| {
        let bytes = items("bytes", bytes)?;
        let first = bytes.first_chunk().ok_or_else(|| Error::length("the field element", 32, bytes.len()))?;
        Ok(field::from_le_bytes(first).map_err(|problem| Error::bad("the field element", problem))?.into())
    })
}

#[unsafe(no_mangle)]
extern "C" fn ffi_cfr_to_bytes_le(element: Option<&Fr>) -> CVec<u8> {
    element.map_or(Vec::new(), |value| field::to_le_bytes(*value).to_vec()).into()
}

#[unsafe(no_mangle)]
extern "C" fn ffi_cfr_free(_element: Option<Box<Element>>) {}

/// The capacity is only a hint, so one that cannot be had is no error.
#[unsafe(no_mangle)]
extern "C" fn ffi_vec_cfr_new(capacity: usize) -> CVec<Fr> {
    let mut values = Vec::new();
    values.try_reserve_exact(capacity).ok();
    values.into()
}

#[unsafe(no_mangle)]
unsafe extern "C" fn ffi_vec_cfr_push(vector: *mut CVec<Fr>, element: *const Fr) {
    // The element may be one that this vector has lent, so it is copied before the vector moves.
    // SAFETY: the crate's rule.
    let Some(value) = (unsafe { element.as_ref() }).copied() else { return };
    // SAFETY: the crate's rule.
    let Some(vector) = (unsafe { vector.as_mut() }) else { return };
    // SAFETY: the host cannot make a vector of elements by itself.
    let mut values = unsafe { std::mem::take(vector).into_vec() };
    if values.len() == values.capacity() {
        // Growing in place would leave a copy that is not wiped.
        let outgrown = Zeroizing::new(values);
        values = Vec::with_capacity(2 * outgrown.len() + 1);
        values.extend_from_slice(&outgrown);
    }
    values.push(value);
    *vector = values.into();
}

#[unsafe(no_mangle)]
extern "C" fn ffi_vec_cfr_len(vector: Option<&CVec<Fr>>) -> usize {
    items("vector", vector).map_or(0, <[Fr]>::len)
}

/// The element is lent, and must not be freed.
#[unsafe(no_mangle)]
extern "C" fn ffi_vec_cfr_get(vector: Option<&CVec<Fr>>, index: usize) -> Option<&Fr> {
    items("vector", vector).ok()?.get(index)
}

#[unsafe(no_mangle)]
unsafe extern "C" fn ffi_vec_cfr_free(vector: CVec<Fr>) {
    // SAFETY: the crate's rule.
    unsafe { vector.free() }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn ffi_vec_u8_free(bytes: CVec<u8>) {
    // SAFETY: the crate's rule.
    unsafe { bytes.free() }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn ffi_c_string_free(text: CVec<u8>) {
    // SAFETY: the crate's rule.
    unsafe { text.free() }
}

#[unsafe(no_mangle)]
extern "C" fn ffi_hash_to_field_le(input: Option<&CVec<u8>>) -> Option<Box<Element>> {
    element(hash_to_field(items("input", input).ok()?))
}

#[unsafe(no_mangle)]
extern "C" fn ffi_poseidon_hash_pair(left: Option<&Fr>, right: Option<&Fr>) -> Option<Box<Element>> {
    element(poseidon([*left?, *right?]))
}

#[unsafe(no_mangle)]
extern "C" fn ffi_extended_key_gen() -> CVec<Fr> {
    Identity::random().map_or(Vec::new(), |identity| identity_values(&identity).to_vec()).into()
}

#[unsafe(no_mangle)]
extern "C" fn ffi_seeded_extended_key_gen(seed: Option<&CVec<u8>>) -> CVec<Fr> {
    items("seed", seed).map_or(Vec::new(), |seed| identity_values(&Identity::from_seed(seed)).to_vec()).into()
}

#[unsafe(no_mangle)]
extern "C" fn ffi_compute_id_secret(
    first_x: Option<&Fr>,
    first_y: Option<&Fr>,
    second_x: Option<&Fr>,
    second_y: Option<&Fr>,
) -> Made<Element> {
    make(|| {
        let first = Share { x: value("share1_x", first_x)?, y: value("share1_y", first_y)? };
        let second = Share { x: value("share2_x", second_x)?, y: value("share2_y", second_y)? };
        let secret = first.recover_secret(&second).ok_or(Error::bad("the shares", "have the same x"))?;
        Ok((*secret.expose()).into())
    })
}
