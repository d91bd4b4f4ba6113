//! The roots that are accepted: a window of the newest, and for a while those that have left it.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use rlnx_protocol::{Fr, RootWindow, Roots};

/// How long a root stays accepted after it has left the window. A message is fresh for 20 s, and
/// its sender may have been some seconds behind.
pub(crate) const GRACE: Duration = Duration::from_secs(30);

/// The most roots that one read recovers of those that came and went since the read before.
pub(crate) const MAX_MISSED_ROOTS: usize = 4096;

#[derive(Clone, Default)]
pub(crate) struct AcceptedRoots {
    window: RootWindow,
    /// The roots in their grace, each with the time at which that ends.
    grace: HashMap<Fr, Instant>,
}

impl AcceptedRoots {
    pub fn contains(&self, root: &Fr) -> bool {
        self.window.is_recent(root) || self.grace.get(root).is_some_and(|end| Instant::now() < *end)
    }

    pub fn newest(&self) -> Option<Fr> {
        self.window.iter().next()
    }

    #[cfg(feature = "chain")]
    pub fn window(&self) -> &RootWindow {
        &self.window
    }

    /// The roots in their grace, each with the time at which that ends.
    #[cfg(feature = "chain")]
    pub fn in_grace(&self) -> impl Iterator<Item = (Fr, Instant)> {
        let now = Instant::now();
        self.grace.iter().map(|(root, end)| (*root, *end)).filter(move |(_, end)| now < *end)
    }

    /// Replaces the window. The roots that leave it, and the `missed` ones, begin their grace.
    pub fn set_window(&mut self, window: RootWindow, missed: &[Fr]) {
        let now = Instant::now();
        self.grace.retain(|_, end| now < *end);
        let previous = std::mem::replace(&mut self.window, window);
        for root in previous.iter().chain(missed.iter().copied()) {
            if !self.window.is_recent(&root) {
                self.accept_until(root, now + GRACE);
            }
        }
    }

    /// Accepts `root` at least until `end`.
    pub fn accept_until(&mut self, root: Fr, end: Instant) {
        let held = self.grace.entry(root).or_insert(end);
        *held = end.max(*held);
    }

    /// Acts as if `time` had passed.
    pub fn age(&mut self, time: Duration) {
        self.grace.retain(|_, end| end.checked_sub(time).map(|sooner| *end = sooner).is_some());
    }
}
