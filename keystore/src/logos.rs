//! The Logos module's credentials. The identity is encrypted, and its index and limit are not.

use rlnx_text::{InputError, Object, Value};

use crate::plaintext::{Bytes, as_object, identity_of};
use crate::{Credential, KeystoreError, Membership};

/// The `application` of its keystores before 0.6.0, as JSON.
pub(crate) const APPLICATION: &str = "\"logos-rln-membership\"";

/// It is little-endian even after `0x`.
fn bytes(value: Value<'_>) -> Result<Bytes, InputError> {
    let mut bytes = Bytes::default();
    hex::decode_to_slice(value.string()?.trim_start_matches("0x"), &mut *bytes)
        .map_err(|_| value.error("must be 32 bytes in hex"))?;
    Ok(bytes)
}

/// `state` has what the module knows of the registration. Without an index, the leaf is searched for.
pub(crate) fn credential(plaintext: &[u8], state: &str) -> Result<Credential, KeystoreError> {
    let (object, state) = (as_object(plaintext)?, Object::parse(state)?);
    let optional = |key| bytes(object.get(key).ok()??).ok();
    let (identity, commitment) = identity_of(
        &bytes(object.require("identity_secret_hash")?)?,
        &bytes(object.require("identity_commitment")?)?,
        optional("identity_trapdoor").zip(optional("identity_nullifier")),
    );
    // A registry is named as CAIP-10 has it, and `eip155:` comes before the id of an Ethereum chain.
    let registry = object.require("registry_id")?.string()?;
    let (chain, address) = registry.rsplit_once(':').unwrap_or(("", &registry));
    let integer = |key| state.get(key)?.as_ref().map(Value::integer).transpose();
    let membership =
        Membership::new(chain.trim_start_matches("eip155:"), address, integer("leaf_index")?.unwrap_or(0));
    Ok(Credential { identity, commitment, membership, limit: integer("rate_limit")? })
}
