//! EVM code for Poseidon of one element, which the registry needs to check a revealed secret.
//!
//! It answers any call with the hash of the first argument, so it serves as a `PoseidonT2`.

use alloy_primitives::U256;
use ark_ff::PrimeField;
use rlnx_protocol::Fr;
use rlnx_protocol::PoseidonParameters;

use super::abi::word;

const ADDMOD: u8 = 0x08;
const MULMOD: u8 = 0x09;
const CALLDATALOAD: u8 = 0x35;
const CODECOPY: u8 = 0x39;
const MLOAD: u8 = 0x51;
const MSTORE: u8 = 0x52;
const PUSH1: u8 = 0x60;
const PUSH2: u8 = 0x61;
const PUSH32: u8 = 0x7f;
const DUP1: u8 = 0x80;
const RETURN: u8 = 0xf3;

/// Words of memory: the state, the modulus and the matrix.
const STATE: [u8; 2] = [0, 1];
const MODULUS: u8 = 2;
const MATRIX: [[u8; 2]; 2] = [[3, 4], [5, 6]];
const SCRATCH: u8 = 7;

/// Code that leaves one value on the stack, or none.
type Code = Vec<u8>;

fn constant(value: U256) -> Code {
    [&[PUSH32][..], &value.to_be_bytes::<32>()].concat()
}

fn load(slot: u8) -> Code {
    vec![PUSH1, 32 * slot, MLOAD]
}

/// Takes the value on the stack.
fn store(slot: u8) -> Code {
    vec![PUSH1, 32 * slot, MSTORE]
}

fn modular(operation: u8, a: Code, b: Code) -> Code {
    [load(MODULUS), a, b, vec![operation]].concat()
}

/// Poseidon's S-box, in place.
fn fifth_power(slot: u8) -> Code {
    let square = |slot| modular(MULMOD, load(slot), load(slot));
    [square(slot), store(SCRATCH), modular(MULMOD, square(SCRATCH), load(slot)), store(slot)].concat()
}

/// Leaves a row of the matrix times the state on the stack.
fn row_times_state(row: [u8; 2]) -> Code {
    let first = modular(MULMOD, load(row[0]), load(STATE[0]));
    let second = modular(MULMOD, load(row[1]), load(STATE[1]));
    modular(ADDMOD, first, second)
}

/// Adds the round's constants, applies the S-box, and mixes. A partial round has one S-box only.
fn round(constants: &[Fr], is_partial: bool) -> Code {
    let mut code = Code::new();
    for (slot, value) in STATE.into_iter().zip(constants) {
        code.extend(modular(ADDMOD, load(slot), constant(word(*value))));
        code.extend(store(slot));
    }
    code.extend(fifth_power(STATE[0]));
    if !is_partial {
        code.extend(fifth_power(STATE[1]));
    }
    // Both rows read the old state, so neither result is stored until both are on the stack.
    code.extend(row_times_state(MATRIX[0]));
    code.extend(row_times_state(MATRIX[1]));
    code.extend(store(STATE[1]));
    code.extend(store(STATE[0]));
    code
}

/// The permutation of <https://eprint.iacr.org/2019/458> on the state (0, input), unrolled.
fn runtime_code() -> Code {
    let parameters = PoseidonParameters::new(2);
    // The input follows the four bytes of the selector.
    let mut code = vec![PUSH1, 4, CALLDATALOAD];
    code.extend(store(STATE[1]));
    code.extend(constant(U256::from_limbs(Fr::MODULUS.0)));
    code.extend(store(MODULUS));
    for (slot, value) in MATRIX.as_flattened().iter().zip(parameters.mds.concat()) {
        code.extend(constant(word(value)));
        code.extend(store(*slot));
    }
    let first_partial = parameters.full_rounds / 2;
    let partial_rounds = first_partial..first_partial + parameters.partial_rounds;
    for (number, constants) in parameters.round_constants.chunks(2).enumerate() {
        code.extend(round(constants, partial_rounds.contains(&number)));
    }
    code.extend([PUSH1, 32, PUSH1, 32 * STATE[0], RETURN]);
    code
}

pub(super) fn creation_code() -> Vec<u8> {
    let runtime = runtime_code();
    let [high, low] = (runtime.len() as u16).to_be_bytes();
    // Twelve bytes that return all that follows them.
    let mut code = vec![PUSH2, high, low, DUP1, PUSH1, 12, PUSH1, 0, CODECOPY, PUSH1, 0, RETURN];
    code.extend(runtime);
    code
}
