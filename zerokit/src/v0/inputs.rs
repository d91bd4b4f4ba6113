//! Inputs as runs of bytes. A count has eight bytes, and all is little-endian.

use ark_ff::{BigInt, BigInteger, PrimeField};
use rlnx_protocol::{Fr, MerkleTree, Proof, Secret, hash_to_field};
use zeroize::Zeroizing;

use crate::error::{Error, Result};
use crate::proof::{POINTS_BYTES, SIGNALS_BYTES, read_points};
use crate::witness::{Member, Witness};

/// nwaku passes Keccak digests as they are, so a value of r or more is reduced.
pub(super) fn reduced(bytes: &[u8; 32]) -> Fr {
    // arkworks' own reduction would copy a secret to the heap, and not wipe it.
    let mut value = BigInt(std::array::from_fn(|word| u64::from_le_bytes(bytes.as_chunks().0[word])));
    while value >= Fr::MODULUS {
        value.sub_with_borrow(&Fr::MODULUS);
    }
    Fr::new(value)
}

/// The bytes that are still to be read.
pub(super) struct Input<'a>(pub &'a [u8]);

fn cut_short(part: &'static str) -> Error {
    Error::bad(part, "goes beyond the end of the input")
}

impl<'a> Input<'a> {
    pub fn array<const N: usize>(&mut self, part: &'static str) -> Result<&'a [u8; N]> {
        let (array, rest) = self.0.split_first_chunk().ok_or_else(|| cut_short(part))?;
        self.0 = rest;
        Ok(array)
    }

    pub fn arrays<const N: usize>(&mut self, part: &'static str, count: u64) -> Result<&'a [[u8; N]]> {
        let all = self.0.as_chunks().0;
        let arrays =
            usize::try_from(count).ok().and_then(|count| all.get(..count)).ok_or_else(|| cut_short(part))?;
        self.0 = &self.0[size_of_val(arrays)..];
        Ok(arrays)
    }

    fn integer(&mut self, part: &'static str) -> Result<u64> {
        self.array(part).copied().map(u64::from_le_bytes)
    }

    fn element(&mut self, part: &'static str) -> Result<Fr> {
        self.array(part).map(reduced)
    }

    fn counted<const N: usize>(&mut self, part: &'static str) -> Result<&'a [[u8; N]]> {
        let count = self.integer(part)?;
        self.arrays(part, count)
    }

    /// The hash of a signal that follows its length.
    pub fn signal(&mut self) -> Result<Fr> {
        Ok(hash_to_field(self.counted::<1>("the signal")?.as_flattened()))
    }

    /// The signals are left as bytes, since one that is out of range makes the proof invalid and the call no failure.
    pub fn proof(&mut self) -> Result<(Proof, &'a [u8; SIGNALS_BYTES])> {
        let points = read_points(self.array::<POINTS_BYTES>("the proof")?)?;
        Ok((points, self.array("the proof's values")?))
    }

    pub fn witness(mut self) -> Result<Witness> {
        let secret = Secret::new(self.element("the secret")?);
        let limit = self.element("the message limit")?;
        let id = self.element("the message id")?;
        let siblings = Zeroizing::new(self.counted("the path")?.iter().map(reduced).collect::<Vec<_>>());
        let turns = self.counted::<1>("the path's index")?.as_flattened();
        let x = self.element("x")?;
        let external_nullifier = self.element("the external nullifier")?;
        if !self.0.is_empty() {
            return Err(Error::bad(
                "the witness",
                format_args!("is followed by {} more bytes", self.0.len()),
            ));
        }
        Member::new(secret, limit, &siblings, turns)?.with_message(id, x, external_nullifier)
    }

    /// The witness of a member that names its place in the tree, and its signal.
    pub fn witness_in(mut self, tree: &MerkleTree) -> Result<Witness> {
        let secret = Secret::new(self.element("the secret")?);
        let path = tree.path(self.integer("the index")?)?;
        let limit = self.element("the message limit")?;
        let id = self.element("the message id")?;
        let external_nullifier = self.element("the external nullifier")?;
        let x = self.signal()?;
        let turns = Zeroizing::new(path.turns().map(u8::from).collect::<Vec<_>>());
        Member::new(secret, limit, path.siblings(), &turns)?.with_message(id, x, external_nullifier)
    }
}
