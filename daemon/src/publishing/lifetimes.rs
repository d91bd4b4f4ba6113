//! Watches when the senders' memberships end, and extends them if it can.

use std::sync::Arc;
use std::time::{Duration, Instant};

use rlnx::Sender;
use rlnx_group::{Group, GroupError, Lifetime};

use super::Senders;
use crate::health::{Health, Part};
use crate::settings::Extender;

const LOOK_EVERY: Duration = Duration::from_secs(3600);

/// After a failure, and at the soonest.
const LOOK_AGAIN: Duration = Duration::from_secs(60);

pub(crate) struct Lifetimes {
    senders: Arc<Senders>,
    group: Arc<dyn Group>,
    extender: Option<Extender>,
    health: Arc<Health>,
    /// When to look next, unless the senders have another version by then.
    next_look: Option<(Instant, u64)>,
}

impl Lifetimes {
    pub fn new(
        senders: Arc<Senders>,
        group: Arc<dyn Group>,
        extender: Option<Extender>,
        health: Arc<Health>,
    ) -> Self {
        Self { senders, group, extender, health, next_look: None }
    }

    pub fn look_if_due(&mut self) {
        let version = self.senders.version();
        match self.next_look {
            Some((time, seen)) if seen == version && time > Instant::now() => return,
            Some((_, seen)) if seen != version => {
                self.health.metrics().grace_start.reset();
                self.health.metrics().expiry.reset();
            }
            _ => {}
        }

        let mut pause = LOOK_EVERY;
        let mut warnings = Vec::new();
        for sender in self.senders.all() {
            let (warning, until_next) = self.look_at(&sender);
            warnings
                .extend(warning.map(|text| format!("the membership {} {text}", sender.name.escape_debug())));
            pause = pause.min(until_next);
        }
        match &warnings[..] {
            [] => self.health.recover(Part::Membership),
            [only] => self.health.warn(Part::Membership, only),
            [first, others @ ..] => {
                self.health
                    .warn(Part::Membership, format_args!("{first}. {} more need attention", others.len()));
            }
        }
        self.next_look = Some((Instant::now() + pause, version));
    }

    /// What is wrong with it, and when to look again.
    fn look_at(&self, sender: &Sender) -> (Option<String>, Duration) {
        let mut lifetime = match self.read(sender) {
            Ok(lifetime) => lifetime,
            Err(error) => return (Some(format!("cannot be read: {error}")), LOOK_AGAIN),
        };
        if let Some(extend) = self.extender.as_ref().filter(|_| lifetime.is_in_grace()) {
            let outcome = extend(sender.identity.commitment());
            // Another host of the fleet may have been first.
            lifetime = self.read(sender).unwrap_or(lifetime);
            match outcome {
                Ok(()) => tracing::info!("extended the membership {}", sender.name.escape_debug()),
                Err(error) if lifetime.is_in_grace() => {
                    return (Some(format!("cannot be extended: {error}")), LOOK_AGAIN);
                }
                Err(_) => {}
            }
        }
        let pause = match &lifetime {
            Lifetime::Limited { grace, now } if *now < grace.start => {
                Duration::from_secs(grace.start - now).max(LOOK_AGAIN)
            }
            _ => LOOK_EVERY,
        };
        (lifetime.needs_attention().then(|| lifetime.to_string()), pause)
    }

    fn read(&self, sender: &Sender) -> Result<Lifetime, GroupError> {
        let lifetime = self.group.lifetime(sender.identity.commitment())?;
        let times = match &lifetime {
            Lifetime::Limited { grace, .. } => [grace.start, grace.end],
            Lifetime::Erased => [0, 0],
            _ => return Ok(lifetime),
        };
        let metrics = self.health.metrics();
        for (gauge, time) in [&metrics.grace_start, &metrics.expiry].into_iter().zip(times) {
            gauge.with_label_values(&[&sender.name]).set(time.try_into().unwrap_or(i64::MAX));
        }
        Ok(lifetime)
    }
}
