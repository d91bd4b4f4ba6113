//! Verifies a batch's proofs and logs its nullifiers, with the results of going one by one.
//!
//! A duplicate needs no pairing. But whether a message duplicates an earlier one of the same batch
//! depends on whether that one's proof is valid, which is not known until the batch is verified. So
//! the batch is first simulated as if all proofs were valid, to find out which ones to verify.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};
use std::num::NonZeroUsize;
use std::sync::Arc;

use lru::LruCache;
use rlnx_protocol::{AnyProof, Fr, Identity, Share};

use super::{Decision, Rejection, Spam};
use crate::{Earlier, LogError, NullifierStore, Sighting, Verdict, Verifier};

const VERDICT_CACHE_SIZE: NonZeroUsize = NonZeroUsize::new(4096).unwrap();

/// The share that is logged under each epoch and nullifier.
type LoggedShares = HashMap<(u64, Fr), Share>;

/// A message that has passed the cheap checks.
pub(super) struct Candidate<'a> {
    pub proof: AnyProof,
    pub epoch: u64,
    /// The nullifiers that it uses up, each with its share.
    pub slots: Vec<(Fr, Share)>,
    pub message: Cow<'a, [u8]>,
}

impl Candidate<'_> {
    fn sightings(&self) -> impl Iterator<Item = Sighting<'_>> {
        self.slots.iter().map(|&(nullifier, share)| Sighting {
            epoch: self.epoch,
            nullifier,
            share,
            message: &self.message,
        })
    }

    /// Whether every one of its shares is in the log already.
    fn is_duplicate(&self, logged: &LoggedShares) -> bool {
        self.slots.iter().all(|(nullifier, share)| logged.get(&(self.epoch, *nullifier)) == Some(share))
    }

    /// The decision if its proof is valid. For each slot it takes from `earlier` what the log held.
    fn decide(&self, earlier: &mut impl Iterator<Item = Option<Earlier>>) -> Decision {
        let mut has_new_nullifier = false;
        let mut spam = None;
        // No slot may be skipped, since the next candidate reads on from where this one stops.
        for ((_, share), earlier) in self.slots.iter().zip(earlier) {
            let Some(earlier) = earlier else {
                has_new_nullifier = true;
                continue;
            };
            if let Some(secret) = earlier.share.recover_secret(share) {
                let evidence = [earlier.message, self.message.to_vec()];
                spam = Some(Spam { identity: Identity::from_secret(secret), evidence });
            }
        }
        match spam {
            Some(spam) => Decision::Spam(Box::new(spam)),
            None if has_new_nullifier => Decision::Accept,
            None => Decision::Duplicate,
        }
    }
}

/// What is known of a candidate.
#[derive(Clone, Copy, PartialEq)]
enum Status {
    /// Its proof has still to be verified.
    Unverified,
    /// Its shares are in the log by its turn, so its proof does not matter.
    Duplicate,
    Verified(Verdict),
}

/// The costly half of validation: proofs, duplicates and spam.
pub(super) struct BatchChecker {
    pub verifier: Arc<Verifier>,
    pub log: Box<dyn NullifierStore>,
    pub proofs_checked: u64,
    /// The verdicts of bad proofs and of spam. The log holds neither, so a repeat would cost a pairing.
    verdict_cache: LruCache<AnyProof, Verdict>,
}

impl BatchChecker {
    pub fn new(verifier: Arc<Verifier>, log: Box<dyn NullifierStore>) -> Self {
        Self { verifier, log, proofs_checked: 0, verdict_cache: LruCache::sparse(VERDICT_CACHE_SIZE) }
    }

    /// One decision for each outcome of the cheap checks, in order.
    pub fn decide(
        &mut self,
        prechecked: Vec<Result<Candidate<'_>, Rejection>>,
    ) -> Result<Vec<Decision>, LogError> {
        let candidates: Vec<&Candidate<'_>> = prechecked.iter().flatten().collect();
        let statuses = self.verify(&candidates)?;
        let mut earlier = self.record_valid(&candidates, &statuses)?.into_iter();

        let mut statuses = statuses.into_iter();
        let mut decisions = Vec::with_capacity(prechecked.len());
        for outcome in prechecked {
            let decision = match outcome {
                Ok(candidate) => {
                    let status = statuses.next().expect("each candidate has a status");
                    self.decide_one(candidate, status, &mut earlier)
                }
                Err(cause) => Decision::Reject(cause),
            };
            decisions.push(decision);
        }
        Ok(decisions)
    }

    fn decide_one(
        &mut self,
        candidate: Candidate<'_>,
        status: Status,
        earlier: &mut impl Iterator<Item = Option<Earlier>>,
    ) -> Decision {
        let verdict = match status {
            Status::Verified(verdict) => verdict,
            Status::Duplicate => return Decision::Duplicate,
            Status::Unverified => unreachable!("`verify` leaves only duplicates unverified"),
        };
        let decision = match verdict {
            Verdict::Valid => candidate.decide(earlier),
            Verdict::Invalid(cause) => Decision::Reject(Rejection::Proof(cause)),
        };
        if decision != Decision::Accept {
            self.verdict_cache.put(candidate.proof, verdict);
        }
        decision
    }

    /// Logs each slot of the valid candidates, and returns for each what the log held before.
    fn record_valid(
        &mut self,
        candidates: &[&Candidate<'_>],
        statuses: &[Status],
    ) -> Result<Vec<Option<Earlier>>, LogError> {
        let mut sightings = Vec::new();
        for (candidate, status) in candidates.iter().zip(statuses) {
            if *status == Status::Verified(Verdict::Valid) {
                sightings.extend(candidate.sightings());
            }
        }
        self.log.record(&sightings)
    }

    /// Finds each candidate to be a duplicate, or else verifies it. No input takes more than two passes.
    fn verify(&mut self, candidates: &[&Candidate<'_>]) -> Result<Vec<Status>, LogError> {
        let logged = self.logged_shares(candidates)?;
        let mut verdicts = Vec::with_capacity(candidates.len());
        for candidate in candidates {
            verdicts.push(self.verdict_cache.get(&candidate.proof).copied());
        }

        // The first pass verifies what would be no duplicate if every proof were valid.
        let optimistic = simulate_log(candidates, &verdicts, &logged);
        self.verify_missing(candidates, &mut verdicts, |index| optimistic[index] == Status::Unverified);
        let statuses = simulate_log(candidates, &verdicts, &logged);
        if !statuses.contains(&Status::Unverified) {
            return Ok(statuses);
        }

        // A proof was invalid, so what looked like its duplicate is none. That one could be invalid
        // in its turn, so the second pass verifies all but the duplicates of earlier batches.
        self.verify_missing(candidates, &mut verdicts, |index| !candidates[index].is_duplicate(&logged));
        Ok(simulate_log(candidates, &verdicts, &logged))
    }

    /// What the log holds under the candidates' nullifiers.
    fn logged_shares(&mut self, candidates: &[&Candidate<'_>]) -> Result<LoggedShares, LogError> {
        let mut logged = HashMap::new();
        for candidate in candidates {
            for &(nullifier, _) in &candidate.slots {
                if let Some(share) = self.log.share(candidate.epoch, nullifier)? {
                    logged.insert((candidate.epoch, nullifier), share);
                }
            }
        }
        Ok(logged)
    }

    /// Verifies each distinct proof that is wanted and has no verdict yet.
    fn verify_missing(
        &mut self,
        candidates: &[&Candidate<'_>],
        verdicts: &mut [Option<Verdict>],
        is_wanted: impl Fn(usize) -> bool,
    ) {
        let missing = (0..candidates.len()).filter(|index| verdicts[*index].is_none() && is_wanted(*index));
        let distinct: HashSet<&AnyProof> = missing.map(|index| &candidates[index].proof).collect();
        let proofs: Vec<&AnyProof> = distinct.into_iter().collect();
        self.proofs_checked += proofs.len() as u64;

        let new_verdicts = self.verifier.verify_batch(&proofs);
        let by_proof: HashMap<&AnyProof, Verdict> = proofs.into_iter().zip(new_verdicts).collect();
        for (verdict, candidate) in verdicts.iter_mut().zip(candidates) {
            if verdict.is_none() {
                *verdict = by_proof.get(&candidate.proof).copied();
            }
        }
    }
}

/// Goes through the batch in order, as the log would, counting an unverified proof as valid.
fn simulate_log(
    candidates: &[&Candidate<'_>],
    verdicts: &[Option<Verdict>],
    logged_before: &LoggedShares,
) -> Vec<Status> {
    let mut logged = logged_before.clone();
    let mut statuses = Vec::with_capacity(candidates.len());
    for (candidate, verdict) in candidates.iter().zip(verdicts) {
        if candidate.is_duplicate(&logged) {
            statuses.push(Status::Duplicate);
            continue;
        }
        if matches!(verdict, None | Some(Verdict::Valid)) {
            for &(nullifier, share) in &candidate.slots {
                logged.entry((candidate.epoch, nullifier)).or_insert(share);
            }
        }
        statuses.push(verdict.map_or(Status::Unverified, Status::Verified));
    }
    statuses
}
