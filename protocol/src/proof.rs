//! A proof and the public values that it is about.

use std::fmt;

use ark_ff::Field;

use crate::{Fr, Secret};

/// A Groth16 proof as on the Waku wire: A, B and C, compressed. The bytes are not yet checked.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Proof(pub [u8; 128]);

impl fmt::Debug for Proof {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Proof({})", hex::encode(self.0))
    }
}

/// A proof with its public inputs, which is all that a verifier needs.
pub trait Claim {
    /// The proof.
    fn proof(&self) -> &Proof;

    /// The public inputs, in the circuit's order.
    fn public_inputs(&self) -> Vec<Fr>;
}

impl<C: Claim> Claim for &C {
    fn proof(&self) -> &Proof {
        C::proof(self)
    }

    fn public_inputs(&self) -> Vec<Fr> {
        C::public_inputs(self)
    }
}

/// A proof for any circuit, with its public inputs.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct AnyProof {
    /// The proof.
    pub proof: Proof,
    /// Its public inputs, in the circuit's order.
    pub public_inputs: Vec<Fr>,
}

/// The earlier name of [`AnyProof`]. It misleads, since in cryptography a statement holds no proof.
pub type Statement = AnyProof;

impl Claim for AnyProof {
    fn proof(&self) -> &Proof {
        &self.proof
    }

    fn public_inputs(&self) -> Vec<Fr> {
        self.public_inputs.clone()
    }
}

/// The public values of one message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Signals {
    /// The root of the tree that the sender is a member of.
    pub root: Fr,
    /// The epoch and the application.
    pub external_nullifier: Fr,
    /// The hash of the message.
    pub x: Fr,
    /// The share of the sender's secret at `x`.
    pub y: Fr,
    /// The same for all of a member's messages under one external nullifier and message id.
    pub nullifier: Fr,
}

impl Signals {
    /// From the circuit's order.
    pub fn from_public_inputs([y, root, nullifier, x, external_nullifier]: [Fr; 5]) -> Self {
        Self { root, external_nullifier, x, y, nullifier }
    }

    /// In the circuit's order.
    pub fn public_inputs(&self) -> [Fr; 5] {
        [self.y, self.root, self.nullifier, self.x, self.external_nullifier]
    }

    /// The point on the sender's line.
    pub fn share(&self) -> Share {
        Share { x: self.x, y: self.y }
    }
}

/// A Shamir share of a member's secret: a point on a line whose value at zero is the secret.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Share {
    /// The hash of a message.
    pub x: Fr,
    /// The line's value there.
    pub y: Fr,
}

impl Share {
    /// The secret behind two shares under one nullifier, or `None` if they have the same `x`.
    ///
    /// It is the value at zero of the line through both. See Shamir, "How to Share a Secret",
    /// <https://doi.org/10.1145/359168.359176>.
    pub fn recover_secret(&self, other: &Self) -> Option<Secret> {
        let slope = (other.y - self.y) * (other.x - self.x).inverse()?;
        Some(Secret::new(self.y - slope * self.x))
    }
}

/// A proof that one message is from a member and within quota. It serialises to the JSON that
/// `rlnx prove` writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RlnProof {
    /// The Groth16 proof.
    pub proof: Proof,
    /// What it proves.
    pub signals: Signals,
}

impl Claim for RlnProof {
    fn proof(&self) -> &Proof {
        &self.proof
    }

    fn public_inputs(&self) -> Vec<Fr> {
        self.signals.public_inputs().to_vec()
    }
}

impl From<RlnProof> for AnyProof {
    fn from(one: RlnProof) -> Self {
        Self { proof: one.proof, public_inputs: one.public_inputs() }
    }
}

impl AnyProof {
    /// As the proof of one message, if it has five public inputs.
    pub fn single(&self) -> Option<RlnProof> {
        let inputs: [Fr; 5] = self.public_inputs.as_slice().try_into().ok()?;
        Some(RlnProof { proof: self.proof, signals: Signals::from_public_inputs(inputs) })
    }
}
