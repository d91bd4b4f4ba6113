//! The roots that a validator accepts.

use std::collections::VecDeque;

use crate::Fr;

/// How many roots nwaku keeps.
pub const ROOT_WINDOW: usize = 50;

/// The roots under which a proof shows membership. An empty set accepts nothing.
pub trait Roots: Sync {
    /// Whether `root` is one of them.
    fn is_recent(&self, root: &Fr) -> bool;

    /// Looks for newer roots. Any stranger's message can cause this call, so it must limit its own rate.
    fn refresh(&self) {}
}

impl Roots for Vec<Fr> {
    fn is_recent(&self, root: &Fr) -> bool {
        self.contains(root)
    }
}

/// The last [`ROOT_WINDOW`] roots of a tree.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct RootWindow(VecDeque<Fr>);

impl RootWindow {
    /// Makes `root` the newest, and drops the oldest if there is no room.
    pub fn push(&mut self, root: Fr) {
        self.0.retain(|held| *held != root);
        self.0.truncate(ROOT_WINDOW - 1);
        self.0.push_front(root);
    }

    /// The roots, the newest first.
    pub fn iter(&self) -> impl Iterator<Item = Fr> {
        self.0.iter().copied()
    }
}

impl Roots for RootWindow {
    fn is_recent(&self, root: &Fr) -> bool {
        self.0.contains(root)
    }
}
