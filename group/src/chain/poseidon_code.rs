//! EVM code for Poseidon of one element, which the registry needs to check a revealed secret.
//!
//! It answers any call with the hash of the first argument, so it serves as a `PoseidonT2`.

use ark_ff::PrimeField;
use light_poseidon::parameters::bn254_x5::get_poseidon_parameters;
use rlnx_protocol::Fr;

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

fn constant(value: alloy_primitives::U256) -> Code {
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

fn fifth_power(slot: u8) -> Code {
    let square = |slot| modular(MULMOD, load(slot), load(slot));
    [square(slot), store(SCRATCH), modular(MULMOD, square(SCRATCH), load(slot)), store(slot)].concat()
}

pub(super) fn creation_code() -> Vec<u8> {
    let parameters = get_poseidon_parameters::<Fr>(2).expect("circomlib has parameters for this width");
    let mut code = vec![
        vec![PUSH1, 4, CALLDATALOAD],
        store(STATE[1]),
        constant(alloy_primitives::U256::from_limbs(Fr::MODULUS.0)),
        store(MODULUS),
    ];
    for (slot, value) in MATRIX.as_flattened().iter().zip(parameters.mds.concat()) {
        code.extend([constant(word(value)), store(*slot)]);
    }
    let partial = parameters.full_rounds / 2..parameters.full_rounds / 2 + parameters.partial_rounds;
    for (round, constants) in parameters.ark.chunks(2).enumerate() {
        for (slot, value) in STATE.into_iter().zip(constants) {
            code.extend([modular(ADDMOD, load(slot), constant(word(*value))), store(slot)]);
        }
        code.extend(STATE[..if partial.contains(&round) { 1 } else { 2 }].iter().copied().map(fifth_power));
        let term = |row: [u8; 2], column: usize| modular(MULMOD, load(row[column]), load(STATE[column]));
        code.extend(MATRIX.map(|row| modular(ADDMOD, term(row, 0), term(row, 1))));
        code.extend([store(STATE[1]), store(STATE[0])]);
    }
    code.push(vec![PUSH1, 32, PUSH1, 32 * STATE[0], RETURN]);
    let runtime = code.concat();
    // Twelve bytes that return all that follows them.
    let [high, low] = (runtime.len() as u16).to_be_bytes();
    [vec![PUSH2, high, low, DUP1, PUSH1, 12, PUSH1, 0, CODECOPY, PUSH1, 0, RETURN], runtime].concat()
}
