//! Zerokit's `.arkzkey`: arkworks' serialisation of a proving key, and then of its matrices.

use ark_bn254::{Fr, G1Affine};
use ark_serialize::{CanonicalDeserialize, CanonicalSerialize, Compress, Validate};

use crate::cursor::Cursor;
use crate::{CircuitError, Matrix, ProvingKey, VerifyingKey};

const COUNT_BYTES: usize = 8;

/// A coefficient and its wire.
const TERM_BYTES: usize = 32 + 8;

fn value<T: CanonicalDeserialize + CanonicalSerialize + Default>(
    cursor: &mut Cursor<'_>,
    form: Compress,
) -> Result<T, CircuitError> {
    let bytes = cursor.take(T::default().serialized_size(form))?;
    T::deserialize_with_mode(bytes, form, Validate::No)
        .map_err(|_| cursor.damaged("a point or a number does not decode"))
}

fn list<T: CanonicalDeserialize + CanonicalSerialize + Default>(
    cursor: &mut Cursor<'_>,
    form: Compress,
) -> Result<Vec<T>, CircuitError> {
    let count = cursor.u64()?;
    cursor.items(count, T::default().serialized_size(form), |cursor| value(cursor, form))
}

fn term(cursor: &mut Cursor<'_>) -> Result<(Fr, usize), CircuitError> {
    let coefficient = value(cursor, Compress::No)?;
    let wire = cursor.u64()?;
    Ok((coefficient, wire))
}

fn matrix(cursor: &mut Cursor<'_>) -> Result<Matrix, CircuitError> {
    let rows = cursor.u64()?;
    cursor.check_room(rows, COUNT_BYTES)?;
    let mut matrix = Matrix::default();
    for _ in 0..rows {
        let terms = cursor.u64()?;
        matrix.push_row(cursor.items(terms, TERM_BYTES, term)?);
    }
    Ok(matrix)
}

pub(crate) fn verifying_key(cursor: &mut Cursor<'_>, form: Compress) -> Result<VerifyingKey, CircuitError> {
    Ok(VerifyingKey {
        alpha_g1: value(cursor, form)?,
        beta_g2: value(cursor, form)?,
        gamma_g2: value(cursor, form)?,
        delta_g2: value(cursor, form)?,
        gamma_abc_g1: list::<G1Affine>(cursor, form)?,
    })
}

/// The first point is α, which is on the curve only if it is read in the right form.
pub(crate) fn form_of(bytes: &[u8]) -> Compress {
    if G1Affine::deserialize_uncompressed(bytes).is_ok() { Compress::No } else { Compress::Yes }
}

pub(crate) fn verifying_key_of(bytes: &[u8]) -> Result<VerifyingKey, CircuitError> {
    verifying_key(&mut Cursor::new("proving key", bytes), form_of(bytes))
}

#[cfg(feature = "setup")]
pub(crate) fn write(
    points: &ark_groth16::ProvingKey<ark_bn254::Bn254>,
    a: &[Vec<(Fr, usize)>],
    b: &[Vec<(Fr, usize)>],
) -> Result<Vec<u8>, ark_serialize::SerializationError> {
    let terms = |matrix: &[Vec<_>]| matrix.iter().map(Vec::len).sum();
    // A prover needs no C matrix, so it is written empty.
    let c = &[];
    let counts = [points.vk.gamma_abc_g1.len(), points.l_query.len(), a.len(), terms(a), terms(b), terms(c)];

    let mut bytes = Vec::new();
    points.serialize_uncompressed(&mut bytes)?;
    counts.serialize_uncompressed(&mut bytes)?;
    for matrix in [a, b, c] {
        matrix.serialize_uncompressed(&mut bytes)?;
    }
    Ok(bytes)
}

/// Does not check that the points lie in their groups.
pub(crate) fn read(bytes: &[u8], form: Compress) -> Result<ProvingKey, CircuitError> {
    let cursor = &mut Cursor::new("proving key", bytes);
    let points = ark_groth16::ProvingKey {
        vk: verifying_key(cursor, form)?,
        beta_g1: value(cursor, form)?,
        delta_g1: value(cursor, form)?,
        a_query: list(cursor, form)?,
        b_g1_query: list(cursor, form)?,
        b_g2_query: list(cursor, form)?,
        h_query: list(cursor, form)?,
        l_query: list(cursor, form)?,
    };
    // Six counts of wires, rows and terms, which the lists repeat.
    cursor.take(6 * COUNT_BYTES)?;
    let a = matrix(cursor)?;
    let b = matrix(cursor)?;
    let _c = matrix(cursor)?;
    ProvingKey::new(points, a, b)
}
