//! What the tests hold the prover to: `ark-groth16`, point for point. And faults to put in its caches.

use std::sync::{Arc, LazyLock};
use std::time::Duration;

use ark_bn254::{Bn254, Fr, G1Projective, G2Projective};
use ark_ec::PrimeGroup;
use ark_groth16::Groth16;
use ark_serialize::CanonicalSerialize;
use rlnx_circuits::graph::Graph;
use rlnx_circuits::setup::Design;
use rlnx_circuits::{Circuit, ProvingKey, SnarkjsReduction};
use rlnx_kernels::{BackendError, Bases, Cpu, Quotient, Rows};
use rlnx_protocol::{AnyWitness, Identity, MerkleTree, Proof, Witness, hash_to_field};

use crate::blinding::{Blinder, Blinding, encode};
use crate::derived::{Derivation, DerivedKey, Progress};
use crate::plan::Sums;
use crate::queries::Queries;
use crate::{Prover, witness};

/// A circuit and its derived bases, which take seconds.
pub(crate) struct Fixture {
    pub circuit: Circuit,
    pub derived: Arc<DerivedKey>,
}

pub(crate) static BUILTIN: LazyLock<Fixture> = LazyLock::new(|| Fixture::new(Circuit::builtin()));

/// RLN-V2 at depth 2.
pub(crate) static SMALL: LazyLock<Fixture> = LazyLock::new(|| Fixture::new(own_circuit(Design::v2(2, 4))));

pub(crate) fn own_circuit(design: Design) -> Circuit {
    let blueprint = design.build().unwrap();
    let key = ProvingKey::from_bytes(&blueprint.make_key().unwrap()).unwrap();
    Circuit::new(key, Graph::from_bytes(blueprint.graph()).unwrap()).unwrap()
}

impl Fixture {
    pub fn new(circuit: Circuit) -> Self {
        let derivation = Derivation::new(circuit.clone().into(), Cpu::detect(), None);
        let Progress::Ready(derived) = derivation.wait(Duration::MAX) else { panic!("no derived bases") };
        Self { circuit, derived }
    }

    pub fn give_bases_to(&self, prover: &Prover) {
        prover.pipeline().caches().derivation.set(DerivedKey::clone(&self.derived));
    }
}

pub(crate) type Points = (G1Projective, G2Projective, G1Projective);

/// The proof with r = s = 0.
pub(crate) fn plain(circuit: &Circuit, witness: &AnyWitness) -> Points {
    let key = circuit.key();
    let matrices = key.matrices().map(|matrix| matrix.rows().map(<[_]>::to_vec).collect::<Vec<_>>());
    let inputs = witness::inputs(circuit, witness).unwrap();
    let proof = Groth16::<Bn254, SnarkjsReduction>::create_proof_with_reduction_and_matrices(
        key.points(),
        Fr::from(0),
        Fr::from(0),
        &matrices,
        key.public_wires(),
        matrices[0].len(),
        &witness::wires(circuit.graph().unwrap(), &inputs),
    )
    .unwrap();
    (proof.a.into(), proof.b.into(), proof.c.into())
}

pub(crate) fn points_of(circuit: &Circuit, sums: &Sums) -> Points {
    let key = circuit.key().verifying_key();
    (sums.a + key.alpha_g1, sums.b + key.beta_g2, sums.l + sums.h)
}

pub(crate) fn fixed_blinding() -> Blinding {
    Blinding::fixed([3, 5])
}

/// Under `fixed_blinding`, by the formula.
pub(crate) fn blinded(circuit: &Circuit, (a, b, c): Points) -> Proof {
    let delta = circuit.key().verifying_key().delta_g2;
    let [t, u] = [3, 5].map(Fr::from);
    let mut bytes = [0; 128];
    (a * (Fr::from(1) / t), (b + delta * u) * t, c + a * u).serialize_compressed(&mut bytes[..]).unwrap();
    Proof(bytes)
}

/// Before blinding, and after it.
#[track_caller]
pub(crate) fn assert_is_plain_proof(circuit: &Circuit, witness: &AnyWitness, sums: &Sums) {
    let points = plain(circuit, witness);
    assert_eq!(points_of(circuit, sums), points);
    let key = circuit.key().verifying_key();
    let proofs = Blinder::new(Cpu::detect(), key).rerandomise(std::slice::from_ref(sums), &fixed_blinding());
    assert_eq!(encode(&proofs[0]), blinded(circuit, points));
}

/// Each spoils one of the sums that a cache holds.
pub(crate) const SUM_FAULTS: [fn(&mut Sums); 4] = [
    |sums| sums.a += G1Projective::generator(),
    |sums| sums.b += G2Projective::generator(),
    |sums| sums.l += G1Projective::generator(),
    |sums| sums.h += G1Projective::generator(),
];

pub(crate) const QUERY_FAULTS: [char; 4] = ['a', 'b', 'l', 'h'];

/// Bases whose every sum is wrong, as with a fault in their table.
struct Faulty<T>(T);

fn off_by_one<P: PrimeGroup>(sums: Vec<P>) -> Vec<P> {
    sums.into_iter().map(|sum| sum + P::generator()).collect()
}

impl<P: PrimeGroup> Bases<P> for Faulty<Arc<dyn Bases<P>>> {
    fn msm(&self, batch: &[&[Fr]]) -> Result<Vec<P>, BackendError> {
        self.0.msm(batch).map(off_by_one)
    }
}

impl Quotient for Faulty<Arc<dyn Quotient>> {
    fn commit(&self, batch: &[Rows<'_>]) -> Result<Vec<G1Projective>, BackendError> {
        self.0.commit(batch).map(off_by_one)
    }
}

pub(crate) fn with_faulty_query(sound: &Queries, which: char) -> Queries {
    let Queries { a, b, l, h, .. } = sound;
    Queries {
        a: if which == 'a' { Arc::new(Faulty(a.clone())) } else { a.clone() },
        b: if which == 'b' { Arc::new(Faulty(b.clone())) } else { b.clone() },
        l: if which == 'l' { Arc::new(Faulty(l.clone())) } else { l.clone() },
        h: if which == 'h' { Arc::new(Faulty(h.clone())) } else { h.clone() },
        ..sound.clone()
    }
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
