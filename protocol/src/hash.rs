//! The two hashes of RLN.

use std::sync::OnceLock;

use ark_ff::{BigInt, BigInteger, PrimeField};
use rlnx_kernels::{Cpu, Poseidon};
use sha3::{Digest, Keccak256};
use zeroize::Zeroizing;

use crate::{Fr, PoseidonParameters};

/// Hashes each run of `N` inputs.
pub(crate) fn poseidon_many<const N: usize>(inputs: &[Fr], out: &mut [Fr]) {
    const { assert!(N >= 1 && N <= 3, "RLN hashes one, two or three elements") };
    static HASHERS: [OnceLock<Poseidon>; 3] = [const { OnceLock::new() }; 3];
    let hasher = HASHERS[N - 1].get_or_init(|| {
        let parameters = PoseidonParameters::new(N + 1);
        Poseidon::new(Cpu::detect(), parameters.full_rounds, &parameters.round_constants, &parameters.mds)
            .expect("circomlib's parameters are well formed")
    });
    hasher.hash(inputs, out);
}

/// circomlib's [Poseidon](https://eprint.iacr.org/2019/458) of one, two or three elements.
pub fn poseidon<const N: usize>(inputs: [Fr; N]) -> Fr {
    let mut out = [Fr::default()];
    poseidon_many::<N>(&*Zeroizing::new(inputs), &mut out);
    out[0]
}

/// Keccak-256, read as a little-endian integer and reduced mod r.
pub fn hash_to_field(bytes: &[u8]) -> Fr {
    hash_parts_to_field(&[bytes])
}

/// [`hash_to_field`] of the parts, joined.
pub(crate) fn hash_parts_to_field(parts: &[&[u8]]) -> Fr {
    let digest = parts.iter().fold(Keccak256::new(), Keccak256::chain_update).finalize();
    let mut value = BigInt(std::array::from_fn(|i| u64::from_le_bytes(digest.as_chunks().0[i])));
    // 2^256 is less than 6r, so a few subtractions are quicker than a division.
    while value >= Fr::MODULUS {
        value.sub_with_borrow(&Fr::MODULUS);
    }
    Fr::new(value)
}

/// The hash of rlnjs and Semaphore: Keccak-256, read as a big-endian integer, without its lowest byte.
pub(crate) fn shifted_keccak(parts: &[&[u8]]) -> Fr {
    let digest = parts.iter().fold(Keccak256::new(), Keccak256::chain_update).finalize();
    Fr::from_be_bytes_mod_order(&digest[..31])
}
