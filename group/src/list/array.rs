//! A JSON array of leaves, as rlnjs's `getAllRateCommitments` gives, or the export of a tree around one.

use std::ops::Range;

use rlnx_protocol::{Fr, field};
use rlnx_text::{InputError, Object};
use serde_json::value::RawValue;

use super::span;
use crate::GroupError;

/// Where an object has its leaves. The first is that of rlnjs 2's `Registry.export`.
const LIST_KEYS: [&str; 4] = ["registry", "leaves", "members", "rateCommitments"];

fn json_of(text: &str) -> &str {
    text.trim_matches(|it: char| it.is_whitespace() || matches!(it, '\u{feff}' | '\u{1a}'))
}

pub(super) fn is_json(text: &str) -> bool {
    json_of(text).starts_with(['[', '{'])
}

/// Whether it is the array of leaves and nothing else.
pub(super) fn is_flat(text: &str) -> bool {
    json_of(text).strip_prefix('[').is_some_and(|rest| !rest.trim_start().starts_with('['))
}

fn elements(json: &str) -> Result<Vec<&str>, GroupError> {
    let elements: Vec<&RawValue> = serde_json::from_str(json)
        .map_err(|error| GroupError::List(format!("is not a JSON array of leaves: {error}")))?;
    Ok(elements.into_iter().map(RawValue::get).collect())
}

/// The leaves' array in an object, whose other settings must be those of our tree.
fn list_in(json: &str, depth: usize) -> Result<&str, InputError> {
    let object = Object::parse(json)?;
    if let Some(its_depth) = object.first_of(&["treeDepth", "depth"])?
        && its_depth.integer()? != depth as u64
    {
        return Err(its_depth.error(format_args!("is not the circuit's, which is {depth}")));
    }
    if let Some(zero) = object.get("zeroValue")?
        && field::from_json(zero)? != Fr::default()
    {
        return Err(zero.error("is not 0; give the array alone, under the rules that have this empty leaf"));
    }
    Ok(object.require_one_of(&LIST_KEYS)?.json())
}

fn numeral(element: &str) -> &str {
    element.trim_matches('"')
}

pub(super) fn read(text: &str, depth: usize) -> Result<Vec<Fr>, GroupError> {
    let mut json = json_of(text);
    if json.starts_with('{') {
        json = list_in(json, depth).map_err(|error| GroupError::List(format!("does not read: {error}")))?;
    }
    let mut leaves = elements(json)?;
    // zk-kit's lean tree exports its levels, the leaves first and the root last.
    if let [first, .., last] = leaves[..]
        && first.starts_with('[')
        && elements(first)?.len() > 1
        && elements(last)?.len() == 1
    {
        leaves = elements(first)?;
    }
    let parse = |(index, element): (usize, &str)| {
        field::parse(numeral(element))
            .map_err(|problem| GroupError::List(format!("has a leaf at index {index} that {problem}")))
    };
    leaves.into_iter().enumerate().map(parse).collect()
}

/// Where each leaf of a flat array is written.
pub(super) fn spans(text: &str) -> Vec<Range<usize>> {
    let elements = elements(json_of(text)).expect("it has been read");
    elements.into_iter().map(|element| span(text, numeral(element))).collect()
}

pub(super) fn append(text: &mut String, leaf: &str) {
    let before_bracket = text[..text.rfind(']').expect("it has been read")].trim_end();
    let separator = match (before_bracket.ends_with('['), before_bracket.contains('\n')) {
        (true, _) => "",
        (false, true) => ",\n  ",
        (false, false) => ",",
    };
    text.insert_str(before_bracket.len(), &format!("{separator}\"{leaf}\""));
}
