//! Limits how often strangers' messages can make us ask the chain.

use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

const AFTER_SUCCESS: Duration = Duration::from_secs(2);

/// In an outage each try stalls the validator, and the regular poll will notice its end.
const AFTER_FAILURE: Duration = Duration::from_secs(30);

#[derive(Default)]
pub(crate) struct Pace(Mutex<Option<Instant>>);

impl Pace {
    /// Runs `work`, which tells whether it succeeded, unless the last run was too recent.
    pub fn run(&self, work: impl FnOnce() -> bool) {
        let mut next = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if next.is_none_or(|next| next <= Instant::now()) {
            let pause = if work() { AFTER_SUCCESS } else { AFTER_FAILURE };
            *next = Some(Instant::now() + pause);
        }
    }
}
