//! Which wires and rows a message changes.

use rlnx_circuits::Circuit;

use crate::rows::{RowSums, Term, rows_of};
use crate::witness::MessagePart;

/// A wire's base has about 26 shifts of 64 bytes in its table.
const BYTES_A_WIRE: usize = 1800;

pub(super) struct Layout {
    pub part: MessagePart,
    pub rows: Vec<usize>,
    /// From the changes of the part's wires to the changes of `rows`.
    pub row_changes: RowSums,
    pub domain: usize,
    /// The messages whose savings pay for preparing a member.
    pub break_even: usize,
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

        // A message then pays for two points a row in place of the domain's, and a member pays
        // for the domain's once a wire.
        let saved = domain.checked_sub(2 * rows.len())?;
        if rows.is_empty() || saved < domain / 3 {
            return None;
        }
        let break_even = part.wires.len() * domain / saved;
        Some(Self { part, rows, row_changes: RowSums::new(terms.into_iter()), domain, break_even })
    }

    /// The memory of one prepared member.
    pub fn bytes_each(&self) -> usize {
        self.part.wires.len() * BYTES_A_WIRE
    }
}
