//! Every source of plans gives the very proof of `ark-groth16`, on each kind of circuit.

use rlnx_circuits::graph::Graph;
use rlnx_circuits::setup::Design;
use rlnx_circuits::{Circuit, CircuitFolder, ProvingKey, Scheme};
use rlnx_protocol::{AnyWitness, Fr, Identity, MerkleTree, Spend, hash_to_field};
use rlnx_verifier::{Verdict, Verifier};

use super::tests::Observed;
use crate::queries::Form;
use crate::reference::{
    BUILTIN, Fixture, SMALL, assert_is_plain_proof, blinded, fixed_blinding, own_circuit, plain,
};
use crate::{ProveError, Prover};

const LIMIT: u64 = 9;

struct Group {
    scheme: Scheme,
    tree: MerkleTree,
}

fn identity(member: u64) -> Identity {
    Identity::from_seed(&member.to_le_bytes())
}

impl Group {
    fn new(circuit: &Circuit) -> Self {
        let shape = circuit.shape().unwrap();
        let mut group = Self { scheme: shape.scheme, tree: MerkleTree::new(shape.depth).unwrap() };
        (0..3).for_each(|member| group.register(member));
        group
    }

    fn register(&mut self, member: u64) {
        self.tree.set(&[(member, self.scheme.leaf(&identity(member), LIMIT))]).unwrap();
    }

    fn witness(&self, member: u64, epoch: u64, id: u64) -> AnyWitness {
        let spend = match self.scheme {
            Scheme::V1 => Spend::Epoch,
            Scheme::V2 => Spend::Id { limit: LIMIT, id },
            _ => {
                Spend::Ids { limit: LIMIT, slots: vec![(id, true), (0, false), (8, id % 2 == 1), (0, false)] }
            }
        };
        AnyWitness {
            identity_secret: identity(member).secret().clone(),
            spend,
            path: self.tree.path(member).unwrap(),
            x: hash_to_field(&[member as u8, epoch as u8, id as u8]),
            external_nullifier: hash_to_field(&epoch.to_le_bytes()),
        }
    }
}

#[track_caller]
fn checked<const N: usize>(prover: &Prover, batch: [AnyWitness; N]) -> [Observed; N] {
    let observed = prover.pipeline().observe(&batch);
    for (witness, observed) in batch.iter().zip(&observed) {
        assert_is_plain_proof(prover.circuit(), witness, &observed.sums);
    }
    observed.try_into().ok().unwrap()
}

#[track_caller]
fn check_precomputed(prover: &Prover, witness: &AnyWitness) {
    let circuit = prover.circuit();
    let without_x = AnyWitness { x: Fr::from(77), ..witness.clone() };
    let ready = prover
        .pipeline()
        .try_precomputing(&[(&without_x, &fixed_blinding())])
        .unwrap()
        .remove(0)
        .ok()
        .unwrap();
    let proof = ready.finish(witness.x).unwrap();
    assert_eq!(proof.proof, blinded(circuit, plain(circuit, witness)));
    assert_eq!(Verifier::new(circuit.key().verifying_key()).unwrap().verify(&proof), Verdict::Valid);
}

fn check_routes(fixture: &Fixture) {
    let mut group = Group::new(&fixture.circuit);
    // There is room for the wires of one member only.
    let builder = Prover::builder(fixture.circuit.clone()).memo_bytes(fixture.circuit.key().wires() * 48);
    let prover = builder.subtree_bytes(1 << 20).prepared_bytes(1 << 24).busy_after(4).build().unwrap();

    let [first] = checked(&prover, [group.witness(0, 0, 0)]);
    check_precomputed(&prover, &group.witness(0, 0, 1));
    fixture.give_bases_to(&prover);
    let [in_new_form] = checked(&prover, [group.witness(0, 0, 0)]);
    assert_eq!(in_new_form.wires, first.wires);
    let [beside] = checked(&prover, [group.witness(1, 0, 0)]);
    let [next, further] = checked(&prover, [group.witness(0, 1, 1), group.witness(2, 1, 0)]);
    assert_eq!([first.form, beside.form], [Form::Plain, Form::Sparse]);
    let wires = [next.wires, beside.wires, further.wires, first.wires];
    assert!(wires.is_sorted_by(|fewer, more| fewer < more), "{wires:?}");

    group.register(3);
    let [own_levels, in_batch] = checked(&prover, [group.witness(0, 1, 2), group.witness(3, 1, 0)]);
    assert!(own_levels.wires < first.wires && in_batch.wires <= further.wires + 8);
    check_precomputed(&prover, &group.witness(1, 2, 0));

    let prepare = |group: &Group| {
        for id in 0..4 {
            prover.prove_any(&[group.witness(0, 2, id)]).remove(0).unwrap();
        }
        while prover.busy_members() == 0 {
            assert!(prover.work_ahead(1));
        }
    };
    let check_prepared = |group: &Group| {
        let [one, other, two] =
            checked(&prover, [(0, 2, 5), (2, 2, 0), (0, 3, 0)].map(|(m, e, id)| group.witness(m, e, id)));
        assert!(one.is_prepared && two.is_prepared && !other.is_prepared);
        check_precomputed(&prover, &group.witness(0, 4, 1));
    };
    prepare(&group);
    check_prepared(&group);
    group.register(4);
    prepare(&group);
    // This folds it.
    assert!(prover.work_ahead(usize::MAX) && !prover.work_ahead(1));
    check_prepared(&group);
    assert_eq!(prover.backend_status().redone_proofs, 0);
}

#[test]
fn on_the_built_in_circuit() {
    check_routes(&BUILTIN);
}

#[test]
fn on_rln_v1() {
    check_routes(&Fixture::new(own_circuit(Design::v1(3))));
}

#[test]
fn on_the_multi_message_circuit() {
    let folder = rlnx_testkit::zerokit_resources().join("multi_message_id/max_out_4");
    check_routes(&Fixture::new(CircuitFolder::open(&folder).unwrap().circuit().unwrap()));
}

#[test]
fn a_circuit_that_is_not_linear_in_x_is_proved_in_the_ordinary_way() {
    // With the names of two inputs swapped, x goes through a hash.
    let blueprint = Design::v1(2).build().unwrap();
    let mut graph = blueprint.graph().to_vec();
    let slot_of = |name: &str| {
        let entry = [&[name.len() as u8], name.as_bytes(), &[0x12, 4, 8]].concat();
        graph.windows(entry.len()).rposition(|bytes| bytes == entry).unwrap() + entry.len()
    };
    let [x, external_nullifier] = ["x", "external_nullifier"].map(slot_of);
    graph.swap(x, external_nullifier);
    let key = ProvingKey::from_bytes(&blueprint.make_key().unwrap()).unwrap();
    let circuit = Circuit::new(key, Graph::from_bytes(&graph).unwrap()).unwrap();

    let witness = Group::new(&circuit).witness(0, 0, 0);
    let prover = Prover::builder(circuit).build().unwrap();
    assert_eq!(prover.precompute(&witness.clone().into()).err(), Some(ProveError::NotLinear));
    assert!(prover.prove_any(&[witness])[0].is_ok());
    assert_eq!(prover.backend_status().redone_proofs, 0);
}

#[test]
fn precomputing_refuses_bad_witnesses_and_mends_faults() {
    let prover = Prover::builder(SMALL.circuit.clone()).build().unwrap();
    let pipeline = prover.pipeline();
    let verifier = Verifier::new(SMALL.circuit.key().verifying_key()).unwrap();
    let witness = Group::new(&SMALL.circuit).witness(0, 0, 0);
    let precompute = |spend| prover.precompute(&AnyWitness { spend, ..witness.clone() }.into());
    assert_eq!(precompute(Spend::Id { limit: 9, id: 9 }).err(), Some(ProveError::OverLimit));
    // Only the circuit knows that its ids have four bits.
    assert_eq!(precompute(Spend::Id { limit: 99, id: 50 }).err(), Some(ProveError::Unsatisfied));
    let ready = || precompute(witness.spend.clone()).unwrap();
    assert_eq!(ready().finish(Fr::from(0)), Err(ProveError::ZeroSignal));
    assert_eq!(format!("{:?}", ready()), "PrecomputedProof { .. }");

    let member = pipeline.member_key(&witness.identity_secret);
    let mut memo = crate::memo::Memo::clone(&pipeline.caches.memos.get(member).unwrap());
    crate::reference::SUM_FAULTS[2](&mut memo.sums);
    pipeline.caches.memos.put(member, memo);
    assert_eq!(verifier.verify(&ready().finish(witness.x).unwrap()), Verdict::Valid);
    assert_eq!(prover.backend_status().redone_proofs, 1);

    let mut damaged = ready();
    damaged.flip_a_bit(false);
    assert!(matches!(damaged.finish(witness.x), Err(ProveError::Backend(_))));
    let mut damaged = ready();
    damaged.flip_a_bit(true);
    pipeline.caches.stock.put(member, pipeline.inputs_without_x(&witness.clone().into()).unwrap(), damaged);
    assert_eq!(
        verifier.verify(&prover.prove_any(std::slice::from_ref(&witness)).remove(0).unwrap()),
        Verdict::Valid
    );
    assert_eq!((prover.backend_status().redone_proofs, prover.precomputed_proofs()), (2, 0));

    // Each has its own blinding, so two for one message share no point.
    let [one, other] = [ready(), ready()].map(|ready| ready.finish(witness.x).unwrap().proof.0);
    assert!(one.chunks(32).zip(other.chunks(32)).all(|(one, other)| one != other));
}
