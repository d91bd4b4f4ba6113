//! snarkjs's `.zkey` for Groth16. Coordinates are in Montgomery form, and coefficients in it twice.

use ark_bn254::{Fq, Fq2, Fr, G1Affine, G2Affine};
use ark_ff::{Field, Fp256, MontBackend, MontConfig, PrimeField, Zero};

use super::sections::{Sections, expect_field, integer};
use crate::cursor::Cursor;
use crate::{CircuitError, Matrix, ProvingKey, VerifyingKey};

pub(crate) const MAGIC: &[u8; 4] = b"zkey";

fn montgomery<M: MontConfig<4>>(cursor: &mut Cursor<'_>) -> Result<Fp256<MontBackend<M, 4>>, CircuitError> {
    let value = Some(integer(cursor)?).filter(|value| *value < M::MODULUS);
    value.map(Fp256::new_unchecked).ok_or_else(|| cursor.damaged("a number is outside its field"))
}

fn g1(cursor: &mut Cursor<'_>) -> Result<G1Affine, CircuitError> {
    let (x, y): (Fq, Fq) = (montgomery(cursor)?, montgomery(cursor)?);
    Ok(if x.is_zero() && y.is_zero() { G1Affine::identity() } else { G1Affine::new_unchecked(x, y) })
}

fn g2(cursor: &mut Cursor<'_>) -> Result<G2Affine, CircuitError> {
    let mut pair = || Ok::<_, CircuitError>(Fq2::new(montgomery(cursor)?, montgomery(cursor)?));
    let (x, y) = (pair()?, pair()?);
    Ok(if x.is_zero() && y.is_zero() { G2Affine::identity() } else { G2Affine::new_unchecked(x, y) })
}

struct Header {
    wires: usize,
    domain_size: usize,
    key: VerifyingKey,
    beta_g1: G1Affine,
    delta_g1: G1Affine,
}

fn header(sections: &Sections<'_>) -> Result<Header, CircuitError> {
    if sections.get(1)?.u32()? != 1 {
        return Err(CircuitError::Unsupported("the key is not for Groth16".into()));
    }
    let cursor = &mut sections.get(2)?;
    expect_field(cursor, Fq::MODULUS)?;
    expect_field(cursor, Fr::MODULUS)?;
    let (wires, public_inputs, domain_size) = (cursor.u32()?, cursor.u32()?, cursor.u32()?);
    let (alpha_g1, beta_g1, beta_g2, gamma_g2, delta_g1, delta_g2) =
        (g1(cursor)?, g1(cursor)?, g2(cursor)?, g2(cursor)?, g1(cursor)?, g2(cursor)?);
    let gamma_abc_g1 = sections.get(3)?.items(public_inputs.saturating_add(1), 64, g1)?;
    Ok(Header {
        wires,
        domain_size,
        key: VerifyingKey { alpha_g1, beta_g2, gamma_g2, delta_g2, gamma_abc_g1 },
        beta_g1,
        delta_g1,
    })
}

/// The last rows are the public wires', which the prover adds by itself.
fn matrices(
    cursor: &mut Cursor<'_>,
    public_wires: usize,
    domain_size: usize,
) -> Result<[Matrix; 2], CircuitError> {
    let count = cursor.u32()?;
    let mut terms = cursor.items(count, 44, |cursor| {
        let (side, row, wire) = (cursor.u32()?, cursor.u32()?, cursor.u32()?);
        let factor = Fr::new_unchecked(montgomery::<ark_bn254::FrConfig>(cursor)?.into_bigint());
        if side < 2 && row < domain_size {
            Ok((row, side, factor, wire))
        } else {
            Err(cursor.damaged("a coefficient is outside the matrices"))
        }
    })?;
    terms.sort_by_key(|(row, side, ..)| (*row, *side));
    let rows = terms.last().map_or(0, |(row, ..)| row + 1).saturating_sub(public_wires);
    let (mut terms, public) = terms.split_at(terms.partition_point(|(row, ..)| *row < rows));
    if !public.iter().copied().eq((0..public_wires).map(|wire| (rows + wire, 0, Fr::ONE, wire))) {
        return Err(cursor.damaged("its last rows are not those of the public wires"));
    }
    let mut matrices = <[Matrix; 2]>::default();
    for (row, side) in (0..rows).flat_map(|row| [(row, 0), (row, 1)]) {
        let here;
        (here, terms) =
            terms.split_at(terms.iter().take_while(|term| (term.0, term.1) == (row, side)).count());
        matrices[side].push_row(here.iter().map(|(.., factor, wire)| (*factor, *wire)));
    }
    Ok(matrices)
}

pub(crate) fn verifying_key(bytes: &[u8]) -> Result<VerifyingKey, CircuitError> {
    Ok(header(&Sections::read("proving key", MAGIC, bytes)?)?.key)
}

/// Does not check that the points lie in their groups.
pub(crate) fn read(bytes: &[u8]) -> Result<ProvingKey, CircuitError> {
    let sections = Sections::read("proving key", MAGIC, bytes)?;
    let Header { wires, domain_size, key, beta_g1, delta_g1 } = header(&sections)?;
    let (public_wires, in_g1) =
        (key.gamma_abc_g1.len(), |section, count| sections.get(section)?.items(count, 64, g1));
    let points = ark_groth16::ProvingKey {
        vk: key,
        beta_g1,
        delta_g1,
        a_query: in_g1(5, wires)?,
        b_g1_query: in_g1(6, wires)?,
        b_g2_query: sections.get(7)?.items(wires, 128, g2)?,
        l_query: in_g1(8, wires.saturating_sub(public_wires))?,
        h_query: in_g1(9, domain_size)?,
    };
    let [a, b] = matrices(&mut sections.get(4)?, public_wires, domain_size)?;
    ProvingKey::new(points, a, b)
}
