//! iden3's container: four letters, a version, and numbered sections.

use ark_bn254::Fr;
use ark_ff::{BigInt, BigInteger, PrimeField};

use crate::CircuitError;
use crate::cursor::Cursor;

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
        let all = cursor.items(count, 12, |cursor| {
            let (number, len) = (cursor.u32()?, cursor.u64()?);
            Ok((number, cursor.take(len)?))
        });
        Ok(Self { what, all: all? })
    }

    pub fn get(&self, number: usize) -> Result<Cursor<'a>, CircuitError> {
        let found = self
            .all
            .iter()
            .find(|(its_number, _)| *its_number == number)
            .map(|(_, bytes)| Cursor::new(self.what, bytes));
        found.ok_or(CircuitError::Damaged { what: self.what, problem: format!("it lacks section {number}") })
    }
}

pub(super) fn integer(cursor: &mut Cursor<'_>) -> Result<BigInt<4>, CircuitError> {
    let bytes = cursor.array::<32>()?;
    Ok(BigInt(std::array::from_fn(|i| u64::from_le_bytes(bytes.as_chunks().0[i]))))
}

/// A field is given by its size in bytes and its modulus.
pub(super) fn expect_field(cursor: &mut Cursor<'_>, modulus: BigInt<4>) -> Result<(), CircuitError> {
    match cursor.u32()? == 32 && integer(cursor)? == modulus {
        true => Ok(()),
        false => Err(CircuitError::Unsupported("it is for another curve than BN254".into())),
    }
}

pub(super) fn scalar_field() -> Vec<u8> {
    [&32u32.to_le_bytes()[..], &Fr::MODULUS.to_bytes_le()].concat()
}

/// The sections are numbered from 1. Nothing grows, so no copy of a secret is left behind.
pub(super) fn write(magic: &[u8; 4], version: u32, sections: &[&[u8]]) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(12 + sections.iter().map(|section| 12 + section.len()).sum::<usize>());
    bytes.extend([*magic, version.to_le_bytes(), (sections.len() as u32).to_le_bytes()].as_flattened());
    for (number, section) in (1u32..).zip(sections) {
        bytes
            .extend(number.to_le_bytes().iter().chain(&(section.len() as u64).to_le_bytes()).chain(*section));
    }
    bytes
}
