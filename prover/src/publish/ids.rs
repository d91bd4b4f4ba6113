//! Where message ids come from.

use std::ops::Range;
use std::time::Duration;

use rlnx_protocol::Fr;
use rlnx_protocol::waku::{Rules, Timestamp};

/// One member's wish for ids.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct IdRequest {
    /// The member's identity commitment.
    pub commitment: Fr,
    /// The member's quota.
    pub limit: u64,
    /// How many are wanted.
    pub count: u64,
}

impl IdRequest {
    /// For `count` ids below `limit`.
    pub fn new(commitment: Fr, limit: u64, count: u64) -> Self {
        Self { commitment, limit, count }
    }

    /// The ids to give when those below `used` are gone.
    pub fn after(&self, used: u64) -> Range<u64> {
        used..used.saturating_add(self.count).min(self.limit).max(used)
    }
}

/// Why a member gets no id now.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum IdRefusal {
    /// All of this epoch's ids are used.
    #[error("the quota for this epoch is spent; the next starts in {} s", whole_seconds(.0))]
    QuotaSpent(Duration),
    /// Other software may have used ids of this epoch.
    #[error("this credential is new here and may have been used in this epoch; publishing starts in {} s", whole_seconds(.0))]
    HeldOff(Duration),
    /// The record of this epoch is gone.
    #[error("the clock has gone back to an epoch whose used ids are no longer known; correct the clock")]
    ClockSetBack,
    /// The credential's ids are given out elsewhere.
    #[error("this credential has moved to a fleet, which now gives out its message ids")]
    InFleet,
    /// Another state folder, a fleet or a copy of the credential is known to have this epoch's ids.
    #[error("this credential is in use elsewhere in this epoch; publishing here starts in {} s", whole_seconds(.0))]
    UsedElsewhere(Duration),
}

fn whole_seconds(wait: &Duration) -> u64 {
    wait.as_secs() + u64::from(wait.subsec_nanos() > 0)
}

impl IdRefusal {
    /// The seconds after which asking again can succeed.
    pub fn retry_after(&self) -> Option<u64> {
        match self {
            Self::QuotaSpent(wait) | Self::HeldOff(wait) | Self::UsedElsewhere(wait) => {
                Some(whole_seconds(wait))
            }
            Self::ClockSetBack | Self::InFleet => None,
        }
    }
}

/// The store of ids failed, so no id can be given.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the ledger of message ids failed: {0}")]
pub struct LedgerError(pub String);

/// Gives out message ids. Two messages under one id reveal the member's secret, so an id must be
/// durably recorded before it is returned, and never returned again.
pub trait MessageIds: Send + Sync {
    /// For each request, ids of the epoch at `now`. There are fewer than were asked for, or none,
    /// where the quota ends.
    ///
    /// # Errors
    /// If the store fails. No id may be used then.
    fn take(
        &self,
        rules: &Rules,
        now: Timestamp,
        requests: &[IdRequest],
    ) -> Result<Vec<Result<Range<u64>, IdRefusal>>, LedgerError>;

    /// Asks that taking the next ids of each request be quick. It gives none out, and a store is free
    /// to do nothing, as this does by default.
    ///
    /// # Errors
    /// If the store fails.
    fn lease(&self, _rules: &Rules, _now: Timestamp, _requests: &[IdRequest]) -> Result<(), LedgerError> {
        Ok(())
    }
}
