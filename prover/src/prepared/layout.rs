//! Which wires and rows a message changes, and what preparing a member for that costs.

use rlnx_circuits::Circuit;

use crate::rows::{RowSums, Term, rows_in_use, rows_of};
use crate::witness::MessagePart;

/// A base has about 24 shifts of 64 bytes in its table.
const BYTES_A_BASE: usize = 1600;

// Costs in field products.
const TERM_OF_A_LARGE_MSM: usize = 125;
const TERM_OF_A_SMALL_MSM: usize = 150;
const TERM_OF_A_FREQUENCY: usize = 520;
const BUTTERFLY_OF_POINTS: usize = 1550;
/// A row's share of the transforms that a message with cross terms needs.
const ROW_OF_A_NUMERATOR: usize = 130;

/// How the product of the fixed rows' polynomial with the monomials is cut into convolutions.
#[derive(Clone, Copy)]
pub(crate) struct Blocks {
    /// Of a transform.
    pub size: usize,
    /// The coefficients in a block. With one output for each changing row, no sum wraps around.
    pub stride: usize,
    pub count: usize,
}

/// The messages under one path whose savings pay for each stage.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Thresholds {
    pub prepare: usize,
    pub fold: usize,
}

pub(crate) struct Layout {
    pub(super) part: MessagePart,
    pub(super) rows: Vec<usize>,
    /// From the changes of the part's wires to the changes of `rows`.
    pub(super) row_changes: RowSums,
    pub(super) domain: usize,
    pub blocks: Blocks,
    pub(super) break_even: Thresholds,
}

/// `None` if a folded member would not save a third of the H term.
fn break_even(rows_in_use: usize, domain: usize, rows: usize, blocks: Blocks) -> Option<Thresholds> {
    let ordinary = rows_in_use * TERM_OF_A_LARGE_MSM + 2 * domain * domain.ilog2() as usize;
    let folded = rows * TERM_OF_A_SMALL_MSM;
    let cross_terms = rows * (2 * TERM_OF_A_SMALL_MSM + ROW_OF_A_NUMERATOR);
    let saved = ordinary.checked_sub(folded).filter(|saved| *saved > ordinary / 3)?;

    let butterflies = blocks.size / 2 * (blocks.size.ilog2() as usize).saturating_sub(2);
    let preparing =
        2 * (blocks.count * blocks.size * TERM_OF_A_FREQUENCY + butterflies * BUTTERFLY_OF_POINTS);
    let folding = rows * cross_terms * 5 / 6;

    let both_at_once = (preparing + folding) / saved;
    Some(match preparing.checked_div(saved.saturating_sub(cross_terms)) {
        Some(prepare) if prepare < both_at_once => {
            Thresholds { prepare, fold: prepare + folding / cross_terms }
        }
        _ => Thresholds { prepare: both_at_once, fold: both_at_once },
    })
}

impl Layout {
    /// `None` if messages change so much that preparing would save little.
    pub fn of(circuit: &Circuit) -> Option<Self> {
        let part = MessagePart::of(circuit.graph()?);
        let domain = circuit.key().domain_size();
        // The terms of the changing wires, which are numbered by their place in the part.
        let changing = |terms: Vec<Term>| -> Vec<Term> {
            let renumbered = |(factor, wire): Term| Some((factor, part.wires.binary_search(&wire).ok()?));
            terms.into_iter().filter_map(renumbered).collect()
        };
        let all_rows = rows_of(circuit.key()).map(|row| row.map(changing)).enumerate();
        let (rows, terms): (Vec<usize>, Vec<_>) =
            all_rows.filter(|(_, [a, b])| a.len() + b.len() > 0).unzip();
        if rows.is_empty() {
            return None;
        }

        let size = (2 * rows.len()).next_power_of_two();
        let stride = size - rows.len() + 1;
        let blocks = Blocks { size, stride, count: (domain - rows.len()).div_ceil(stride) };
        let break_even = break_even(rows_in_use(circuit.key()), domain, rows.len(), blocks)?;
        Some(Self { part, rows, row_changes: RowSums::new(terms.into_iter()), domain, blocks, break_even })
    }

    /// The memory of one prepared member. Folding halves it.
    pub(super) fn bytes_each(&self) -> usize {
        2 * self.rows.len() * BYTES_A_BASE
    }
}
