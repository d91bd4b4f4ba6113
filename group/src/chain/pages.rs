//! How many blocks a query for logs may span. Providers differ, and tell only by refusing or by timing out.

use super::ChainError;

const WIDEST: u64 = 10_000;

/// After so many full pages in a row a wider one is tried. Each failure doubles it, up to the second.
const FIRST_STREAK: u32 = 4;
const LONGEST_STREAK: u32 = 256;

pub(super) struct PageSize {
    blocks: u64,
    /// The widest that is known to work.
    proven: u64,
    streak: u32,
    streak_to_widen: u32,
    /// A proven size has timed out, and has not worked since.
    is_in_doubt: bool,
}

impl Default for PageSize {
    fn default() -> Self {
        Self { blocks: WIDEST, proven: 0, streak: 0, streak_to_widen: FIRST_STREAK, is_in_doubt: false }
    }
}

impl PageSize {
    /// The last block of the page that starts at `from`.
    pub fn end(&self, from: u64, last: u64) -> u64 {
        last.min(from.saturating_add(self.blocks - 1))
    }

    pub fn note_success(&mut self, blocks: u64) {
        self.proven = self.proven.max(blocks);
        self.is_in_doubt = false;
        self.streak += u32::from(blocks == self.blocks);
        if self.streak >= self.streak_to_widen {
            (self.blocks, self.streak) = (WIDEST.min(2 * self.blocks), 0);
        }
    }

    /// Tells whether the next page is narrower than this one was.
    pub fn note_failure(&mut self, blocks: u64, error: &ChainError) -> bool {
        let narrower = match error {
            _ if blocks == 1 => return false,
            ChainError::Refused { .. } => blocks / 2,
            // One timeout of a size that has worked is more likely an outage.
            ChainError::Unreachable(_) if blocks <= self.proven && !self.is_in_doubt => {
                self.is_in_doubt = true;
                return false;
            }
            // Each try may cost a whole timeout, so the steps are longer.
            ChainError::Unreachable(_) => blocks.div_ceil(4),
            _ => return false,
        };
        if blocks <= self.proven {
            // These blocks have more events than the earlier ones.
            (self.blocks, self.proven, self.streak_to_widen) = (narrower, 0, FIRST_STREAK);
        } else {
            self.blocks = narrower.max(self.proven);
            self.streak_to_widen =
                LONGEST_STREAK.min(self.streak_to_widen * if self.proven > 0 { 2 } else { 1 });
        }
        (self.streak, self.is_in_doubt) = (0, false);
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn timeout() -> ChainError {
        ChainError::Unreachable("timeout".into())
    }

    /// The queries and the failures that it takes to read 100,000 blocks.
    fn read(size: &mut PageSize, most: u64, error: &ChainError) -> (u32, u32) {
        let (mut from, mut queries, mut failures) = (0, 0, 0);
        while from < 100_000 {
            let blocks = size.end(from, 99_999) - from + 1;
            queries += 1;
            if blocks > most {
                size.note_failure(blocks, error);
                failures += 1;
            } else {
                size.note_success(blocks);
                from += blocks;
            }
        }
        (queries, failures)
    }

    #[test]
    fn a_size_that_works_is_found_and_seldom_left() {
        for error in [timeout(), ChainError::Refused { method: "", reason: String::new() }] {
            let mut size = PageSize::default();
            let (queries, failures) = read(&mut size, 1000, &error);
            assert!(queries < 200 && failures < 12, "{queries}, {failures}");
            assert!(read(&mut size, 50, &error).0 < 4000);
            assert!(read(&mut size, WIDEST, &error).0 < 2000);
        }
    }

    #[test]
    fn neither_a_rate_limit_nor_one_timeout_costs_a_size_that_has_worked() {
        let mut size = PageSize::default();
        assert!(!size.note_failure(WIDEST, &ChainError::RateLimited));
        size.note_success(WIDEST);
        assert!(!size.note_failure(WIDEST, &timeout()));
        assert_eq!(size.end(1, u64::MAX), WIDEST);
    }
}
