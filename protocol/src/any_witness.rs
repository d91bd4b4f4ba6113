//! The inputs of any RLN circuit.

use std::fmt;

use rlnx_text::{InputError, Object};

use crate::{Fr, MerklePath, Secret, Witness, field};

/// What a proof spends of a member's quota.
#[derive(Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Spend {
    /// RLN-V1: the one message of an epoch.
    Epoch,
    /// RLN-V2: one id below the limit.
    Id {
        /// The member's quota.
        limit: u64,
        /// The message id.
        id: u64,
    },
    /// The multi-message circuit: for each slot an id, and whether it is used.
    Ids {
        /// The member's quota.
        limit: u64,
        /// As many as the circuit has slots.
        slots: Vec<(u64, bool)>,
    },
}

/// As [`Witness`], for any circuit. `Debug` shows only the public inputs.
#[derive(Clone)]
pub struct AnyWitness {
    /// The member's secret.
    pub identity_secret: Secret,
    /// What is spent.
    pub spend: Spend,
    /// From the member's leaf to the root.
    pub path: MerklePath,
    /// The hash of the message.
    pub x: Fr,
    /// The epoch and the application.
    pub external_nullifier: Fr,
}

impl From<Witness> for AnyWitness {
    fn from(
        Witness { identity_secret, user_message_limit: limit, message_id: id, path, x, external_nullifier }: Witness,
    ) -> Self {
        Self { identity_secret, spend: Spend::Id { limit, id }, path, x, external_nullifier }
    }
}

fn spend(object: &Object<'_>) -> Result<Spend, InputError> {
    if object.get("userMessageLimit")?.or(object.get("messageId")?).is_none() {
        return Ok(Spend::Epoch);
    }
    let (limit, ids) = (object.require("userMessageLimit")?.integer()?, object.require("messageId")?);
    let Some(selectors) = object.get("selectorUsed")? else {
        return Ok(Spend::Id { limit, id: ids.integer()? });
    };
    let (ids, used) = (
        ids.array()?.iter().map(|id| id.integer()).collect::<Result<Vec<_>, _>>()?,
        field::bits_from_json(selectors)?,
    );
    match ids.len() == used.len() {
        true => Ok(Spend::Ids { limit, slots: ids.into_iter().zip(used).collect() }),
        false => Err(selectors.error("must be as long as `messageId`")),
    }
}

impl AnyWitness {
    /// From a circuit's own inputs as JSON. Those of RLN-V1 have no limit and no id, and may be
    /// spelled as its specification does, in snake case.
    pub fn from_json(text: &str) -> Result<Self, InputError> {
        let object = Object::parse(text)?;
        let either = |key, other| {
            object
                .get(other)?
                .filter(|_| matches!(object.get(key), Ok(None)))
                .map_or_else(|| object.require(key), Ok)
        };
        Ok(Self {
            identity_secret: Secret::new(field::from_json(either("identitySecret", "identity_secret")?)?),
            spend: spend(&object)?,
            path: MerklePath::from_json(
                either("pathElements", "path_elements")?,
                either("identityPathIndex", "identity_path_index")?,
            )?,
            x: field::from_json(object.require("x")?)?,
            external_nullifier: field::from_json(either("externalNullifier", "external_nullifier")?)?,
        })
    }
}

impl fmt::Debug for AnyWitness {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("AnyWitness")
            .field("x", &self.x)
            .field("external_nullifier", &self.external_nullifier)
            .finish_non_exhaustive()
    }
}
