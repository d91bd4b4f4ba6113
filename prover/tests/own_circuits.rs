//! The circuits that `rlnx setup` makes.

#![allow(clippy::unwrap_used)]

use rlnx_circuits::graph::Graph;
use rlnx_circuits::setup::{Blueprint, Design};
use rlnx_circuits::{Circuit, ProvingKey, Scheme};
use rlnx_protocol::{AnyWitness, Fr, Identity, MerklePath, Signals, Spend, Witness, poseidon};
use rlnx_prover::{ProveError, Prover, compute_wires};
use rlnx_verifier::{Verdict, Verifier};

fn holds(blueprint: &Blueprint, wires: &[Fr], row: usize) -> bool {
    let side = |side: usize| {
        blueprint.matrices()[side][row].iter().map(|(factor, wire)| *factor * wires[*wire]).sum::<Fr>()
    };
    side(0) * side(1) == side(2)
}

fn is_satisfied(blueprint: &Blueprint, wires: &[Fr]) -> bool {
    (0..blueprint.matrices()[0].len()).all(|row| holds(blueprint, wires, row))
}

fn wires(blueprint: &Blueprint, turns: [Fr; 2], more: &[(&'static str, &[Fr])]) -> Vec<Fr> {
    let [secret, x, scope] = [[Fr::from(3)], [Fr::from(5)], [Fr::from(7)]];
    let inputs = [
        ("identitySecret", &secret[..]),
        ("x", &x),
        ("externalNullifier", &scope),
        ("pathElements", &[11, 13].map(Fr::from)),
        ("identityPathIndex", &turns),
    ];
    compute_wires(&Graph::from_bytes(blueprint.graph()).unwrap(), &[&inputs, more].concat()).unwrap().to_vec()
}

fn prover(design: Design) -> Prover {
    let blueprint = design.build().unwrap();
    let (key, graph) = (
        ProvingKey::from_bytes(&blueprint.make_key().unwrap()).unwrap(),
        Graph::from_bytes(blueprint.graph()).unwrap(),
    );
    Prover::builder(Circuit::new(key, graph).unwrap()).build().unwrap()
}

#[test]
fn altering_any_wire_breaks_a_constraint() {
    let quota: [(_, &[Fr]); 2] = [("userMessageLimit", &[Fr::from(9)]), ("messageId", &[Fr::from(5)])];
    for (design, more) in [(Design::v1(2), &[][..]), (Design::v2(2, 4), &quota)] {
        let blueprint = design.build().unwrap();
        let mut wires = wires(&blueprint, [0, 1].map(Fr::from), more);
        assert!(is_satisfied(&blueprint, &wires));
        let mut rows_of = vec![Vec::new(); wires.len()];
        for (row, terms) in blueprint.matrices().iter().flat_map(|matrix| matrix.iter().enumerate()) {
            terms.iter().for_each(|(_, wire)| rows_of[*wire].push(row));
        }
        for (wire, rows) in rows_of.iter().enumerate().skip(1) {
            let honest = wires[wire];
            for altered in [honest + Fr::from(1), honest - Fr::from(1), -honest, Fr::from(0)]
                .into_iter()
                .filter(|it| *it != honest)
            {
                wires[wire] = altered;
                assert!(rows.iter().any(|row| !holds(&blueprint, &wires, *row)), "wire {wire} is free");
            }
            wires[wire] = honest;
        }
    }
}

#[test]
fn a_path_index_that_is_no_bit_breaks_just_its_own_constraint() {
    let blueprint = Design::v1(2).build().unwrap();
    for turns in [[2, 0], [1, -1]] {
        let wires = wires(&blueprint, turns.map(Fr::from), &[]);
        assert_eq!(
            (0..blueprint.matrices()[0].len()).filter(|row| !holds(&blueprint, &wires, *row)).count(),
            1
        );
    }
}

#[test]
fn only_ids_below_the_limit_satisfy_the_circuit() {
    let blueprint = Design::v2(2, 4).build().unwrap();
    for (limit, id, expected) in [
        (1, 0, true),
        (16, 15, true),
        (5, 5, false),
        (5, 6, false),
        (5, -1, false),
        (17, 16, false),
        (0, 0, false),
    ] {
        let wires = wires(
            &blueprint,
            [Fr::from(0); 2],
            &[("userMessageLimit", &[Fr::from(limit)]), ("messageId", &[Fr::from(id)])],
        );
        assert_eq!(is_satisfied(&blueprint, &wires), expected, "id {id} of {limit}");
    }
}

#[test]
fn v1_proves_the_specifications_formulas_at_depth_32() {
    let (prover, member) = (prover(Design::v1(32)), Identity::from_seed(b"member"));
    let path = MerklePath::new(0xdead_beef, (0..32).map(Fr::from).collect()).unwrap();
    let (a_0, x, external_nullifier) = (*member.secret().expose(), Fr::from(5), Fr::from(7));
    let witness = AnyWitness {
        identity_secret: member.secret().clone(),
        spend: Spend::Epoch,
        path: path.clone(),
        x,
        external_nullifier,
    };
    let with_id = AnyWitness { spend: Spend::Id { limit: 2, id: 1 }, ..witness.clone() };
    let mut results = prover.prove_any(&[witness, with_id]);
    assert_eq!(results.pop(), Some(Err(ProveError::Scheme(Scheme::V1))));

    let (statement, a_1) = (results.remove(0).unwrap(), poseidon([a_0, external_nullifier]));
    let expected = Signals {
        root: path.root(poseidon([a_0])),
        external_nullifier,
        x,
        y: a_0 + x * a_1,
        nullifier: poseidon([a_1]),
    };
    assert_eq!(statement.public_inputs, expected.public_inputs());
    assert_eq!(
        Verifier::new(prover.circuit().key().verifying_key()).unwrap().verify(&statement),
        Verdict::Valid
    );
}

#[test]
fn another_limit_width_is_kept_to_by_verifying() {
    let witness = |message_id| Witness {
        identity_secret: Identity::from_seed(b"member").secret().clone(),
        user_message_limit: 1 << 20 | 1,
        message_id,
        path: MerklePath::new(5, vec![Fr::from(1); 3]).unwrap(),
        x: Fr::from(5),
        external_nullifier: Fr::from(7),
    };
    let results = prover(Design::v2(3, 20)).prove_batch(&[witness(70_000), witness(1 << 20), witness(1)]);
    let signals: Vec<_> = results.into_iter().map(|result| result.map(|proof| proof.signals)).collect();
    assert_eq!(
        signals,
        [Ok(witness(70_000).signals()), Err(ProveError::Unsatisfied), Ok(witness(1).signals())]
    );
}
