//! Zerokit's `.arkzkey`: arkworks' serialisation of a proving key, and then of its matrices.

use ark_bn254::{Fr, G1Affine};
use ark_serialize::{CanonicalDeserialize, CanonicalSerialize, Compress, Validate};

use crate::cursor::Cursor;
use crate::{CircuitError, Matrix, ProvingKey, VerifyingKey};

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

fn matrix(cursor: &mut Cursor<'_>) -> Result<Matrix, CircuitError> {
    let (rows, mut matrix) = (cursor.u64()?, Matrix::default());
    cursor.items(rows, 8, |cursor| {
        let terms = cursor.u64()?;
        matrix.push_row(
            cursor.items(terms, 40, |cursor| Ok((value::<Fr>(cursor, Compress::No)?, cursor.u64()?)))?,
        );
        Ok(())
    })?;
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
    let (mut bytes, terms) = (Vec::new(), |matrix: &[Vec<_>]| matrix.iter().map(Vec::len).sum());
    points.serialize_uncompressed(&mut bytes)?;
    [points.vk.gamma_abc_g1.len(), points.l_query.len(), a.len(), terms(a), terms(b), 0]
        .serialize_uncompressed(&mut bytes)?;
    [a, b, &[]].into_iter().try_for_each(|matrix| matrix.serialize_uncompressed(&mut bytes))?;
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
    cursor.take(6 * 8)?;
    let (a, b, _c) = (matrix(cursor)?, matrix(cursor)?, matrix(cursor)?);
    ProvingKey::new(points, a, b)
}
