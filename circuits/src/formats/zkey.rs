//! snarkjs's `.zkey` for Groth16. Coordinates are in Montgomery form, and coefficients in it twice.

use ark_bn254::{Fq, Fq2, Fr, FrConfig, G1Affine, G2Affine};
use ark_ff::{Field, Fp256, MontBackend, MontConfig, PrimeField, Zero};

use super::sections::{Sections, expect_field, integer};
use crate::cursor::Cursor;
use crate::{CircuitError, Matrix, ProvingKey, VerifyingKey};

pub(crate) const MAGIC: &[u8; 4] = b"zkey";

/// The numbers of the sections.
mod section {
    pub const PROOF_SYSTEM: usize = 1;
    pub const HEADER: usize = 2;
    pub const INPUT_BASES: usize = 3;
    pub const COEFFICIENTS: usize = 4;
    pub const A_QUERY: usize = 5;
    pub const B_G1_QUERY: usize = 6;
    pub const B_G2_QUERY: usize = 7;
    pub const L_QUERY: usize = 8;
    pub const H_QUERY: usize = 9;
}

const GROTH16: usize = 1;
const G1_BYTES: usize = 64;
const G2_BYTES: usize = 128;
const TERM_BYTES: usize = 44;

fn montgomery<M: MontConfig<4>>(cursor: &mut Cursor<'_>) -> Result<Fp256<MontBackend<M, 4>>, CircuitError> {
    let value = integer(cursor)?;
    if value >= M::MODULUS {
        return Err(cursor.damaged("a number is outside its field"));
    }
    Ok(Fp256::new_unchecked(value))
}

fn fq2(cursor: &mut Cursor<'_>) -> Result<Fq2, CircuitError> {
    let real = montgomery(cursor)?;
    let imaginary = montgomery(cursor)?;
    Ok(Fq2::new(real, imaginary))
}

/// In both groups, (0, 0) stands for the point at infinity.
fn g1(cursor: &mut Cursor<'_>) -> Result<G1Affine, CircuitError> {
    let x: Fq = montgomery(cursor)?;
    let y: Fq = montgomery(cursor)?;
    Ok(if x.is_zero() && y.is_zero() { G1Affine::identity() } else { G1Affine::new_unchecked(x, y) })
}

fn g2(cursor: &mut Cursor<'_>) -> Result<G2Affine, CircuitError> {
    let x = fq2(cursor)?;
    let y = fq2(cursor)?;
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
    if sections.get(section::PROOF_SYSTEM)?.u32()? != GROTH16 {
        return Err(CircuitError::Unsupported("the key is not for Groth16".into()));
    }
    let cursor = &mut sections.get(section::HEADER)?;
    expect_field(cursor, Fq::MODULUS)?;
    expect_field(cursor, Fr::MODULUS)?;
    let wires = cursor.u32()?;
    let public_inputs = cursor.u32()?;
    let domain_size = cursor.u32()?;
    let alpha_g1 = g1(cursor)?;
    let beta_g1 = g1(cursor)?;
    let beta_g2 = g2(cursor)?;
    let gamma_g2 = g2(cursor)?;
    let delta_g1 = g1(cursor)?;
    let delta_g2 = g2(cursor)?;

    let public_wires = public_inputs.saturating_add(1);
    let gamma_abc_g1 = sections.get(section::INPUT_BASES)?.items(public_wires, G1_BYTES, g1)?;
    let key = VerifyingKey { alpha_g1, beta_g2, gamma_g2, delta_g2, gamma_abc_g1 };
    Ok(Header { wires, domain_size, key, beta_g1, delta_g1 })
}

/// One entry of a matrix.
#[derive(Clone, Copy, PartialEq)]
struct Term {
    /// 0 for A and 1 for B.
    matrix: usize,
    row: usize,
    wire: usize,
    coefficient: Fr,
}

fn term(cursor: &mut Cursor<'_>, domain_size: usize) -> Result<Term, CircuitError> {
    let matrix = cursor.u32()?;
    let row = cursor.u32()?;
    let wire = cursor.u32()?;
    // Taking it out of Montgomery form once leaves it in that form.
    let twice_converted = montgomery::<FrConfig>(cursor)?;
    let coefficient = Fr::new_unchecked(twice_converted.into_bigint());
    if matrix >= 2 || row >= domain_size {
        return Err(cursor.damaged("a coefficient is outside the matrices"));
    }
    Ok(Term { matrix, row, wire, coefficient })
}

/// A and B without their last rows. Those are the public wires', which the prover adds by itself.
fn matrices(
    cursor: &mut Cursor<'_>,
    public_wires: usize,
    domain_size: usize,
) -> Result<[Matrix; 2], CircuitError> {
    let count = cursor.u32()?;
    let mut terms = cursor.items(count, TERM_BYTES, |cursor| term(cursor, domain_size))?;
    terms.sort_by_key(|term| (term.row, term.matrix));

    let all_rows = terms.last().map_or(0, |term| term.row + 1);
    let rows = all_rows.saturating_sub(public_wires);
    let (mut rest, public_terms) = terms.split_at(terms.partition_point(|term| term.row < rows));
    let expected =
        (0..public_wires).map(|wire| Term { matrix: 0, row: rows + wire, wire, coefficient: Fr::ONE });
    if !public_terms.iter().copied().eq(expected) {
        return Err(cursor.damaged("its last rows are not those of the public wires"));
    }

    let mut matrices = <[Matrix; 2]>::default();
    for row in 0..rows {
        for (index, matrix) in matrices.iter_mut().enumerate() {
            let len = rest.iter().take_while(|term| term.row == row && term.matrix == index).count();
            matrix.push_row(rest[..len].iter().map(|term| (term.coefficient, term.wire)));
            rest = &rest[len..];
        }
    }
    Ok(matrices)
}

pub(crate) fn verifying_key(bytes: &[u8]) -> Result<VerifyingKey, CircuitError> {
    let sections = Sections::read("proving key", MAGIC, bytes)?;
    Ok(header(&sections)?.key)
}

/// Does not check that the points lie in their groups.
pub(crate) fn read(bytes: &[u8]) -> Result<ProvingKey, CircuitError> {
    let sections = Sections::read("proving key", MAGIC, bytes)?;
    let Header { wires, domain_size, key, beta_g1, delta_g1 } = header(&sections)?;
    let public_wires = key.gamma_abc_g1.len();
    let in_g1 = |section, count| sections.get(section)?.items(count, G1_BYTES, g1);
    let points = ark_groth16::ProvingKey {
        vk: key,
        beta_g1,
        delta_g1,
        a_query: in_g1(section::A_QUERY, wires)?,
        b_g1_query: in_g1(section::B_G1_QUERY, wires)?,
        b_g2_query: sections.get(section::B_G2_QUERY)?.items(wires, G2_BYTES, g2)?,
        l_query: in_g1(section::L_QUERY, wires.saturating_sub(public_wires))?,
        h_query: in_g1(section::H_QUERY, domain_size)?,
    };
    let [a, b] = matrices(&mut sections.get(section::COEFFICIENTS)?, public_wires, domain_size)?;
    ProvingKey::new(points, a, b)
}
