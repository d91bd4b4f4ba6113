//! Works out a registry's members from its changes.

use rlnx_protocol::Fr;

use super::events::Change;

/// The leaves after some changes, and the order in which their members joined.
#[derive(Default)]
pub(super) struct History {
    pub leaves: Vec<Fr>,
    /// The index of each join, or `None` once that member has been removed.
    pub joins: Vec<Option<u32>>,
    /// For each index, the place in `joins` of the last member who had it.
    last_join: Vec<usize>,
}

/// A change does not follow from those before it, as happens when an endpoint drops logs.
pub(super) struct MissingEvent;

impl History {
    pub fn extend(&mut self, changes: &[Change]) -> Result<(), MissingEvent> {
        for change in changes {
            let index = change.index as usize;
            if index == self.leaves.len() {
                self.leaves.push(Fr::default());
                self.last_join.push(0);
            }
            let leaf = self.leaves.get_mut(index).ok_or(MissingEvent)?;
            let is_free = *leaf == Fr::default();
            let is_join = change.leaf != Fr::default();
            // A join takes a free index, and a removal frees one.
            if is_join != is_free {
                return Err(MissingEvent);
            }
            *leaf = change.leaf;
            if is_join {
                self.last_join[index] = self.joins.len();
                self.joins.push(Some(change.index));
            } else {
                self.joins[self.last_join[index]] = None;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn history(changes: &[(u32, u64)]) -> Option<History> {
        let change = |&(index, leaf): &(u32, u64)| Change { block: 1, index, leaf: Fr::from(leaf) };
        let mut history = History::default();
        history.extend(&changes.iter().map(change).collect::<Vec<_>>()).ok()?;
        Some(history)
    }

    #[test]
    fn a_reused_index_counts_as_the_latest_join() {
        let history = history(&[(0, 5), (1, 6), (0, 0), (0, 7)]).unwrap();
        assert_eq!(history.leaves, [7, 6].map(Fr::from));
        assert_eq!(history.joins, [None, Some(1), Some(0)]);
    }

    #[test]
    fn a_dropped_event_is_noticed_by_the_next_at_its_index_or_beyond() {
        assert!(history(&[(0, 5), (2, 6)]).is_none());
        assert!(history(&[(0, 5), (0, 6)]).is_none());
        assert!(history(&[(0, 5), (0, 0), (0, 0)]).is_none());
    }
}
