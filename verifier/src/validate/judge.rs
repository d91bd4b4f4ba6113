//! Proofs and the nullifier log, in batches, with the results of going one by one.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};
use std::num::NonZeroUsize;
use std::sync::Arc;

use lru::LruCache;
use rlnx_protocol::{AnyProof, Fr, Identity, Share};

use super::{Decision, Rejection, Spam};
use crate::{Earlier, LogError, NullifierStore, Sighting, Verdict, Verifier};

/// Verdicts that are remembered of messages that the log does not hold: bad proofs and spam.
const REMEMBERED: NonZeroUsize = NonZeroUsize::new(4096).unwrap();

/// A message that has passed the cheap checks.
pub(super) struct Candidate<'a> {
    pub statement: AnyProof,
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

    fn decide(&self, earlier: impl Iterator<Item = Option<Earlier>>) -> Decision {
        let mut decision = Decision::Duplicate;
        for ((_, share), earlier) in self.slots.iter().zip(earlier) {
            match earlier.map(|earlier| (earlier.share.recover_secret(share), earlier.message)) {
                Some((Some(secret), first)) => {
                    let (identity, evidence) =
                        (Identity::from_secret(secret), [first, self.message.to_vec()]);
                    decision = Decision::Spam(Box::new(Spam { identity, evidence }));
                }
                None if decision == Decision::Duplicate => decision = Decision::Accept,
                _ => {}
            }
        }
        decision
    }
}

pub(super) struct Judge {
    pub verifier: Arc<Verifier>,
    pub log: Box<dyn NullifierStore>,
    pub proofs_checked: u64,
    remembered: LruCache<AnyProof, Verdict>,
}

/// How far a pass over the batch has come with a candidate.
#[derive(Clone, Copy, PartialEq)]
enum Standing {
    Unverified,
    Duplicate,
    Judged(Verdict),
}

impl Judge {
    pub fn new(verifier: Arc<Verifier>, log: Box<dyn NullifierStore>) -> Self {
        Self { verifier, log, proofs_checked: 0, remembered: LruCache::sparse(REMEMBERED) }
    }

    pub fn decide(
        &mut self,
        checked: Vec<Result<Candidate<'_>, Rejection>>,
    ) -> Result<Vec<Decision>, LogError> {
        let candidates: Vec<&Candidate<'_>> = checked.iter().flatten().collect();
        let standings = self.verify(&candidates)?;
        let valid = candidates
            .iter()
            .zip(&standings)
            .filter(|(_, standing)| **standing == Standing::Judged(Verdict::Valid));
        let sightings: Vec<_> = valid.flat_map(|(candidate, _)| candidate.sightings()).collect();
        let (mut earlier, mut standings) = (self.log.record(&sightings)?.into_iter(), standings.into_iter());

        let decide = |checked: Result<Candidate<'_>, Rejection>| {
            let candidate = match checked {
                Ok(candidate) => candidate,
                Err(cause) => return Decision::Reject(cause),
            };
            let Some(Standing::Judged(verdict)) = standings.next() else { return Decision::Duplicate };
            let decision = match verdict {
                Verdict::Valid => candidate.decide(&mut earlier),
                Verdict::Invalid(cause) => Decision::Reject(Rejection::Proof(cause)),
            };
            if decision != Decision::Accept {
                self.remembered.put(candidate.statement, verdict);
            }
            decision
        };
        Ok(checked.into_iter().map(decide).collect())
    }

    /// A candidate is a duplicate if its shares are in the log by its turn, and only then can go
    /// unverified. The first pass counts on every proof being valid. Where that was wrong, a second
    /// verifies all that are left, so that no input makes more passes.
    fn verify(&mut self, candidates: &[&Candidate<'_>]) -> Result<Vec<Standing>, LogError> {
        let mut logged = HashMap::new();
        for Sighting { epoch, nullifier, .. } in candidates.iter().flat_map(|candidate| candidate.sightings())
        {
            logged.extend(self.log.share(epoch, nullifier)?.map(|share| ((epoch, nullifier), share)));
        }
        let remembered =
            candidates.iter().map(|candidate| self.remembered.get(&candidate.statement).copied());
        let mut verdicts: Vec<Option<Verdict>> = remembered.collect();
        let hoped = replay(candidates, &verdicts, &logged);
        self.fill_in(candidates, &mut verdicts, |index| hoped[index] == Standing::Unverified);

        let standings = replay(candidates, &verdicts, &logged);
        if !standings.contains(&Standing::Unverified) {
            return Ok(standings);
        }
        self.fill_in(candidates, &mut verdicts, |index| !is_logged(candidates[index], &logged));
        Ok(replay(candidates, &verdicts, &logged))
    }

    /// Verifies each distinct statement that is wanted and has no verdict yet.
    fn fill_in(
        &mut self,
        candidates: &[&Candidate<'_>],
        verdicts: &mut [Option<Verdict>],
        is_wanted: impl Fn(usize) -> bool,
    ) {
        let unknown = (0..candidates.len()).filter(|index| verdicts[*index].is_none() && is_wanted(*index));
        let distinct: HashSet<&AnyProof> = unknown.map(|index| &candidates[index].statement).collect();
        let distinct: Vec<&AnyProof> = distinct.into_iter().collect();
        self.proofs_checked += distinct.len() as u64;
        let found: HashMap<_, _> =
            distinct.iter().copied().zip(self.verifier.verify_batch(&distinct)).collect();
        for (verdict, candidate) in verdicts.iter_mut().zip(candidates) {
            *verdict = verdict.or_else(|| found.get(&candidate.statement).copied());
        }
    }
}

type Logged = HashMap<(u64, Fr), Share>;

fn is_logged(candidate: &Candidate<'_>, logged: &Logged) -> bool {
    candidate.sightings().all(|it| logged.get(&(it.epoch, it.nullifier)) == Some(&it.share))
}

/// Goes through the batch in order, as the log would, counting an unverified proof as valid.
fn replay(candidates: &[&Candidate<'_>], verdicts: &[Option<Verdict>], before: &Logged) -> Vec<Standing> {
    let mut logged = before.clone();
    let step = |(candidate, verdict): (&&Candidate<'_>, &Option<Verdict>)| {
        if is_logged(candidate, &logged) {
            return Standing::Duplicate;
        }
        if verdict.is_none_or(|verdict| verdict == Verdict::Valid) {
            for Sighting { epoch, nullifier, share, .. } in candidate.sightings() {
                logged.entry((epoch, nullifier)).or_insert(share);
            }
        }
        verdict.map_or(Standing::Unverified, Standing::Judged)
    };
    candidates.iter().zip(verdicts).map(step).collect()
}
