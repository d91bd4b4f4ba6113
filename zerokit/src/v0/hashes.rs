//! Hashes and identities, in either byte order.

use light_poseidon::PoseidonHasher;
use rlnx_protocol::{Fr, Identity, PoseidonParameters, field, hash_to_field, poseidon};
use zeroize::Zeroizing;

use super::abi::{Buffer, answer, bytes};
use super::inputs::{Input, reduced};
use crate::error::{Error, Result};
use crate::witness::identity_values;

/// Zerokit has constants for no more.
const MOST_POSEIDON_INPUTS: usize = 8;

/// From the host's order to little-endian, or back.
fn reordered<const N: usize>(mut bytes: [u8; N], is_little_endian: bool) -> [u8; N] {
    if !is_little_endian {
        bytes.reverse();
    }
    bytes
}

fn output(values: &[Fr], is_little_endian: bool) -> Buffer {
    let mut bytes = Vec::with_capacity(32 * values.len());
    bytes.extend(values.iter().flat_map(|value| reordered(field::to_le_bytes(*value), is_little_endian)));
    Buffer::leak(bytes)
}

fn poseidon_of_any(values: &[Fr]) -> Result<Fr> {
    let bad_count = || {
        Error::bad("Poseidon", format_args!("takes 1 to {MOST_POSEIDON_INPUTS} inputs, not {}", values.len()))
    };
    match *values {
        [a] => Ok(poseidon([a])),
        [a, b] => Ok(poseidon([a, b])),
        [a, b, c] => Ok(poseidon([a, b, c])),
        // RLN hashes no more than three, so the others need not be quick.
        [_, ..] if values.len() <= MOST_POSEIDON_INPUTS => {
            let width = values.len() + 1;
            let PoseidonParameters { full_rounds, partial_rounds, round_constants, mds } =
                PoseidonParameters::new(width);
            let parameters = light_poseidon::PoseidonParameters::new(
                round_constants,
                mds,
                full_rounds,
                partial_rounds,
                width,
                5,
            );
            light_poseidon::Poseidon::new(parameters).hash(values).map_err(|_| bad_count())
        }
        _ => Err(bad_count()),
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn hash(input: *const Buffer, out: *mut Buffer, is_little_endian: bool) -> bool {
    // SAFETY: the crate's rule.
    unsafe { answer(out, || Ok(output(&[hash_to_field(bytes("input", input)?)], is_little_endian))) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn poseidon_hash(input: *const Buffer, out: *mut Buffer, is_little_endian: bool) -> bool {
    let work = |mut input: Input<'_>| {
        let count = u64::from_le_bytes(reordered(*input.array("the count")?, is_little_endian));
        let value = |bytes: &[u8; 32]| reduced(&reordered(*bytes, is_little_endian));
        let values = Zeroizing::new(input.arrays("an element", count)?.iter().map(value).collect::<Vec<_>>());
        Ok(output(&[poseidon_of_any(&values)?], is_little_endian))
    };
    // SAFETY: the crate's rule.
    unsafe { answer(out, || work(Input(bytes("input", input)?))) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn extended_key_gen(out: *mut Buffer, is_little_endian: bool) -> bool {
    let work = || Ok(output(&*identity_values(&Identity::random()?), is_little_endian));
    // SAFETY: the crate's rule.
    unsafe { answer(out, work) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn seeded_extended_key_gen(
    seed: *const Buffer,
    out: *mut Buffer,
    is_little_endian: bool,
) -> bool {
    let work = |seed| output(&*identity_values(&Identity::from_seed(seed)), is_little_endian);
    // SAFETY: the crate's rule.
    unsafe { answer(out, || bytes("seed", seed).map(work)) }
}
