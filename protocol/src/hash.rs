//! The two hashes of RLN.

use std::sync::OnceLock;

use ark_crypto_primitives::sponge::poseidon::find_poseidon_ark_and_mds;
use ark_ff::{BigInt, BigInteger, PrimeField};
use light_poseidon::PoseidonParameters;
use rlnx_kernels::{Cpu, Poseidon};
use sha3::{Digest, Keccak256};
use zeroize::Zeroizing;

use crate::Fr;

/// circomlib's, for the widths from 2 on.
const PARTIAL_ROUNDS: [usize; 8] = [56, 57, 56, 60, 60, 63, 64, 63];

/// circomlib's constants for a state of `width` elements, for our own crates.
///
/// # Panics
/// If the width is not from 2 to 9.
#[doc(hidden)]
pub fn poseidon_parameters(width: u8) -> PoseidonParameters<Fr> {
    // In WebAssembly the library's list would be a megabyte to download.
    #[cfg(not(target_family = "wasm"))]
    if let Some(listed) = listed_parameters(width) {
        return listed;
    }
    derived_parameters(width)
}

/// For the widths that RLN hashes. The library's function is generic and takes many seconds to compile, so it is
/// called here alone, and with a bound by which the compiler drops the other widths' constants early.
#[cfg(not(target_family = "wasm"))]
#[inline(never)]
fn listed_parameters(width: u8) -> Option<PoseidonParameters<Fr>> {
    if !(2..=4).contains(&width) {
        return None;
    }
    light_poseidon::parameters::bn254_x5::get_poseidon_parameters(width).ok()
}

/// From the generator of Poseidon's paper, in some milliseconds.
fn derived_parameters(width: u8) -> PoseidonParameters<Fr> {
    let (width, full_rounds, alpha) = (usize::from(width), 8, 5);
    let partial_rounds = PARTIAL_ROUNDS[width - 2];
    let bits = Fr::MODULUS_BIT_SIZE.into();
    let (constants, mds) =
        find_poseidon_ark_and_mds(bits, width - 1, full_rounds as u64, partial_rounds as u64, 0);
    PoseidonParameters::new(constants.concat(), mds, full_rounds, partial_rounds, width, alpha)
}

/// Hashes each run of `N` inputs.
pub(crate) fn poseidon_many<const N: usize>(inputs: &[Fr], out: &mut [Fr]) {
    const { assert!(N >= 1 && N <= 3, "RLN hashes one, two or three elements") };
    static HASHERS: [OnceLock<Poseidon>; 3] = [const { OnceLock::new() }; 3];
    let hasher = HASHERS[N - 1].get_or_init(|| {
        let parameters = poseidon_parameters(N as u8 + 1);
        Poseidon::new(Cpu::detect(), parameters.full_rounds, &parameters.ark, &parameters.mds)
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_derived_parameters_are_circomlibs() {
        for width in 2..=4 {
            let (derived, listed) = (derived_parameters(width), poseidon_parameters(width));
            assert_eq!((derived.ark, derived.mds), (listed.ark, listed.mds));
            assert_eq!(derived.full_rounds, listed.full_rounds);
        }
    }
}
