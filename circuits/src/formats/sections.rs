//! iden3's container: four letters, a version, and numbered sections.

use ark_bn254::Fr;
use ark_ff::{BigInt, BigInteger, PrimeField};

use crate::CircuitError;
use crate::cursor::Cursor;

/// The file's header, and also each section's: its number and its length.
const HEADER_BYTES: usize = 12;

pub(super) struct Sections<'a> {
    what: &'static str,
    all: Vec<(usize, &'a [u8])>,
}

impl<'a> Sections<'a> {
    pub fn read(what: &'static str, magic: &[u8; 4], bytes: &'a [u8]) -> Result<Self, CircuitError> {
        let cursor = &mut Cursor::new(what, bytes);
        if cursor.array()? != *magic || !(1..=2).contains(&cursor.u32()?) {
            return Err(cursor
                .damaged(format!("it does not start with `{}` and a known version", magic.escape_ascii())));
        }
        let count = cursor.u32()?;
        let all = cursor.items(count, HEADER_BYTES, |cursor| {
            let number = cursor.u32()?;
            let len = cursor.u64()?;
            Ok((number, cursor.take(len)?))
        })?;
        Ok(Self { what, all })
    }

    pub fn get(&self, number: usize) -> Result<Cursor<'a>, CircuitError> {
        match self.all.iter().find(|(its_number, _)| *its_number == number) {
            Some((_, bytes)) => Ok(Cursor::new(self.what, bytes)),
            None => {
                Err(CircuitError::Damaged { what: self.what, problem: format!("it lacks section {number}") })
            }
        }
    }
}

pub(super) fn integer(cursor: &mut Cursor<'_>) -> Result<BigInt<4>, CircuitError> {
    let bytes = cursor.array::<32>()?;
    Ok(BigInt(std::array::from_fn(|i| u64::from_le_bytes(bytes.as_chunks().0[i]))))
}

/// A field is given by its size in bytes and its modulus.
pub(super) fn expect_field(cursor: &mut Cursor<'_>, modulus: BigInt<4>) -> Result<(), CircuitError> {
    if cursor.u32()? != 32 || integer(cursor)? != modulus {
        return Err(CircuitError::Unsupported("it is for another curve than BN254".into()));
    }
    Ok(())
}

pub(super) fn scalar_field() -> Vec<u8> {
    [&32u32.to_le_bytes()[..], &Fr::MODULUS.to_bytes_le()].concat()
}

/// The sections are numbered from 1. Nothing grows, so no copy of a secret is left behind.
pub(super) fn write(magic: &[u8; 4], version: u32, sections: &[&[u8]]) -> Vec<u8> {
    let body_len: usize = sections.iter().map(|section| HEADER_BYTES + section.len()).sum();
    let mut bytes = Vec::with_capacity(HEADER_BYTES + body_len);
    bytes.extend(magic);
    bytes.extend(version.to_le_bytes());
    bytes.extend((sections.len() as u32).to_le_bytes());
    for (number, section) in (1u32..).zip(sections) {
        bytes.extend(number.to_le_bytes());
        bytes.extend((section.len() as u64).to_le_bytes());
        bytes.extend_from_slice(section);
    }
    bytes
}
