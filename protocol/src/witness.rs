//! What a member needs to prove one message.

use std::fmt;

use rlnx_text::InputError;
use zeroize::Zeroizing;

use crate::{AnyWitness, Fr, MerklePath, Secret, Signals, Spend, field, poseidon, rate_commitment};

/// The inputs of the RLN-V2 circuit. `Debug` shows only the public ones.
#[derive(Clone)]
pub struct Witness {
    /// The member's secret.
    pub identity_secret: Secret,
    /// The member's quota of messages an epoch.
    pub user_message_limit: u64,
    /// Below the limit. Two messages with one id under one external nullifier reveal the secret.
    pub message_id: u64,
    /// From the member's leaf to the root.
    pub path: MerklePath,
    /// The hash of the message.
    pub x: Fr,
    /// The epoch and the application.
    pub external_nullifier: Fr,
}

impl Witness {
    /// From the circuit's own inputs as JSON, as snarkjs takes them.
    ///
    /// # Errors
    /// As [`AnyWitness::from_json`], or if the inputs are those of another circuit than RLN-V2.
    pub fn from_json(text: &str) -> Result<Self, InputError> {
        let AnyWitness { identity_secret, spend, path, x, external_nullifier } = AnyWitness::from_json(text)?;
        let Spend::Id { limit: user_message_limit, id: message_id } = spend else {
            return Err(InputError::Key { key: "messageId".into(), problem: "must be one integer".into() });
        };
        Ok(Self { identity_secret, user_message_limit, message_id, path, x, external_nullifier })
    }

    /// As [`Witness::from_json`] reads it, secret and all.
    pub fn to_json(&self) -> Zeroizing<String> {
        let Self { user_message_limit: limit, message_id: id, x, external_nullifier, .. } = self;
        let siblings: Vec<String> = self.path.siblings().iter().copied().map(field::to_decimal).collect();
        let turns: Vec<u8> = self.path.turns().map(u8::from).collect();
        let rest = format!(
            r#"","userMessageLimit":{limit},"messageId":{id},"pathElements":{siblings:?},"identityPathIndex":{turns:?},"x":"{x}","externalNullifier":"{external_nullifier}"}}"#
        );
        // `concat` allocates once, so it leaves no copy of the secret behind, as a growing string would.
        let secret = Zeroizing::new(field::to_decimal(*self.identity_secret.expose()));
        Zeroizing::new([r#"{"identitySecret":""#, &secret, &rest].concat())
    }

    /// The public values that a proof of this witness has, computed without the circuit.
    pub fn signals(&self) -> Signals {
        let secret = self.identity_secret.expose();
        let commitment = poseidon([*secret]);
        let leaf = rate_commitment(commitment, self.user_message_limit);
        let slope = Secret::new(poseidon([*secret, self.external_nullifier, Fr::from(self.message_id)]));
        Signals {
            root: self.path.root(leaf),
            external_nullifier: self.external_nullifier,
            x: self.x,
            y: *secret + self.x * slope.expose(),
            nullifier: poseidon([*slope.expose()]),
        }
    }
}

impl fmt::Debug for Witness {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Witness")
            .field("x", &self.x)
            .field("external_nullifier", &self.external_nullifier)
            .finish_non_exhaustive()
    }
}
