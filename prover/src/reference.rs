//! The fast prover against `ark-groth16`, point for point, before blinding.

use std::sync::Arc;

use ark_bn254::{Bn254, Fr, G1Projective, G2Affine, G2Projective};
use ark_groth16::Groth16;
use ark_serialize::CanonicalSerialize;
use rlnx_circuits::{Circuit, SnarkjsReduction};
use rlnx_kernels::Cpu;
use rlnx_protocol::{Identity, MerkleTree, Proof, Witness, hash_to_field};

use crate::attempt::Start;
use crate::{Prover, witness};

pub(crate) fn plain(circuit: &Circuit, witness: &Witness) -> (G1Projective, G2Projective, G1Projective) {
    let key = circuit.key();
    let matrices = key.matrices().map(|matrix| matrix.rows().map(<[_]>::to_vec).collect::<Vec<_>>());
    let (zero, wires) = (Fr::from(0), witness::wires(circuit, &witness.clone().into()).unwrap());
    let proof = Groth16::<Bn254, SnarkjsReduction>::create_proof_with_reduction_and_matrices(
        key.points(),
        zero,
        zero,
        &matrices,
        key.public_wires(),
        matrices[0].len(),
        &wires,
    )
    .unwrap();
    (proof.a.into(), proof.b.into(), proof.c.into())
}

/// Blinding by its formula.
pub(crate) fn blinded(
    (a, b, c): (G1Projective, G2Projective, G1Projective),
    delta: G2Affine,
    factors: [u64; 2],
) -> Proof {
    let ([t, u], mut bytes) = (factors.map(Fr::from), [0; 128]);
    (a * (Fr::from(1) / t), (b + delta * u) * t, c + a * u).serialize_compressed(&mut bytes[..]).unwrap();
    Proof(bytes)
}

/// Two members take turns, one repeats a message, and the root changes midway.
pub(crate) fn traffic() -> Vec<Witness> {
    let members = [Identity::from_seed(b"one"), Identity::from_seed(b"two")];
    let mut tree = MerkleTree::new(20).unwrap();
    tree.set(&[(0, members[0].leaf(9)), (1, members[1].leaf(9))]).unwrap();
    let turns = [(0, 0), (1, 0), (0, 1), (0, 1), (0, 2), (1, 8)].into_iter().enumerate();
    let witnesses = turns.map(|(turn, (member, message_id)): (usize, (usize, u64))| {
        if turn == 4 {
            tree.set(&[(70_000, Fr::from(5))]).unwrap();
        }
        Witness {
            identity_secret: members[member].secret().clone(),
            user_message_limit: 9,
            message_id,
            path: tree.path(member as u64).unwrap(),
            x: hash_to_field(&[message_id as u8]),
            external_nullifier: Fr::from(7),
        }
    });
    witnesses.collect()
}

#[test]
fn every_way_to_the_sums_gives_the_plain_proof() {
    let (circuit, witnesses) = (Circuit::builtin(), traffic());
    let expected: Vec<_> = witnesses.iter().map(|witness| plain(&circuit, witness)).collect();
    let one_member = circuit.key().wires() * 48;
    let roomy = Cpu::supported().into_iter().map(|cpu| (cpu, 1 << 20));
    for (cpu, memo_bytes) in roomy.chain([(Cpu::detect(), one_member), (Cpu::detect(), 0)]) {
        let prover =
            Prover::builder(circuit.clone()).backend(Arc::new(cpu)).memo_bytes(memo_bytes).build().unwrap();
        for batch_len in [1, 4] {
            let proofs = witnesses.chunks(batch_len).flat_map(|batch| {
                let tasks: Vec<_> =
                    batch.iter().map(|witness| prover.task(&witness.clone().into()).unwrap()).collect();
                let (proofs, sums) =
                    prover.unblinded(&prover.dispatch.cpu, &tasks, Start::FromMemos, &mut || ()).unwrap();
                prover.remember(tasks, &sums);
                proofs
            });
            let points: Vec<_> = proofs.map(|proof| proof.points()).collect();
            assert_eq!(
                points,
                expected,
                "{}, {memo_bytes} bytes of memo, batches of {batch_len}",
                cpu.lanes()
            );
            prover.warm_up();
        }
    }
}
