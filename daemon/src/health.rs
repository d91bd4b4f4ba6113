//! What is wrong now. Each failure that an operator must act on goes through here, and so reaches
//! the log, the metrics and `/readyz` alike.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use crate::failure::{Code, Failure};
use crate::metrics::Metrics;

/// How often a part that goes on failing, for changing causes, is logged.
const LOG_EVERY: Duration = Duration::from_secs(10);

/// How long an incident is shown after it last happened.
const INCIDENT_SHOWN_FOR: Duration = Duration::from_secs(60);

/// What can fail.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Part {
    Ledger,
    NullifierLog,
    Replies,
    Evidence,
    Fleet,
    Group,
    Backend,
    Credentials,
    Membership,
    Slashing,
    Workers,
    Connections,
    TokenFile,
    Keystore,
    TlsFiles,
}

impl Part {
    const ALL: [Self; 15] = [
        Self::Ledger,
        Self::NullifierLog,
        Self::Replies,
        Self::Evidence,
        Self::Fleet,
        Self::Group,
        Self::Backend,
        Self::Credentials,
        Self::Membership,
        Self::Slashing,
        Self::Workers,
        Self::Connections,
        Self::TokenFile,
        Self::Keystore,
        Self::TlsFiles,
    ];

    /// Its label in the metrics.
    fn name(self) -> &'static str {
        match self {
            Self::Ledger => "ledger",
            Self::NullifierLog => "nullifier-log",
            Self::Replies => "replies",
            Self::Evidence => "evidence",
            Self::Fleet => "fleet",
            Self::Group => "group",
            Self::Backend => "backend",
            Self::Credentials => "credentials",
            Self::Membership => "membership",
            Self::Slashing => "slashing",
            Self::Workers => "workers",
            Self::Connections => "connections",
            Self::TokenFile => "token-file",
            Self::Keystore => "keystore",
            Self::TlsFiles => "tls-files",
        }
    }

    fn code(self) -> Code {
        match self {
            Self::Fleet => Code::FleetUnavailable,
            Self::Group => Code::GroupUnavailable,
            Self::Backend => Code::BackendFailed,
            Self::Credentials => Code::IdsUnavailable,
            Self::Ledger | Self::NullifierLog | Self::Replies | Self::Evidence => Code::StorageFailed,
            _ => Code::Internal,
        }
    }

    /// Nothing tells that such a fault is over, so it lapses.
    fn has_incidents(self) -> bool {
        matches!(self, Self::Backend | Self::Workers | Self::Connections)
    }
}

struct Fault {
    cause: String,
    /// Requests are better sent to another host.
    is_blocking: bool,
    last_seen: Instant,
    last_logged: Instant,
}

pub(crate) struct Health {
    faults: Mutex<BTreeMap<Part, Fault>>,
    metrics: Arc<Metrics>,
}

impl Health {
    pub fn new(metrics: Arc<Metrics>) -> Self {
        for part in Part::ALL {
            metrics.failing.with_label_values(&[part.name()]).set(0);
            metrics.failures.with_label_values(&[part.name()]).reset();
        }
        Self { faults: Mutex::default(), metrics }
    }

    pub fn metrics(&self) -> &Metrics {
        &self.metrics
    }

    /// The daemon cannot do its work, and `/readyz` fails.
    pub fn fail(&self, part: Part, cause: impl Display) {
        self.record(part, cause.to_string(), true);
    }

    /// The daemon goes on, and `/readyz` shows a warning.
    pub fn warn(&self, part: Part, cause: impl Display) {
        self.record(part, cause.to_string(), false);
    }

    /// As `warn`, and logged even if the fault is known, since the operator has just asked for this.
    pub fn warn_anew(&self, part: Part, cause: impl Display) {
        self.faults.lock().remove(&part);
        self.warn(part, cause);
    }

    fn record(&self, part: Part, cause: String, is_blocking: bool) {
        self.metrics.failures.with_label_values(&[part.name()]).inc();
        self.metrics.failing.with_label_values(&[part.name()]).set(1);
        let now = Instant::now();
        let mut faults = self.faults.lock();
        let mut last_logged = now;
        match faults.get(&part) {
            Some(known) if known.is_blocking == is_blocking && known.is_old_news(&cause) => {
                last_logged = known.last_logged;
            }
            _ if is_blocking => tracing::error!("{cause}"),
            _ => tracing::warn!("{cause}"),
        }
        faults.insert(part, Fault { cause, is_blocking, last_seen: now, last_logged });
    }

    pub fn recover(&self, part: Part) {
        if self.faults.lock().remove(&part).is_some() {
            self.metrics.failing.with_label_values(&[part.name()]).set(0);
            tracing::info!("no more failures of: {}", part.name());
        }
    }

    pub fn is_failing(&self, part: Part) -> bool {
        self.faults.lock().contains_key(&part)
    }

    pub fn is_blocked_by(&self, part: Part) -> bool {
        self.faults.lock().get(&part).is_some_and(|fault| fault.is_blocking)
    }

    pub fn let_incidents_lapse(&self) {
        for part in Part::ALL.into_iter().filter(|part| part.has_incidents()) {
            let last_seen = self.faults.lock().get(&part).map(|fault| fault.last_seen);
            if last_seen.is_some_and(|time| time.elapsed() >= INCIDENT_SHOWN_FOR) {
                self.recover(part);
            }
        }
    }

    /// The warnings, or the first fault that blocks.
    pub fn readiness(&self) -> Result<Vec<String>, Failure> {
        let faults = self.faults.lock();
        match faults.iter().find(|(_, fault)| fault.is_blocking) {
            Some((part, fault)) => Err(Failure { retry_after: Some(1), ..part.code().because(&fault.cause) }),
            None => Ok(faults.values().map(|fault| fault.cause.clone()).collect()),
        }
    }
}

impl Fault {
    fn is_old_news(&self, cause: &str) -> bool {
        self.cause == cause || self.last_logged.elapsed() < LOG_EVERY
    }
}
