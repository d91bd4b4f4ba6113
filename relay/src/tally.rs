//! Counts uses against a limit for each period.

use std::time::{Duration, Instant};

/// The uses in a period, which starts with the first of them.
#[derive(Clone, Copy)]
pub(crate) struct Tally {
    since: Instant,
    count: u32,
}

impl Tally {
    /// The tally after one more use, or else how long to wait for the next period.
    pub fn one_more(
        so_far: Option<Self>,
        limit: u32,
        period: Duration,
        now: Instant,
    ) -> Result<Self, Duration> {
        let current = so_far.filter(|tally| now - tally.since < period);
        let Self { since, count } = current.unwrap_or(Self { since: now, count: 0 });
        if count >= limit {
            return Err(period - (now - since));
        }
        Ok(Self { since, count: count + 1 })
    }
}
