//! Keeps the evidence against each spammer, and acts on it.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;
use rlnx::Evidence;
use rlnx_group::GroupError;
use rlnx_protocol::Fr;
use rlnx_verifier::{Decision, Spam};

use crate::health::{Health, Part};
use crate::settings::Slasher;

/// Spammers whose evidence waits in memory for a disk that works. Each may take 300 kB.
const MOST_UNSAVED: usize = 256;

pub(crate) struct Spammers {
    evidence: Evidence,
    unsaved: Mutex<HashMap<Fr, Spam>>,
    health: Arc<Health>,
}

impl Spammers {
    pub fn new(evidence: Evidence, health: Arc<Health>) -> Self {
        Self { evidence, unsaved: Mutex::default(), health }
    }

    pub fn keep(&self, spam: &Spam) {
        let commitment = spam.identity.commitment();
        let verdict = || {
            let decision = Decision::Spam(spam.clone().into());
            serde_json::to_string(&decision).expect("a decision has only text in it").into()
        };
        match self.evidence.keep(commitment, verdict) {
            Ok(None) => {}
            Ok(Some(path)) => tracing::warn!("caught a spammer; the evidence is in {}", path.display()),
            Err(error) => {
                self.health.fail(
                    Part::Evidence,
                    format_args!("cannot keep the evidence against a spammer: {error}"),
                );
                let mut unsaved = self.unsaved.lock();
                if unsaved.len() < MOST_UNSAVED {
                    unsaved.entry(commitment).or_insert_with(|| spam.clone());
                }
            }
        }
    }

    pub fn save_again(&self) {
        let unsaved = std::mem::take(&mut *self.unsaved.lock());
        for spam in unsaved.values() {
            self.keep(spam);
        }
        if self.unsaved.lock().is_empty() {
            self.health.recover(Part::Evidence);
        }
    }

    /// It works from the files, so that a spammer is slashed even after a restart or an outage.
    /// Returns whether all are out of the group.
    pub fn slash_pending(&self, slasher: &Slasher) -> bool {
        let mut are_all_out = true;
        for (file, spammer) in self.evidence.pending() {
            let member = spammer.commitment();
            let marked = match slasher(&spammer) {
                Ok(()) => {
                    tracing::info!("slashed the member {member}");
                    self.evidence.mark_done(&file).map_err(|error| error.to_string())
                }
                Err(GroupError::NotAMember) => {
                    tracing::info!("the member {member} is out of the group already");
                    self.evidence.mark_done(&file).map_err(|error| error.to_string())
                }
                Err(error) => Err(error.to_string()),
            };
            if let Err(cause) = marked {
                self.health.warn(Part::Slashing, format_args!("will try again to slash a spammer: {cause}"));
                are_all_out = false;
            }
        }
        if are_all_out {
            self.health.recover(Part::Slashing);
        }
        are_all_out
    }
}
