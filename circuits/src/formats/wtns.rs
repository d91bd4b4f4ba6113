//! snarkjs's `.wtns`: the value of every wire. It holds the member's secret.

use ark_bn254::Fr;
use ark_ff::PrimeField;
use rlnx_kernels::Wiped;
use rlnx_protocol::field;
use zeroize::Zeroizing;

use super::sections::{self, Sections, expect_field, integer};
use crate::CircuitError;

/// The wires, the constant one first.
///
/// # Errors
/// If the file is damaged, or is for another field than BN254's.
pub fn read(bytes: &[u8]) -> Result<Wiped<Fr>, CircuitError> {
    let sections = Sections::read("witness file", b"wtns", bytes)?;
    let header = &mut sections.get(1)?;
    let values = &mut sections.get(2)?;
    expect_field(header, Fr::MODULUS)?;
    if header.u32()?.checked_mul(32) != Some(values.rest().len()) {
        return Err(values.damaged("it does not hold as many wires as it announces"));
    }
    let mut wires = Wiped::new(values.rest().len() / 32);
    for wire in wires.iter_mut() {
        let value = integer(values)?;
        *wire = Fr::from_bigint(value).ok_or_else(|| values.damaged("a wire is outside the field"))?;
    }
    Ok(wires)
}

/// The file that snarkjs proves from.
pub fn write(wires: &[Fr]) -> Zeroizing<Vec<u8>> {
    let mut values = Zeroizing::new(Vec::with_capacity(32 * wires.len()));
    for wire in wires {
        values.extend(field::to_le_bytes(*wire));
    }
    let header = [sections::scalar_field(), (wires.len() as u32).to_le_bytes().into()].concat();
    Zeroizing::new(sections::write(b"wtns", 2, &[&header, &values]))
}
