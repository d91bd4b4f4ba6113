//! One leaf a line.

use std::ops::Range;

use rlnx_protocol::{Fr, field};

use super::{check_room, span};
use crate::GroupError;

/// What spreadsheets and editors leave around a value: a byte-order mark, DOS's end of file, quotes, a comma.
const CLUTTER: [char; 4] = ['\u{feff}', '\u{1a}', '"', ','];

/// What a spreadsheet writes for a formula that failed. As a comment it would shift every later index.
const CELL_ERRORS: [&str; 8] =
    ["#N/A", "#REF!", "#VALUE!", "#NAME?", "#NUM!", "#NULL!", "#DIV/0!", "#ERROR!"];

fn trimmed(text: &str) -> &str {
    text.trim_matches(|it: char| it.is_whitespace() || CLUTTER.contains(&it))
}

/// The leaf as a line spells it, if the line has one.
pub(super) fn leaf_text(line: &str) -> Option<&str> {
    let text = trimmed(line.split('#').next()?);
    if text.is_empty() {
        return Some(trimmed(line)).filter(|whole| CELL_ERRORS.contains(whole));
    }
    Some(text)
}

pub(super) fn read(text: &str, depth: usize) -> Result<Vec<Fr>, GroupError> {
    let mut leaves = Vec::new();
    for (line, text) in (1..).zip(text.lines()) {
        let Some(text) = leaf_text(text) else { continue };
        check_room(leaves.len() + 1, depth)?;
        leaves.push(field::parse(text).map_err(|problem| GroupError::Line { line, problem })?);
    }
    Ok(leaves)
}

/// Where each leaf is written.
pub(super) fn spans(text: &str) -> Vec<Range<usize>> {
    text.lines().filter_map(leaf_text).map(|leaf| span(text, leaf)).collect()
}

pub(super) fn append(text: &mut String, leaf: &str) {
    if !text.is_empty() && !text.ends_with('\n') {
        text.push('\n');
    }
    *text += leaf;
    text.push('\n');
}
