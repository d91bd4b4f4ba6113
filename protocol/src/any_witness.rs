//! The inputs of any RLN circuit.

use std::fmt;

use rlnx_text::{InputError, Object, Value};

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

/// Limits and ids are private inputs, so only the kind is shown.
impl fmt::Debug for Spend {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Epoch => f.write_str("Epoch"),
            Self::Id { .. } => f.debug_struct("Id").finish_non_exhaustive(),
            Self::Ids { .. } => f.debug_struct("Ids").finish_non_exhaustive(),
        }
    }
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
    fn from(witness: Witness) -> Self {
        Self {
            identity_secret: witness.identity_secret,
            spend: Spend::Id { limit: witness.user_message_limit, id: witness.message_id },
            path: witness.path,
            x: witness.x,
            external_nullifier: witness.external_nullifier,
        }
    }
}

fn spend_from_json(object: &Object<'_>) -> Result<Spend, InputError> {
    let has_limit = object.get("userMessageLimit")?.is_some();
    let has_id = object.get("messageId")?.is_some();
    if !has_limit && !has_id {
        return Ok(Spend::Epoch);
    }
    let limit = object.require("userMessageLimit")?.integer()?;
    let message_id = object.require("messageId")?;
    let Some(selectors) = object.get("selectorUsed")? else {
        return Ok(Spend::Id { limit, id: message_id.integer()? });
    };
    let ids: Vec<u64> = message_id.array()?.iter().map(Value::integer).collect::<Result<_, _>>()?;
    let used = field::bits_from_json(selectors)?;
    if ids.len() != used.len() {
        return Err(selectors.error("must be as long as `messageId`"));
    }
    Ok(Spend::Ids { limit, slots: ids.into_iter().zip(used).collect() })
}

/// The value under either spelling of a key. If both are there, the camel-case one counts.
fn require_either<'a>(
    object: &Object<'a>,
    camel_case: &'a str,
    snake_case: &'a str,
) -> Result<Value<'a>, InputError> {
    if let Some(value) = object.get(snake_case)?
        && object.get(camel_case)?.is_none()
    {
        return Ok(value);
    }
    object.require(camel_case)
}

impl AnyWitness {
    /// From a circuit's own inputs as JSON. Those of RLN-V1 have no limit and no id, and may be
    /// spelled as its specification does, in snake case.
    ///
    /// # Errors
    /// If the text is not a JSON object, or an input is missing, repeated or out of range.
    pub fn from_json(text: &str) -> Result<Self, InputError> {
        let object = Object::parse(text)?;
        let secret = require_either(&object, "identitySecret", "identity_secret")?;
        let identity_secret = Secret::new(field::from_json(secret)?);
        let spend = spend_from_json(&object)?;
        let siblings = require_either(&object, "pathElements", "path_elements")?;
        let turns = require_either(&object, "identityPathIndex", "identity_path_index")?;
        let path = MerklePath::from_json(siblings, turns)?;
        let x = field::from_json(object.require("x")?)?;
        let external_nullifier = require_either(&object, "externalNullifier", "external_nullifier")?;
        let external_nullifier = field::from_json(external_nullifier)?;
        Ok(Self { identity_secret, spend, path, x, external_nullifier })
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
