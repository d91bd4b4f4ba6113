//! A proof with its public values, as zerokit and rlnjs lay them out.

use super::layout::Part::{self, Bits, List, One, Points, Signal, Tag};
use super::layout::Role::{self, Epoch, ExternalNullifier, Identifier, Nullifier, Root, Selectors, X, Y};
use super::layout::{self, Content, Layout};
use super::{ByteFormat, FormatError, Labelled};
use crate::{AnyProof, Fr, field, hash_to_field, poseidon};

const RELEASE_1: &[Part] = &[Points, One(Root), One(ExternalNullifier), One(X), One(Y), One(Nullifier)];
const VERSIONED: &[Part] =
    &[Tag(0), Points, One(Root), One(ExternalNullifier), One(X), One(Y), One(Nullifier)];
const RELEASE_2: &[Part] =
    &[Tag(0), Points, Tag(0), One(Root), One(ExternalNullifier), One(X), One(Y), One(Nullifier)];
const RELEASE_3: &[Part] =
    &[Points, Tag(0), One(Y), One(Root), One(Nullifier), One(X), One(ExternalNullifier)];
const MULTI_2: &[Part] = &[
    Tag(1),
    Points,
    Tag(1),
    One(Root),
    One(ExternalNullifier),
    One(X),
    List(Y),
    List(Nullifier),
    Bits(Selectors),
];
const MULTI_3: &[Part] =
    &[Points, Tag(1), List(Y), One(Root), List(Nullifier), One(X), One(ExternalNullifier), Bits(Selectors)];
const WITH_SIGNAL: &[Part] =
    &[Points, One(Root), One(ExternalNullifier), One(X), One(Y), One(Nullifier), Signal];
const SIX_VALUES: &[Part] = &[Points, One(Root), One(Epoch), One(X), One(Y), One(Nullifier), One(Identifier)];
const SIX_WITH_SIGNAL: &[Part] =
    &[Points, One(Root), One(Epoch), One(X), One(Y), One(Nullifier), One(Identifier), Signal];
const RLNJS_2: &[Part] = &[Points, One(Y), One(Nullifier), One(Root), One(Epoch), One(X), One(Identifier)];

/// Where two can read the same bytes, the earlier is the more usual.
pub(super) static LAYOUTS: &[Layout] = &[
    Layout::little("zerokit-signal", WITH_SIGNAL),
    Layout::little("zerokit-320-signal", SIX_WITH_SIGNAL),
    Layout::little("zerokit-288", RELEASE_1),
    Layout::little("zerokit-3", RELEASE_3),
    Layout::little("zerokit-289", VERSIONED),
    Layout::little("zerokit-2", RELEASE_2),
    Layout::little("zerokit-2-multi", MULTI_2),
    Layout::little("zerokit-3-multi", MULTI_3),
    Layout::little("zerokit-320", SIX_VALUES),
    Layout::little("rlnjs-2", RLNJS_2),
    Layout::big("zerokit-288-be", RELEASE_1),
    Layout::big("zerokit-2-be", RELEASE_2),
    Layout::big("zerokit-3-be", RELEASE_3),
    Layout::big("zerokit-2-multi-be", MULTI_2),
    Layout::big("zerokit-3-multi-be", MULTI_3),
];

/// The order of the public inputs, in every RLN circuit that has them.
const CIRCUIT_ORDER: [Role; 8] = [Y, Root, Nullifier, X, ExternalNullifier, Epoch, Identifier, Selectors];

struct Reading {
    labelled: Labelled,
    /// Its epoch is as large as a hash, so it is probably another value that stands there.
    is_unlikely: bool,
}

fn interpret(layout: &Layout, content: Content<'_>) -> Result<Reading, FormatError> {
    let slots = content.all(Y).count();
    let has_selectors = layout.parts.contains(&Bits(Selectors));
    let is_even = content.all(Nullifier).count() == slots && content.all(Selectors).count() == slots;
    if has_selectors && (slots < 2 || !is_even) {
        return Err(FormatError::Slots);
    }
    if content.signal.is_some_and(|signal| content.first(X) != Some(hash_to_field(signal))) {
        return Err(FormatError::Signal);
    }
    let mut public_inputs: Vec<Fr> = CIRCUIT_ORDER.iter().flat_map(|role| content.all(*role)).collect();
    // rlnjs sends the external nullifier's two parts, though its circuit takes their hash.
    if layout.parts == RLNJS_2
        && let [.., epoch, identifier] = public_inputs[..]
    {
        public_inputs.splice(4.., [poseidon([epoch, identifier])]);
    }
    let proof = AnyProof { proof: content.proof.expect("each of these layouts has one"), public_inputs };
    Ok(Reading {
        labelled: Labelled { signal: content.signal.map(Vec::from), ..proof.into() },
        is_unlikely: content.first(Epoch).is_some_and(|epoch| field::to_u64(epoch).is_none()),
    })
}

/// Keeps only the readings that pass `test`, if there are several and any does.
fn prefer(readings: &mut Vec<(&str, Reading)>, test: impl Fn(&Reading) -> bool) {
    if readings.len() > 1 && readings.iter().any(|(_, reading)| test(reading)) {
        readings.retain(|(_, reading)| test(reading));
    }
}

/// The proof in its most usual reading, and the names of all forms that the bytes could be.
pub(super) fn read(bytes: &[u8], named: Option<&str>) -> Result<(Labelled, Vec<&'static str>), FormatError> {
    let mut readings = layout::readings(LAYOUTS, named, bytes, interpret)?;
    prefer(&mut readings, |reading| reading.labelled.signal.is_some());
    prefer(&mut readings, |reading| !reading.is_unlikely);
    // A proof can start or end with a zero byte, which then looks like a tag.
    prefer(&mut readings, |reading| reading.labelled.proof.proof.points().is_ok());
    let names = readings.iter().map(|(name, _)| *name).collect();
    Ok((readings.swap_remove(0).1.labelled, names))
}

fn write(parts: &[Part], proof: &AnyProof) -> Result<Vec<u8>, FormatError> {
    if proof.public_inputs.len() != 5 {
        return Err(FormatError::InputCount(proof.public_inputs.len()));
    }
    let mut bytes = Vec::new();
    for part in parts {
        match part {
            Tag(tag) => bytes.push(*tag),
            Points => bytes.extend(proof.proof.0),
            One(role) => {
                let place = CIRCUIT_ORDER.iter().position(|it| it == role).expect("it is a public input");
                bytes.extend(field::to_le_bytes(proof.public_inputs[place]));
            }
            _ => unreachable!("no form with lists is written"),
        }
    }
    Ok(bytes)
}

impl AnyProof {
    /// From any of zerokit's outputs. Bytes that read in either order are taken as little-endian.
    ///
    /// # Errors
    /// If the length or a version byte is unknown, or a value is r or more.
    pub fn from_zerokit(bytes: &[u8]) -> Result<Self, FormatError> {
        Ok(read(bytes, None)?.0.proof)
    }

    /// In another program's layout.
    ///
    /// # Errors
    /// For zerokit's layouts, if there are not five public inputs. For the uncompressed one, if a point does
    /// not decode.
    pub fn to_bytes(&self, format: ByteFormat) -> Result<Vec<u8>, FormatError> {
        match format {
            ByteFormat::Uncompressed => self.proof.to_uncompressed(),
            ByteFormat::Zerokit288 => write(RELEASE_1, self),
            ByteFormat::Zerokit289 => write(VERSIONED, self),
            ByteFormat::Zerokit290 => write(RELEASE_2, self),
            ByteFormat::Zerokit3 => write(RELEASE_3, self),
        }
    }
}
