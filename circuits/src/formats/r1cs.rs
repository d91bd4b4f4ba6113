//! circom's `.r1cs`, from which a snarkjs ceremony starts.

use ark_bn254::Fr;
use ark_relations::gr1cs::Matrix;
use rlnx_protocol::field;

use super::sections;

/// `signals` counts the outputs, the public inputs and the private inputs, which follow wire 0 in that order.
pub(crate) fn write(matrices: &[Matrix<Fr>], wires: usize, signals: [usize; 3]) -> Vec<u8> {
    let (word, rows) = (|count: usize| (count as u32).to_le_bytes(), matrices[0].len());
    let mut header = sections::scalar_field();
    header.extend([wires, signals[0], signals[1], signals[2]].map(word).as_flattened());
    header.extend((wires as u64).to_le_bytes().iter().chain(&word(rows)));
    let mut constraints = Vec::new();
    for terms in (0..rows).flat_map(|row| matrices.iter().map(move |matrix| &matrix[row])) {
        constraints.extend(word(terms.len()));
        terms.iter().for_each(|(factor, wire)| {
            constraints.extend(word(*wire).iter().chain(&field::to_le_bytes(*factor)))
        });
    }
    let labels: Vec<u8> = (0..wires as u64).flat_map(u64::to_le_bytes).collect();
    sections::write(b"r1cs", 1, &[&header, &constraints, &labels])
}
