//! How many members had joined when a group was last read, as the state folder keeps it.
//!
//! Counts are stored, and not roots, so that a new process works the roots out from the present
//! members. Nothing in this file can then let a removed member back in.
//!
//! ```text
//! rlnx-joins 1
//! 61                  the count at the last read
//! 1 1760000030000     an earlier count, and the end of its grace in Unix milliseconds
//! ```

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use rlnx_protocol::ROOT_WINDOW;

use crate::accepted::{GRACE, MAX_MISSED_ROOTS};
use crate::state_file::{Format, restored_end, stored_end};

/// Reads that come closer together than this share one entry, which keeps the file small.
const SPACING: Duration = Duration::from_secs(1);

/// No more entries than this can be in their grace at once.
const MAX_ENTRIES: usize = (GRACE.as_secs() / SPACING.as_secs()) as usize + 1;

pub(crate) struct JoinCounts {
    pub latest: u64,
    /// The oldest first, each with the end of its grace.
    earlier: Vec<(u64, Instant)>,
}

impl JoinCounts {
    /// What to store once a read has found `count` joins.
    pub fn after_read(stored: Option<Self>, count: u64) -> Self {
        let Some(Self { latest, mut earlier }) = stored else {
            return Self { latest: count, earlier: Vec::new() };
        };
        if latest < count {
            // Nobody saw when the stored count was passed, so its grace begins now.
            let end = Instant::now() + GRACE;
            match earlier.last_mut() {
                Some((shared, shared_end)) if end < *shared_end + SPACING => *shared = latest.min(*shared),
                _ => earlier.push((latest, end)),
            }
        }
        Self { latest: count, earlier }
    }

    /// The counts whose roots are in their grace, with its end: the window of each earlier count,
    /// and the newest of the counts that were passed since.
    pub fn in_grace(&self) -> BTreeMap<u64, Instant> {
        let oldest_missed = self.latest.saturating_sub(MAX_MISSED_ROOTS as u64);
        let mut ends = BTreeMap::new();
        for &(count, end) in &self.earlier {
            let window = count.saturating_sub(ROOT_WINDOW as u64)..count.min(self.latest);
            let missed = count.max(oldest_missed)..self.latest;
            ends.extend(window.chain(missed).map(|before| (before + 1, end)));
        }
        ends
    }
}

impl Format for JoinCounts {
    const NAME: &'static str = "rlnx-joins";

    fn parse(text: &str) -> Option<Self> {
        let mut lines = text.lines();
        let latest = lines.next()?.parse().ok()?;
        let mut earlier = Vec::new();
        for line in lines {
            let (count, end) = line.split_once(' ')?;
            let count = count.parse().ok()?;
            if let Some(end) = restored_end(end.parse().ok()?) {
                earlier.push((count, end));
            }
        }
        (earlier.len() <= MAX_ENTRIES).then_some(Self { latest, earlier })
    }

    fn to_text(&self) -> String {
        let mut text = format!("{}\n", self.latest);
        for (count, end) in &self.earlier {
            text += &format!("{count} {}\n", stored_end(*end));
        }
        text
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_storm_of_reads_keeps_the_file_small_and_the_work_bounded() {
        let mut counts = JoinCounts::after_read(None, 100);
        for count in (1..=1000).map(|read| 1000 * read) {
            counts = JoinCounts::after_read(JoinCounts::parse(&counts.to_text()), count);
        }
        let in_grace = counts.in_grace();
        assert!(in_grace.len() <= MAX_MISSED_ROOTS + MAX_ENTRIES * ROOT_WINDOW);
        assert_eq!([50, 51, 100, 101].map(|count| in_grace.contains_key(&count)), [false, true, true, false]);
        assert!(in_grace.contains_key(&999_000));
    }

    #[test]
    fn a_grace_that_is_over_or_from_a_clock_that_ran_ahead_is_dropped() {
        let counts = JoinCounts::parse(&format!("500\n1 1000\n2 {}\n", u64::MAX)).unwrap();
        assert!(counts.in_grace().is_empty());
    }
}
