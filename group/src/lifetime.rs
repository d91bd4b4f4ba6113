//! How long a membership lasts, and what its member should be told.

use std::fmt;
use std::ops::Range;

const HOUR: u64 = 3600;
const DAY: u64 = 24 * HOUR;

/// How long before its grace period a member is warned.
const NOTICE: u64 = 7 * DAY;

/// How long a membership lasts. It displays as the end of a sentence about one, with what to do.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Lifetime {
    /// The group has no expiry.
    Unlimited,
    /// It expires at the end of its grace period, unless it is extended in that.
    Limited {
        /// In seconds since 1970.
        grace: Range<u64>,
        /// The time of the chain's last block.
        now: u64,
    },
    /// The contract no longer has it. Its leaf may still be in the tree.
    Erased,
}

impl Lifetime {
    /// Whether its member should act now, or soon.
    pub fn needs_attention(&self) -> bool {
        match self {
            Self::Unlimited => false,
            Self::Limited { grace, now } => now.saturating_add(NOTICE) >= grace.start,
            Self::Erased => true,
        }
    }

    /// Whether it can be extended.
    pub fn is_in_grace(&self) -> bool {
        matches!(self, Self::Limited { grace, now } if grace.contains(now))
    }
}

/// Rounded down, so that nobody counts on more time than there is.
fn span(seconds: u64) -> String {
    match seconds {
        _ if seconds >= 2 * DAY => format!("{} days", seconds / DAY),
        _ if seconds >= 2 * HOUR => format!("{} hours", seconds / HOUR),
        _ => format!("{} min", seconds / 60),
    }
}

impl fmt::Display for Lifetime {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unlimited => f.write_str("does not expire"),
            Self::Limited { grace, now } if *now < grace.start => write!(
                f,
                "enters its grace period in {}; from then on `rlnx registry extend` renews it",
                span(grace.start - now)
            ),
            Self::Limited { grace, now } if *now < grace.end => write!(
                f,
                "is in its grace period, and expires in {}; `rlnx registry extend` renews it",
                span(grace.end - now)
            ),
            Self::Limited { .. } => f.write_str(
                "has expired, and anyone may erase it; take the deposit back with `rlnx registry leave` and \
                 `withdraw`, and join again",
            ),
            Self::Erased => f.write_str(
                "is not in the contract: it was erased, or never registered; `rlnx registry withdraw` takes back a \
                 deposit, and `rlnx join` registers again",
            ),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_member_is_warned_from_a_week_before_its_grace_period() {
        let at = |now| Lifetime::Limited { grace: 100 * DAY..130 * DAY, now };
        let cases = [
            (93 * DAY - 1, false, "enters its grace period in 7 days"),
            (100 * DAY - 1, true, "enters its grace period in 0 min"),
            (100 * DAY, true, "is in its grace period, and expires in 30 days"),
            (130 * DAY - 5 * HOUR, true, "is in its grace period, and expires in 5 hours"),
            (130 * DAY, true, "has expired"),
        ];
        for (now, needs_attention, text) in cases {
            assert_eq!(at(now).needs_attention(), needs_attention);
            assert_eq!(at(now).is_in_grace(), text.starts_with("is in"));
            assert!(at(now).to_string().starts_with(text), "{}", at(now));
        }
    }
}
