//! The roots of Waku's contract that are accepted, and their file in the state folder.
//!
//! The contract tells only its last five roots, so the rest of the window cannot be had again.
//!
//! ```text
//! rlnx-roots 1
//! 1234…                  a root of the window, in decimal, the oldest first
//! 5678… 1760000030000    a root in its grace, and the end of that in Unix milliseconds
//! ```

use rlnx_protocol::{Fr, RootWindow, Roots, field};

use crate::accepted::AcceptedRoots;
use crate::state_file::{Format, restored_end, stored_end};

#[derive(Clone, Default)]
pub(super) struct WakuWindow(AcceptedRoots);

impl WakuWindow {
    pub fn accepted(&self) -> &AcceptedRoots {
        &self.0
    }

    /// The window's roots, the oldest first.
    pub fn roots(&self) -> Vec<Fr> {
        let mut roots: Vec<Fr> = self.0.window().iter().collect();
        roots.reverse();
        roots
    }

    /// Whether the window holds any of `roots`.
    pub fn connects_with(&self, roots: &[Fr]) -> bool {
        roots.iter().any(|root| self.0.window().is_recent(root))
    }

    /// Adds `roots`, which come oldest first.
    pub fn extend(&mut self, roots: &[Fr]) {
        let mut window = self.0.window().clone();
        for root in roots {
            window.push(*root);
        }
        self.0.set_window(window, roots);
    }

    /// As `extend`, for a window that was stored. If it does not connect with `roots`, nothing tells
    /// how old it is, so its own roots get only the grace.
    pub fn resume(&mut self, roots: &[Fr]) {
        if !self.connects_with(roots) {
            self.0.set_window(RootWindow::default(), &[]);
        }
        self.extend(roots);
    }

    /// Adds what this process knows to what is stored, which another process may have changed.
    pub fn merged_into(&self, stored: Option<Self>) -> Self {
        let Some(mut merged) = stored else { return self.clone() };
        merged.resume(&self.roots());
        for (root, end) in self.0.in_grace() {
            merged.0.accept_until(root, end);
        }
        merged
    }
}

impl Format for WakuWindow {
    const NAME: &'static str = "rlnx-roots";

    fn parse(text: &str) -> Option<Self> {
        let mut accepted = AcceptedRoots::default();
        let mut window = RootWindow::default();
        for line in text.lines() {
            let Some((root, end)) = line.split_once(' ') else {
                window.push(field::parse(line).ok()?);
                continue;
            };
            let root = field::parse(root).ok()?;
            if let Some(end) = restored_end(end.parse().ok()?) {
                accepted.accept_until(root, end);
            }
        }
        accepted.set_window(window, &[]);
        Some(Self(accepted))
    }

    fn to_text(&self) -> String {
        let mut text = String::new();
        for root in self.roots() {
            text += &format!("{}\n", field::to_decimal(root));
        }
        for (root, end) in self.0.in_grace() {
            text += &format!("{} {}\n", field::to_decimal(root), stored_end(end));
        }
        text
    }
}
