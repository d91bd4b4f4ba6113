//! Members as bytes: zerokit's list of leaves, and the mix plugin's `rln_tree.db`.

use rlnx_protocol::{Fr, field, rate_commitment};

use super::placed;
use crate::GroupError;

/// The limit of every member in the mix plugin's first layout.
const MIX_LIMIT: u64 = 100;

fn element(bytes: &[u8], is_big_endian: bool) -> Result<Fr, GroupError> {
    let bytes = bytes.first_chunk().expect("an entry starts with a value");
    field::from_bytes(bytes, is_big_endian)
        .map_err(|problem| GroupError::List(format!("has a value that {problem}")))
}

/// An identity commitment, its index, and in the later layout its limit.
fn mix_member(entry: &[u8]) -> Result<(u64, Fr), GroupError> {
    let numbers: Vec<u64> = entry[32..].as_chunks().0.iter().copied().map(u64::from_le_bytes).collect();
    let limit = numbers.get(1).copied().unwrap_or(MIX_LIMIT);
    Ok((numbers[0], rate_commitment(element(entry, false)?, limit)))
}

/// Each form starts with its count of members, and the length then tells which it is.
pub(super) fn read(bytes: &[u8]) -> Result<Vec<Fr>, GroupError> {
    let unknown =
        || GroupError::List("is binary, and neither zerokit's leaves nor the mix plugin's tree".into());
    let (count, rest) = bytes.split_first_chunk::<8>().ok_or_else(unknown)?;
    let fits = |count: u64, entries: &[u8], each: usize| {
        count.checked_mul(each as u64) == Some(entries.len() as u64)
    };
    for (count, is_big_endian) in [(u64::from_le_bytes(*count), false), (u64::from_be_bytes(*count), true)] {
        if fits(count, rest, 32) {
            return rest.chunks(32).map(|leaf| element(leaf, is_big_endian)).collect();
        }
    }
    // The next index follows the count.
    let entries = rest.get(8..).ok_or_else(unknown)?;
    let each = [40, 48].into_iter().find(|each| fits(u64::from_le_bytes(*count), entries, *each));
    placed(entries.chunks(each.ok_or_else(unknown)?).map(mix_member).collect::<Result<_, _>>()?)
}
