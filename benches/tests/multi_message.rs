//! Zerokit's multi-message circuit, both ways, and its own serialisations.

#![allow(clippy::unwrap_used)]

use ark_serialize::CanonicalSerialize as _;
use rln::prelude::{self as zk, CanonicalDeserialize, CanonicalSerialize};
use rlnx_benches::workload::{NOW, witness};
use rlnx_benches::zerokit::{Zerokit, ours, theirs};
use rlnx_circuits::{CircuitFolder, ProvingKey, Scheme};
use rlnx_protocol::formats::ByteFormat;
use rlnx_protocol::waku::Rules;
use rlnx_protocol::{
    AnyProof, AnyWitness, Fr, Incoming, MultiSignals, Proof, SignalMessage, Spend, hash_to_field,
};
use rlnx_prover::{ProveError, Prover};
use rlnx_testkit::zerokit_resources;
use rlnx_verifier::{Decision, NullifierLog, Validator, Verdict, Verifier};

fn spending(signal: &str, slots: [(u64, bool); 4]) -> AnyWitness {
    let (rules, spend) = (Rules::default(), Spend::Ids { limit: 100, slots: slots.into() });
    let (x, external_nullifier) =
        (hash_to_field(signal.as_bytes()), rules.external_nullifier(rules.epoch_at(NOW)));
    AnyWitness { spend, x, external_nullifier, ..witness(1, 0).into() }
}

/// Zerokit serialises its witness and its proof in both byte orders, and we must read ours back.
fn assert_its_bytes_read(
    input: &zk::RLNWitnessInput,
    output: &zk::RLNProof,
    witness: &AnyWitness,
    proof: &AnyProof,
) {
    let (mut witnesses, mut proofs) = ([Vec::new(), Vec::new()], [Vec::new(), Vec::new()]);
    input.serialize_compressed(&mut witnesses[0]).unwrap();
    zk::CanonicalSerializeBE::serialize(input, &mut witnesses[1]).unwrap();
    output.serialize_compressed(&mut proofs[0]).unwrap();
    zk::CanonicalSerializeMixed::serialize(output, &mut proofs[1]).unwrap();
    let parts = |it: &AnyWitness| {
        (*it.identity_secret.expose(), it.spend.clone(), it.path.clone(), it.x, it.external_nullifier)
    };
    for (witness_bytes, proof_bytes) in witnesses.iter().zip(&proofs) {
        let digits: String = witness_bytes.iter().map(|byte| format!("{byte:02x}")).collect();
        assert_eq!(parts(&AnyWitness::from_json(&digits).unwrap()), parts(witness));
        assert_eq!(AnyProof::from_zerokit(proof_bytes).unwrap().public_inputs, proof.public_inputs);
    }
}

#[test]
fn zerokits_bytes_for_one_message_read_in_both_orders() {
    let witness = witness(1, 20);
    let input = rlnx_benches::zerokit::input(&witness).unwrap();
    let (proof, values) = zk::RLNBuilder::stateless().build().generate_proof(&input).unwrap();
    let expected =
        AnyProof { proof: Proof([0; 128]), public_inputs: witness.signals().public_inputs().into() };
    assert_its_bytes_read(&input, &zk::RLNProof::new(proof, values), &witness.into(), &expected);
}

#[test]
fn both_accept_the_others_proofs_and_each_used_slot_is_logged() {
    let folder = CircuitFolder::open(&zerokit_resources().join("multi_message_id/max_out_4")).unwrap();
    let (prover, verifier) = (
        Prover::builder(folder.circuit().unwrap()).build().unwrap(),
        Verifier::new(&folder.verifying_key().unwrap()).unwrap(),
    );
    assert_eq!(
        prover.circuit().shape().map(|shape| (shape.scheme, shape.depth)),
        Some((Scheme::Multi(4), 20))
    );
    let witnesses = [
        spending("a", [(0, true), (1, true), (2, false), (3, true)]),
        spending("b", [(2, true), (0, false), (1, false), (99, true)]),
        spending("c", [(7, true), (8, true), (9, true), (3, true)]),
        spending("d", [(4, false), (4, false), (4, false), (7, true)]),
        spending("none", [(0, false); 4]),
        spending("twice", [(5, true), (5, true), (0, false), (0, false)]),
        spending("over", [(100, true), (0, false), (0, false), (0, false)]),
    ];
    let mut results = prover.prove_any(&witnesses);
    assert_eq!(results.split_off(4), [ProveError::Slots, ProveError::Slots, ProveError::OverLimit].map(Err));
    let statements: Vec<AnyProof> = results.into_iter().map(Result::unwrap).collect();
    assert_eq!(
        AnyProof::from_json(&serde_json::to_string(&statements[0]).unwrap()).as_ref(),
        Ok(&statements[0])
    );

    let zerokit = zk::RLNBuilder::stateless()
        .graph(zk::default_graph_multi().clone())
        .zkey(zk::default_zkey_multi().clone())
        .build();
    let (first, list) =
        (&witnesses[0], |values: &[Fr]| values.iter().copied().map(theirs).collect::<Vec<_>>());
    let input = zk::RLNWitnessInput::new_multi()
        .identity_secret(zk::SecretFr::from(&mut theirs(*first.identity_secret.expose())))
        .user_message_limit(100.into())
        .merkle_proof(zk::RLNMerkleProof::new(
            list(first.path.siblings()),
            first.path.turns().map(u8::from).collect(),
        ))
        .x(theirs(first.x))
        .external_nullifier(theirs(first.external_nullifier))
        .message_ids(list(&[0, 1, 2, 3].map(Fr::from)))
        .selector_used(vec![true, true, false, true]);
    let input = input.build().unwrap();
    let (their_proof, values) = zerokit.generate_proof(&input).unwrap();
    assert_its_bytes_read(
        &input,
        &zk::RLNProof::new(their_proof.clone(), values.clone()),
        first,
        &statements[0],
    );
    let signals = MultiSignals::from_public_inputs(&statements[0].public_inputs).unwrap();
    assert_eq!(
        values.nullifiers().unwrap().iter().copied().map(ours).collect::<Vec<_>>(),
        signals.nullifiers
    );
    assert!(
        zerokit
            .verify(&zk::Proof::deserialize_compressed(&statements[0].proof.0[..]).unwrap(), &values)
            .unwrap()
    );
    let mut proof = Proof([0; 128]);
    their_proof.serialize_compressed(&mut proof.0[..]).unwrap();
    assert_eq!(verifier.verify(&AnyProof { proof, ..statements[0].clone() }), Verdict::Valid);

    let inbox = [0, 1, 0, 2, 3].map(|i| {
        Incoming::Signal(Box::new(SignalMessage::new(["a", "b", "c", "d"][i], statements[i].clone())))
    });
    let decisions = Validator::new(verifier, Rules::default(), NullifierLog::temporary())
        .validate_any(&inbox, &vec![signals.root], NOW)
        .unwrap();
    assert_eq!(
        decisions.iter().map(Decision::name).collect::<Vec<_>>(),
        ["accept", "accept", "duplicate", "spam", "spam"]
    );
    assert!(
        matches!(&decisions[3], Decision::Spam(spam) if *spam.identity.secret() == first.identity_secret)
    );
}

#[test]
fn a_compressed_key_reads_as_the_uncompressed_one() {
    let bytes = std::fs::read(zerokit_resources().join("rln_final.arkzkey")).unwrap();
    let (key, mut compressed) = (ProvingKey::from_bytes(&bytes).unwrap(), Vec::new());
    key.points().serialize_compressed(&mut compressed).unwrap();
    compressed.extend(&bytes[key.points().uncompressed_size()..]);
    // The length of the file that zerokit 0.4.4 to 0.6.1 shipped.
    assert_eq!(compressed.len(), 2_208_312);
    assert!(ProvingKey::from_bytes(&compressed).unwrap() == key);
}

#[test]
fn zerokit_reads_our_bytes_and_we_read_its_own() {
    let statement = AnyProof::from(Zerokit::default().prove(&witness(0, 0)).unwrap());
    let theirs =
        zk::RLNProof::deserialize_compressed(&statement.to_bytes(ByteFormat::Zerokit3).unwrap()[..]).unwrap();
    assert_eq!(ours(theirs.values.root()), witness(0, 0).signals().root);
    let (mut whole, mut uncompressed) = (Vec::new(), Vec::new());
    theirs.serialize_compressed(&mut whole).unwrap();
    theirs.proof.serialize_uncompressed(&mut uncompressed).unwrap();
    assert_eq!(
        (Proof::from_bytes(&uncompressed), AnyProof::from_zerokit(&whole)),
        (Ok(statement.proof), Ok(statement))
    );
}
