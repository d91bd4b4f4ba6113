//! The inputs of any RLN circuit.

use std::fmt;

use rlnx_text::{InputError, Object, Value};

use crate::formats::{self, FormatError, Reader};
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
    let (limit, message_id) = (["userMessageLimit", "user_message_limit"], ["messageId", "message_id"]);
    if object.one_of(&limit)?.is_none() && object.one_of(&message_id)?.is_none() {
        return Ok(Spend::Epoch);
    }
    let limit = object.require_one_of(&limit)?.integer()?;
    let message_id = object.require_one_of(&message_id)?;
    let Some(selectors) = object.one_of(&["selectorUsed", "selector_used"])? else {
        return Ok(Spend::Id { limit, id: message_id.integer()? });
    };
    let ids: Vec<u64> = message_id.array()?.iter().map(Value::integer).collect::<Result<_, _>>()?;
    let used = field::bits_from_json(selectors)?;
    if ids.len() != used.len() {
        return Err(selectors.error("must be as long as `messageId`"));
    }
    Ok(Spend::Ids { limit, slots: ids.into_iter().zip(used).collect() })
}

impl AnyWitness {
    /// From a circuit's own inputs as JSON, in camel case or snake case, or from one of zerokit's forms.
    /// Those of RLN-V1 have no limit and no id.
    ///
    /// # Errors
    /// If the text is of no such form, or an input is missing, repeated or out of range.
    pub fn from_json(text: &str) -> Result<Self, InputError> {
        Reader::default().witness(text)
    }

    pub(crate) fn from_object(object: &Object<'_>) -> Result<Self, InputError> {
        if object.get("identity_secret")?.is_some_and(|secret| secret.is_array()) {
            return formats::from_byte_arrays(object);
        }
        let secret = object.require_one_of(&["identitySecret", "identity_secret"])?;
        let identity_secret = Secret::new(field::from_json(secret)?);
        let spend = spend_from_json(object)?;
        let siblings = object.require_one_of(&["pathElements", "path_elements", "siblings"])?;
        let turns = object.require_one_of(&["identityPathIndex", "identity_path_index", "pathIndices"])?;
        let path = MerklePath::from_json(siblings, turns)?;
        let x = field::from_json(object.require("x")?)?;
        let spellings = ["externalNullifier", "external_nullifier"];
        if object.one_of(&spellings)?.is_none() && object.get("rln_identifier")?.is_some() {
            return Err(InputError::Form(format!("the witness {}", FormatError::SixSignals)));
        }
        let external_nullifier = field::from_json(object.require_one_of(&spellings)?)?;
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
