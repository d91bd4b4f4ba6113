//! Where the daemon's message ids come from: its own ledger, or a fleet.

use std::ops::Range;
use std::sync::Arc;

use rlnx_protocol::Fr;
use rlnx_protocol::waku::{Rules, Timestamp};
use rlnx_prover::{IdRefusal, IdRequest, Ledger, LedgerError, MessageIds};

use crate::failure::Code;
use crate::health::{Health, Part};

/// A source of ids that reports its own failures to `Health`.
pub(crate) trait Ids: MessageIds {
    /// What a request is told when this fails.
    fn failure_code(&self) -> Code;

    /// How many of a credential's ids in an epoch have been given out.
    fn used(&self, commitment: Fr, epoch: u64) -> Result<u64, LedgerError>;

    /// Gives no more of a credential's ids in an epoch.
    fn close_epoch(&self, commitment: Fr, epoch: u64) -> Result<(), LedgerError>;
}

pub(crate) struct LocalIds {
    pub ledger: Arc<Ledger>,
    pub rules: Rules,
    pub health: Arc<Health>,
}

impl LocalIds {
    fn reported<T>(&self, result: Result<T, LedgerError>) -> Result<T, LedgerError> {
        result.inspect_err(|error| self.health.fail(Part::Ledger, error))
    }
}

impl MessageIds for LocalIds {
    fn take(
        &self,
        rules: &Rules,
        now: Timestamp,
        requests: &[IdRequest],
    ) -> Result<Vec<Result<Range<u64>, IdRefusal>>, LedgerError> {
        self.reported(self.ledger.take(rules, now, requests))
    }

    fn lease(&self, rules: &Rules, now: Timestamp, requests: &[IdRequest]) -> Result<(), LedgerError> {
        self.reported(self.ledger.lease(rules, now, requests))
    }
}

impl Ids for LocalIds {
    fn failure_code(&self) -> Code {
        Code::StorageFailed
    }

    fn used(&self, commitment: Fr, epoch: u64) -> Result<u64, LedgerError> {
        self.reported(self.ledger.used(commitment, &self.rules, epoch))
    }

    fn close_epoch(&self, commitment: Fr, epoch: u64) -> Result<(), LedgerError> {
        self.reported(self.ledger.close_epoch(commitment, &self.rules, epoch))
    }
}
