//! Works out a registry's members from its changes.

use std::collections::HashMap;

use rlnx_protocol::Fr;
use serde::{Deserialize, Serialize};

use super::events::Change;
use crate::accepted::MAX_MISSED_ROOTS;
use crate::recent::Joins;

/// No root that is accepted goes back further, unless this many joined between two runs.
const KEPT_JOINS: usize = 2 * MAX_MISSED_ROOTS;

/// What follows from the changes so far, apart from the leaves.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct History {
    /// The indices that have been used.
    pub len: u32,
    joins: u64,
    /// The index of each of the last joins, or `None` once that member has been removed.
    last_joins: Vec<Option<u32>>,
}

/// The leaves that some changes have set.
pub(super) type Changed = HashMap<u32, Fr>;

/// A change does not follow from those before it, as happens when an endpoint drops logs.
pub(super) struct MissingEvent;

impl History {
    /// `earlier` gives a leaf that is not in `changed`, if it can.
    pub fn extend(
        &mut self,
        changes: &[Change],
        changed: &mut Changed,
        earlier: impl Fn(u32) -> Option<Fr>,
    ) -> Result<(), MissingEvent> {
        for &Change { index, leaf, .. } in changes {
            let before = match changed.insert(index, leaf) {
                _ if index > self.len => None,
                _ if index == self.len => Some(Fr::default()),
                before => before.or_else(|| earlier(index)),
            };
            let is_free = before.ok_or(MissingEvent)? == Fr::default();
            let is_join = leaf != Fr::default();
            // A join takes a free index, and a removal frees one.
            if is_join != is_free {
                return Err(MissingEvent);
            }
            self.len = self.len.max(index.saturating_add(1));
            if is_join {
                self.join(index);
            } else if let Some(join) = self.last_joins.iter_mut().rfind(|join| **join == Some(index)) {
                *join = None;
            }
        }
        Ok(())
    }

    fn join(&mut self, index: u32) {
        self.joins += 1;
        if self.last_joins.len() == 2 * KEPT_JOINS {
            self.last_joins.drain(..KEPT_JOINS);
        }
        self.last_joins.push(Some(index));
    }

    pub fn joins(&self) -> Joins<'_> {
        Joins::Listed { count: self.joins, last: &self.last_joins }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn changes(changes: &[(u32, u64)]) -> Vec<Change> {
        changes.iter().map(|&(index, leaf)| Change { block: 1, index, leaf: Fr::from(leaf) }).collect()
    }

    fn history(all: &[(u32, u64)]) -> Option<(History, Changed)> {
        let (mut history, mut changed) = (History::default(), Changed::new());
        history.extend(&changes(all), &mut changed, |_| None).ok()?;
        Some((history, changed))
    }

    #[test]
    fn a_reused_index_counts_as_the_latest_join() {
        let (history, changed) = history(&[(0, 5), (1, 6), (0, 0), (0, 7)]).unwrap();
        assert_eq!([changed[&0], changed[&1]], [7, 6].map(Fr::from));
        assert_eq!((history.len, history.last_joins), (2, vec![None, Some(1), Some(0)]));
    }

    #[test]
    fn a_dropped_event_is_noticed_by_the_next_at_its_index_or_beyond() {
        assert!(history(&[(0, 5), (2, 6)]).is_none());
        assert!(history(&[(0, 5), (0, 6)]).is_none());
        assert!(history(&[(0, 5), (0, 0), (0, 0)]).is_none());

        let (history, changed) = history(&[(0, 5)]).unwrap();
        let follows = |next| {
            history.clone().extend(&changes(&[next]), &mut Changed::new(), |it| changed.get(&it).copied())
        };
        assert_eq!(
            [(0, 0), (0, 6), (1, 6), (1, 0)].map(|next| follows(next).is_ok()),
            [true, false, true, false]
        );
    }

    #[test]
    fn only_the_last_joins_are_kept() {
        let (history, _) = history(&(0..40_000).map(|index| (index, 5)).collect::<Vec<_>>()).unwrap();
        assert!((KEPT_JOINS..=2 * KEPT_JOINS).contains(&history.last_joins.len()));
        assert_eq!((history.joins, history.last_joins.last()), (40_000, Some(&Some(39_999))));
    }
}
