//! circom's `.r1cs`, from which a snarkjs ceremony starts.

use ark_bn254::Fr;
use ark_relations::gr1cs::Matrix;
use rlnx_protocol::field;

use super::sections;

/// `signals` counts the outputs, the public inputs and the private inputs, which follow wire 0 in that order.
pub(crate) fn write(matrices: &[Matrix<Fr>], wires: usize, signals: [usize; 3]) -> Vec<u8> {
    let word = |count: usize| (count as u32).to_le_bytes();
    let rows = matrices[0].len();

    let mut header = sections::scalar_field();
    header.extend(word(wires));
    header.extend(signals.map(word).as_flattened());
    // Each wire has one label, which is its own number.
    header.extend((wires as u64).to_le_bytes());
    header.extend(word(rows));

    let mut constraints = Vec::new();
    for row in 0..rows {
        for matrix in matrices {
            constraints.extend(word(matrix[row].len()));
            for &(coefficient, wire) in &matrix[row] {
                constraints.extend(word(wire));
                constraints.extend(field::to_le_bytes(coefficient));
            }
        }
    }
    let labels: Vec<u8> = (0..wires as u64).flat_map(u64::to_le_bytes).collect();
    sections::write(b"r1cs", 1, &[&header, &constraints, &labels])
}
