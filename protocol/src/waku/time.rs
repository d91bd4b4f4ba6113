//! A moment, as Waku writes it.

use std::str::FromStr;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

pub(super) const SECOND: i64 = 1_000_000_000;

/// Nanoseconds since 1970.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Timestamp(pub i64);

impl Timestamp {
    /// From whole seconds since 1970.
    pub fn from_seconds(seconds: u64) -> Self {
        Self(i64::try_from(seconds).unwrap_or(i64::MAX).saturating_mul(SECOND))
    }

    /// Whole seconds since 1970, and 0 before.
    pub fn seconds(self) -> u64 {
        (self.0.max(0) / SECOND) as u64
    }

    /// The time from this until `later`, or zero.
    pub fn until(self, later: Self) -> Duration {
        Duration::from_nanos(later.0.saturating_sub(self.0).max(0) as u64)
    }
}

impl From<SystemTime> for Timestamp {
    fn from(time: SystemTime) -> Self {
        // A time before 1970 counts as 1970.
        let elapsed = time.duration_since(UNIX_EPOCH).unwrap_or(Duration::ZERO);
        Self(i64::try_from(elapsed.as_nanos()).unwrap_or(i64::MAX))
    }
}

/// From seconds, with up to nine decimals.
impl FromStr for Timestamp {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const EXPECTED: &str = "expected seconds since 1970, such as 1760000000";
        let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
        let is_plain = !whole.is_empty()
            && fraction.len() <= 9
            && text.bytes().all(|byte| byte == b'.' || byte.is_ascii_digit());
        if !is_plain {
            return Err(EXPECTED);
        }
        let nanoseconds = format!("{whole}{fraction:0<9}");
        nanoseconds.parse().map(Self).map_err(|_| EXPECTED)
    }
}
