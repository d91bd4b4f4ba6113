//! Which proofs a precomputer keeps ready, and how much work it does for them.

#![cfg(feature = "ledger")]
#![allow(clippy::unwrap_used)]

use std::sync::{Arc, LazyLock};
use std::time::Instant;

use rlnx_circuits::graph::Graph;
use rlnx_circuits::setup::Design;
use rlnx_circuits::{Circuit, ProvingKey};
use rlnx_protocol::waku::{Rules, Timestamp, WakuMessage};
use rlnx_protocol::{Fr, Identity, MerklePath};
use rlnx_prover::{Draft, Ledger, Member, Precomputer, Prover, ProverBuilder};
use rlnx_verifier::{Verdict, Verifier};

static CIRCUIT: LazyLock<Circuit> = LazyLock::new(|| {
    let blueprint = Design::v2(1, 4).build().unwrap();
    let key = ProvingKey::from_bytes(&blueprint.make_key().unwrap()).unwrap();
    Circuit::new(key, Graph::from_bytes(blueprint.graph()).unwrap()).unwrap()
});

fn member(number: u64, sibling: u64) -> Arc<Member> {
    let path = MerklePath::new(0, vec![Fr::from(sibling)]).unwrap();
    Arc::new(Member { identity: Identity::from_seed(&number.to_le_bytes()), limit: 8, path })
}

struct Host {
    prover: Prover,
    precomputer: Precomputer,
    ledger: Ledger,
    members: Vec<Arc<Member>>,
    _folder: tempfile::TempDir,
}

impl Host {
    fn new(members: u64, settings: fn(ProverBuilder) -> ProverBuilder) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let ledger = Ledger::open(&folder.path().join("ledger")).unwrap();
        let members: Vec<_> = (0..members).map(|number| member(number, 1)).collect();
        members.iter().for_each(|member| ledger.declare_unused(member.identity.commitment()).unwrap());
        let prover = settings(Prover::builder(CIRCUIT.clone())).build().unwrap();
        Self { prover, precomputer: Precomputer::new(3), ledger, members, _folder: folder }
    }

    /// Works until there is nothing to do. Returns the proofs that it made, and those that are ready.
    fn rest(&mut self, now: u64) -> (usize, usize) {
        let now = Timestamp::from_seconds(now);
        let step = || {
            self.precomputer
                .step(&self.prover, || self.members.clone(), &Rules::default(), &self.ledger, now)
                .unwrap()
        };
        let made = std::iter::repeat_with(step).take_while(|has_made_one| *has_made_one).count();
        (made, self.prover.precomputed_proofs())
    }

    /// Returns how many of the messages had their proofs ready.
    fn publish(&self, member: usize, count: usize, now: u64) -> usize {
        let before = self.prover.precomputed_proofs();
        let draft =
            |i: usize| Draft { member: &self.members[member], message: WakuMessage::new("t", i.to_string()) };
        let now = Timestamp::from_seconds(now);
        let verifier = Verifier::new(CIRCUIT.key().verifying_key()).unwrap();
        for published in
            self.prover.publish((0..count).map(draft).collect(), &Rules::default(), &self.ledger, now)
        {
            assert_eq!(verifier.verify(&published.unwrap().proof), Verdict::Valid);
        }
        before - self.prover.precomputed_proofs()
    }
}

#[test]
fn proofs_follow_the_ids_the_epoch_and_the_root() {
    let mut host = Host::new(1, |builder| builder);
    assert_eq!(host.rest(600), (3, 3));
    assert_eq!((host.publish(0, 1, 600), host.rest(600)), (1, (1, 3)));
    // A burst outruns them, and then the quota ends.
    assert_eq!((host.publish(0, 5, 600), host.rest(600)), (3, (2, 2)));
    assert_eq!([host.rest(1169), host.rest(1170)], [(0, 2), (3, 5)]);
    assert_eq!((host.rest(1200), host.publish(0, 1, 1200)), ((0, 3), 1));

    host.members[0] = member(0, 2);
    assert_eq!((host.publish(0, 1, 1200), host.rest(1200)), (0, (3, 3)));
    host.prover.forget(host.members[0].identity.secret());
    assert_eq!(host.prover.precomputed_proofs(), 0);
}

#[test]
fn a_member_that_is_held_off_gets_proofs_only_for_the_next_epoch() {
    let mut host = Host::new(0, |builder| builder);
    host.members.push(member(9, 1));
    assert_eq!([host.rest(600), host.rest(1190), host.rest(1200)], [(0, 0), (3, 3), (0, 3)]);
    assert_eq!(host.publish(0, 3, 1200), 3);
}

#[test]
fn many_idle_members_cost_a_bounded_amount_of_work() {
    let start = Instant::now();
    let mut host = Host::new(300, |builder| builder);
    let made: usize = (1..20).map(|epoch| host.rest(600 * epoch).0).sum();
    assert!((72..=73 + start.elapsed().as_secs() as usize).contains(&made), "{made}");

    // A message earns its sender the next proof, wherever that stood in the list.
    host.publish(299, 1, 12_000);
    host.rest(12_000);
    assert_eq!(host.publish(299, 1, 12_000), 1);
}

#[test]
fn the_proofs_keep_to_their_memory() {
    assert_eq!(Host::new(3, |builder| builder.precomputed_bytes(100 << 10)).rest(600), (2, 2));
    assert_eq!(Host::new(3, |builder| builder.memo_bytes(0)).rest(600), (0, 0));
}

#[test]
fn a_proof_that_cannot_be_made_is_tried_once() {
    let mut host = Host::new(1, |builder| builder);
    // Only the circuit knows that this quota is too wide for it.
    host.members[0] = Arc::new(Member { limit: 99, ..Member::clone(&host.members[0]) });
    assert_eq!([host.rest(600), host.rest(1170)], [(3, 0), (3, 0)]);
}
