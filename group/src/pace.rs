//! Limits how often strangers' messages can make us ask the chain.

use std::time::{Duration, Instant};

use parking_lot::Mutex;

const AFTER_SUCCESS: Duration = Duration::from_secs(2);

/// In an outage each try stalls the validator, and the regular poll will notice its end.
const AFTER_FAILURE: Duration = Duration::from_secs(30);

#[derive(Default)]
pub(crate) struct Pace {
    not_before: Mutex<Option<Instant>>,
}

impl Pace {
    /// Runs `work`, which tells whether it succeeded, unless the last run was too recent.
    pub fn run(&self, work: impl FnOnce() -> bool) {
        let mut not_before = self.not_before.lock();
        if not_before.is_some_and(|time| Instant::now() < time) {
            return;
        }
        let pause = if work() { AFTER_SUCCESS } else { AFTER_FAILURE };
        *not_before = Some(Instant::now() + pause);
    }
}
