//! Zerokit behind our types. It has its own version of arkworks, so values cross as bytes.

use anyhow::{Result, anyhow};
use rln::prelude as zk;
use rln::prelude::{CanonicalDeserialize, CanonicalSerialize};
use rlnx_protocol::{Fr, Proof, RlnProof, Signals, Witness, field};

/// Our element as zerokit's.
pub fn theirs(value: Fr) -> zk::Fr {
    zk::Fr::deserialize_compressed(&field::to_le_bytes(value)[..]).expect("both have the same field")
}

/// Zerokit's element as ours.
pub fn ours(value: zk::Fr) -> Fr {
    let mut bytes = [0; 32];
    value.serialize_compressed(&mut bytes[..]).expect("an element has 32 bytes");
    field::from_le_bytes(&bytes).expect("both have the same field")
}

/// Our witness as zerokit's.
pub fn input(witness: &Witness) -> Result<zk::RLNWitnessInput> {
    let siblings = witness.path.siblings().iter().copied().map(theirs).collect();
    Ok(zk::RLNWitnessInput::new_single()
        .identity_secret(zk::SecretFr::from(&mut theirs(*witness.identity_secret.expose())))
        .user_message_limit(witness.user_message_limit.into())
        .merkle_proof(zk::RLNMerkleProof::new(siblings, witness.path.turns().map(u8::from).collect()))
        .x(theirs(witness.x))
        .external_nullifier(theirs(witness.external_nullifier))
        .message_id(witness.message_id.into())
        .build()?)
}

fn output((proof, values): (zk::Proof, zk::RLNProofValues)) -> Result<RlnProof> {
    let mut bytes = [0; 128];
    proof.serialize_compressed(&mut bytes[..])?;
    let single = |value: Option<zk::Fr>| value.map(ours).ok_or(anyhow!("not a single-message proof"));
    let signals = Signals {
        root: ours(values.root()),
        external_nullifier: ours(values.external_nullifier()),
        x: ours(values.x()),
        y: single(values.y())?,
        nullifier: single(values.nullifier())?,
    };
    Ok(RlnProof { proof: Proof(bytes), signals })
}

/// Zerokit with its built-in circuit.
pub struct Zerokit(zk::RLN<zk::Stateless, zk::ArkGroth16Backend<zk::PoseidonHash>>);

impl Default for Zerokit {
    fn default() -> Self {
        Self(zk::RLNBuilder::stateless().build())
    }
}

impl Zerokit {
    /// `generate_proof`.
    pub fn prove(&self, witness: &Witness) -> Result<RlnProof> {
        output(self.0.generate_proof(&input(witness)?)?)
    }

    /// `generate_partial_proof`.
    pub fn partial(&self, witness: &Witness) -> Result<zk::PartialProof> {
        Ok(self.0.generate_partial_proof(&zk::RLNPartialWitnessInput::from(&input(witness)?))?)
    }

    /// `finish_proof`.
    pub fn finish(&self, partial: &zk::PartialProof, witness: &Witness) -> Result<RlnProof> {
        output(self.0.finish_proof(partial, &input(witness)?)?)
    }

    /// Decodes the proof and calls `verify`.
    pub fn accepts(&self, RlnProof { proof, signals }: &RlnProof) -> bool {
        let values = zk::RLNProofValues::new_single()
            .y(theirs(signals.y))
            .root(theirs(signals.root))
            .nullifier(theirs(signals.nullifier))
            .x(theirs(signals.x))
            .external_nullifier(theirs(signals.external_nullifier))
            .build();
        zk::Proof::deserialize_compressed(&proof.0[..])
            .is_ok_and(|proof| self.0.verify(&proof, &values).unwrap_or(false))
    }
}
