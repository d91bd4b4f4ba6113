//! A witness as zerokit serialises it: in bytes, or in JSON that holds those bytes.

use rlnx_text::{InputError, Object};
use zeroize::Zeroizing;

use super::FormatError;
use super::layout::Part::{self, Bits, IdentitySecret, List, One, Tag};
use super::layout::Role::{
    Epoch, ExternalNullifier, Identifier, Limit, MessageId, Selectors, Siblings, Turns, X,
};
use super::layout::{self, Content, Layout};
use crate::{AnyWitness, Fr, MerklePath, Spend, field};

const RELEASE_0_3: &[Part] =
    &[IdentitySecret, List(Siblings), Bits(Turns), One(X), One(Epoch), One(Identifier)];
const RELEASE_1: &[Part] = &[
    IdentitySecret,
    One(Limit),
    One(MessageId),
    List(Siblings),
    Bits(Turns),
    One(X),
    One(ExternalNullifier),
];
const RELEASE_2: &[Part] = &[
    Tag(0),
    IdentitySecret,
    One(Limit),
    One(MessageId),
    List(Siblings),
    Bits(Turns),
    One(X),
    One(ExternalNullifier),
];
const RELEASE_3: &[Part] = &[
    Tag(0),
    IdentitySecret,
    One(Limit),
    List(Siblings),
    Bits(Turns),
    One(X),
    One(ExternalNullifier),
    One(MessageId),
];
const MULTI: &[Part] = &[
    Tag(1),
    IdentitySecret,
    One(Limit),
    List(Siblings),
    Bits(Turns),
    One(X),
    One(ExternalNullifier),
    List(MessageId),
    Bits(Selectors),
];

pub(super) static LAYOUTS: &[Layout] = &[
    Layout::little("zerokit-0.3", RELEASE_0_3),
    Layout::little("zerokit-1", RELEASE_1),
    Layout::big("zerokit-1-be", RELEASE_1),
    Layout::little("zerokit-2", RELEASE_2),
    // zerokit 3's big-endian form is this one too.
    Layout::big("zerokit-2-be", RELEASE_2),
    Layout::little("zerokit-3", RELEASE_3),
    Layout::little("zerokit-multi", MULTI),
    Layout::big("zerokit-multi-be", MULTI),
];

fn spend(layout: &Layout, content: &Content<'_>) -> Result<Spend, FormatError> {
    let integer = |value: Fr| field::to_u64(value).ok_or(FormatError::Count);
    let limit = integer(content.first(Limit).ok_or(FormatError::SixSignals)?)?;
    let ids: Vec<u64> = content.all(MessageId).map(integer).collect::<Result<_, _>>()?;
    if layout.parts != MULTI {
        return Ok(Spend::Id { limit, id: ids[0] });
    }
    let used: Vec<bool> = content.all(Selectors).map(|bit| bit != Fr::default()).collect();
    if used.len() != ids.len() {
        return Err(FormatError::Slots);
    }
    Ok(Spend::Ids { limit, slots: ids.into_iter().zip(used).collect() })
}

fn interpret(layout: &Layout, content: Content<'_>) -> Result<AnyWitness, FormatError> {
    let spend = spend(layout, &content)?;
    let turns: Vec<bool> = content.all(Turns).map(|bit| bit != Fr::default()).collect();
    let path = MerklePath::from_turns(&turns, content.all(Siblings).collect()).ok_or(FormatError::Path)?;
    let x = content.first(X).expect("each layout has it");
    let external_nullifier = content.first(ExternalNullifier).expect("each layout with a limit has it");
    let identity_secret = content.secret.expect("each layout has it");
    Ok(AnyWitness { identity_secret, spend, path, x, external_nullifier })
}

/// A proof of the wrong reading would spend the wrong id, so bytes that read in two ways are refused.
pub(super) fn read(bytes: &[u8], named: Option<&str>) -> Result<AnyWitness, InputError> {
    let len = bytes.len();
    let mut readings =
        layout::readings(LAYOUTS, named, bytes, interpret).map_err(|problem| match problem {
            FormatError::Length(_) => {
                InputError::Form(format!("these {len} bytes are no witness in a form that zerokit writes"))
            }
            _ => InputError::Form(format!("the witness {problem}")),
        })?;
    if let [(first, _), (second, _), ..] = readings[..] {
        return Err(InputError::Form(format!(
            "these bytes could be {first} or {second}; say which with --from"
        )));
    }
    Ok(readings.swap_remove(0).1)
}

/// From `rln_witness_to_json` of zerokit 0.5 to 0.9, which has each part of the byte form as an array.
pub(crate) fn from_byte_arrays(object: &Object<'_>) -> Result<AnyWitness, InputError> {
    let mut bytes = Zeroizing::new(Vec::new());
    let keys = [
        "identity_secret",
        "user_message_limit",
        "message_id",
        "path_elements",
        "identity_path_index",
        "x",
        "external_nullifier",
    ];
    for key in keys {
        let value = object.require(key)?;
        let elements = value.array()?;
        match key {
            "identity_path_index" => {
                rlnx_text::append_wiped(&mut bytes, &(elements.len() as u64).to_le_bytes())
            }
            "path_elements" => {}
            _ if elements.len() != 32 => return Err(value.error("must be an integer, or 32 bytes")),
            _ => {}
        }
        for element in elements {
            let byte = u8::try_from(element.integer()?).map_err(|_| element.error("must be a byte"))?;
            rlnx_text::append_wiped(&mut bytes, &[byte]);
        }
    }
    read(&bytes, Some("zerokit-1"))
}
