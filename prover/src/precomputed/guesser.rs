//! The next witnesses of a host that keeps its own message ids.
//!
//! Such a host counts its ids up. Some start from zero in each epoch. nwaku does so at the first message that comes
//! a whole epoch's length after its last zero, wherever in an epoch that is.
//!
//! A guess spends no id: the stock gives its proof only for a witness that is the same in all but x.

use std::collections::VecDeque;
use std::time::Duration;

use ark_bn254::Fr;
use rlnx_protocol::Spend;
use rlnx_protocol::waku::{Rules, Timestamp};

use crate::PartialWitness;
use crate::publish::{is_near_its_end, lead_time};

/// Guesses are made for so many members: those that proved last.
const MOST_MEMBERS: usize = 8;

/// A member's last witness.
#[derive(Debug)]
struct Last {
    witness: PartialWitness,
    /// Its epoch, if the host turns out to follow the rules.
    epoch: Option<u64>,
    /// When the member last used id 0.
    last_zero: Option<Timestamp>,
}

/// Guesses from the witnesses that it is shown. Not a stable interface.
#[derive(Debug)]
pub struct Guesser {
    rules: Rules,
    ids_ahead: u64,
    /// The latest first.
    members: VecDeque<Last>,
}

impl Guesser {
    /// An external nullifier hides its epoch, so the next epoch is guessed only for a host that has these rules.
    pub fn new(rules: Rules, ids_ahead: u64) -> Self {
        Self { rules, ids_ahead, members: VecDeque::new() }
    }

    /// Notes a witness that has been proved.
    pub fn note(&mut self, witness: PartialWitness, now: Timestamp) {
        let mut fresh_epochs = self.rules.fresh_epochs(now);
        let epoch =
            fresh_epochs.find(|epoch| self.rules.external_nullifier(*epoch) == witness.external_nullifier);
        let place =
            self.members.iter().position(|last| last.witness.identity_secret == witness.identity_secret);
        let earlier = place.and_then(|place| self.members.remove(place));
        let is_zero = matches!(witness.spend, Spend::Id { id: 0, .. });
        let last_zero = if is_zero { Some(now) } else { earlier.and_then(|last| last.last_zero) };
        self.members.push_front(Last { witness, epoch, last_zero });
        self.members.truncate(MOST_MEMBERS);
    }

    /// Each member's very next witness comes before anyone's later ones.
    pub fn guesses(&self, now: Timestamp) -> Vec<PartialWitness> {
        let of_each = self.members.iter().map(|last| self.guesses_after(last, now).into_iter().enumerate());
        let mut ranked: Vec<_> = of_each.flatten().collect();
        ranked.sort_by_key(|(rank, _)| *rank);
        ranked.into_iter().map(|(_, witness)| witness).collect()
    }

    fn guesses_after(&self, last: &Last, now: Timestamp) -> Vec<PartialWitness> {
        let Spend::Id { limit, id } = last.witness.spend else { return Vec::new() };
        let starts = self.next_ids(last, id.saturating_add(1), now);
        let mut guesses = Vec::new();
        for ahead in 0..self.ids_ahead {
            for &(external_nullifier, first) in &starts {
                let id = first.saturating_add(ahead);
                let spend = Spend::Id { limit, id };
                guesses.extend((id < limit).then(|| PartialWitness {
                    spend,
                    external_nullifier,
                    ..last.witness.clone()
                }));
            }
        }
        guesses
    }

    /// The external nullifiers and ids that the member's next message may have.
    fn next_ids(&self, last: &Last, following: u64, now: Timestamp) -> Vec<(Fr, u64)> {
        let Some(last_epoch) = last.epoch else { return vec![(last.witness.external_nullifier, following)] };
        let length = Duration::from_secs(self.rules.epoch_seconds.get().into());
        let since_zero = last.last_zero.map(|time| time.until(now));
        let may_count_on = since_zero.is_none_or(|time| time < length);
        let is_zero_due = since_zero.is_some_and(|time| time + lead_time(&self.rules) >= length);

        let current = self.rules.epoch_at(now);
        let upcoming = current + u64::from(is_near_its_end(&self.rules, now));
        let mut next = Vec::new();
        for epoch in last_epoch.max(current)..=last_epoch.max(upcoming) {
            let external_nullifier = self.rules.external_nullifier(epoch);
            next.extend(may_count_on.then_some((external_nullifier, following)));
            next.extend((is_zero_due || epoch > last_epoch).then_some((external_nullifier, 0)));
        }
        next
    }
}

#[cfg(test)]
mod tests {
    use rlnx_protocol::{Identity, MerkleTree};

    use super::*;
    use crate::Prover;

    const EPOCH: u64 = 3_000_000;

    fn witness(seed: u8, external_nullifier: Fr, id: u64) -> PartialWitness {
        PartialWitness {
            identity_secret: Identity::from_seed(&[seed]).secret().clone(),
            spend: Spend::Id { limit: 10, id },
            path: MerkleTree::new(20).unwrap().path(5).unwrap(),
            external_nullifier,
        }
    }

    fn at(epoch: u64, seconds: u64) -> Timestamp {
        Timestamp::from_seconds(Rules::default().start_of(epoch).seconds() + seconds)
    }

    fn guessed(guesser: &Guesser, now: Timestamp) -> Vec<(Fr, u64)> {
        let pair = |guess: PartialWitness| match guess.spend {
            Spend::Id { id, .. } => (guess.external_nullifier, id),
            _ => unreachable!(),
        };
        guesser.guesses(now).into_iter().map(pair).collect()
    }

    #[test]
    fn ids_count_up_to_the_limit_under_any_external_nullifier() {
        let mut guesser = Guesser::new(Rules::default(), 2);
        let other = Fr::from(7);
        for (id, next) in [(3, &[4, 5][..]), (8, &[9]), (9, &[])] {
            guesser.note(witness(0, other, id), at(EPOCH, 1));
            let expected: Vec<_> = next.iter().map(|id| (other, *id)).collect();
            assert_eq!(guessed(&guesser, at(EPOCH, 2)), expected);
            assert_eq!(guessed(&guesser, at(EPOCH + 3, 590)), expected);
        }
    }

    #[test]
    fn a_host_on_the_waku_networks_clock_is_followed_across_epochs_and_restarts() {
        let of = |ahead| Rules::default().external_nullifier(EPOCH + ahead);
        let mut guesser = Guesser::new(Rules::default(), 1);
        guesser.note(witness(0, of(0), 0), at(EPOCH, 300));
        guesser.note(witness(0, of(0), 1), at(EPOCH, 400));
        assert_eq!(guessed(&guesser, at(EPOCH, 401)), [(of(0), 2)]);
        assert_eq!(guessed(&guesser, at(EPOCH, 590)), [(of(0), 2), (of(1), 2), (of(1), 0)]);
        assert_eq!(guessed(&guesser, at(EPOCH + 5, 0)), [(of(5), 0)]);

        guesser.note(witness(0, of(1), 2), at(EPOCH + 1, 10));
        assert_eq!(guessed(&guesser, at(EPOCH + 1, 11)), [(of(1), 3)]);
        assert_eq!(guessed(&guesser, at(EPOCH + 1, 290)), [(of(1), 3), (of(1), 0)]);
        assert_eq!(guessed(&guesser, at(EPOCH + 1, 300)), [(of(1), 0)]);
    }

    #[test]
    fn the_latest_members_are_served_in_turns() {
        let mut guesser = Guesser::new(Rules::default(), 2);
        for seed in 0..20 {
            guesser.note(witness(seed, seed.into(), 0), at(EPOCH, 1));
        }
        let turn = |id| (12..20).rev().map(move |seed: u8| (Fr::from(seed), id));
        assert_eq!(guessed(&guesser, at(EPOCH, 2)), turn(1).chain(turn(2)).collect::<Vec<_>>());
    }

    #[test]
    fn a_guess_serves_its_own_witness_once_and_no_other() {
        let prover = Prover::builtin();
        let prove = |witness: PartialWitness| {
            let proof = prover.prove_any(&[witness.with_x(Fr::from(9))]).remove(0).unwrap();
            proof.single().unwrap().signals.nullifier
        };
        let nullifiers = Identity::from_seed(&[0]).nullifiers(Fr::from(7), 0..3);

        assert_eq!(prover.use_idle_time(&[witness(0, Fr::from(7), 1)]), Ok(true));
        assert_eq!(prove(witness(0, Fr::from(7), 2)), nullifiers[2]);
        assert_eq!(prover.precomputed_proofs(), 1);
        assert_eq!(prove(witness(0, Fr::from(7), 1)), nullifiers[1]);
        assert_eq!(prover.precomputed_proofs(), 0);

        assert_eq!(prover.use_idle_time(&[witness(0, Fr::from(7), 3)]), Ok(true));
        assert_eq!(prover.use_idle_time(&[witness(1, Fr::from(7), 3)]), Ok(true));
        assert_eq!(prover.precomputed_proofs(), 1);
    }
}
