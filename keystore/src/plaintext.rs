//! The JSON inside an entry, in each client's spelling.

use std::fmt::{self, Write};

use ark_ff::BigInt;
use rlnx_protocol::{Identity, Secret, field};
use rlnx_text::{InputError, Object, Value};
use zeroize::Zeroizing;

use crate::{Credential, KeystoreError, Membership};

pub(crate) type Bytes = Zeroizing<[u8; 32]>;

pub(crate) fn as_object(plaintext: &[u8]) -> Result<Object<'_>, KeystoreError> {
    // The MAC does not cover the IV, so a damaged one shows only here.
    let not_json =
        || KeystoreError::Damaged("the password is right, but the entry does not decrypt to JSON".into());
    let text = str::from_utf8(plaintext).map_err(|_| not_json())?;
    Object::parse(text).map_err(|_| not_json())
}

pub(crate) fn parse(plaintext: &[u8]) -> Result<Credential, KeystoreError> {
    let object = as_object(plaintext)?;
    let (identity, commitment) = parse_identity(&object.require("identityCredential")?.object()?)?;

    let first_group = first_group(&object)?;
    let place = first_group.as_ref().unwrap_or(&object);
    let contract = place.require("membershipContract")?.object()?;
    let chain_id = contract.require("chainId")?.numeral()?;
    let address = contract.require("address")?.string()?;
    let tree_index = place.require("treeIndex")?.integer()?;
    let membership = Membership::new(chain_id, address, tree_index);

    let limit = object.get("userMessageLimit")?.or(contract.get("rateLimit")?);
    let limit = limit.as_ref().map(Value::integer).transpose()?;
    Ok(Credential { identity, commitment, membership, limit })
}

/// Until August 2023 nwaku kept the contract and the index in a list of groups.
fn first_group<'a>(object: &Object<'a>) -> Result<Option<Object<'a>>, InputError> {
    let Some(groups) = object.get("membershipGroups")? else { return Ok(None) };
    groups.array()?.first().map(Value::object).transpose()
}

/// The identity, unless it cannot prove, and the commitment as it is stored.
fn parse_identity(object: &Object<'_>) -> Result<(Option<Identity>, BigInt<4>), InputError> {
    let parts = part(object, "idTrapdoor").ok().zip(part(object, "idNullifier").ok());
    let (secret, commitment) = (part(object, "idSecretHash")?, part(object, "idCommitment")?);
    Ok(identity_of(&secret, &commitment, parts))
}

/// As `parse_identity`, from little-endian values.
pub(crate) fn identity_of(
    secret: &Bytes,
    commitment: &Bytes,
    parts: Option<(Bytes, Bytes)>,
) -> (Option<Identity>, BigInt<4>) {
    let identity = to_secret(secret)
        .map(|secret| identity_with(secret, parts))
        .filter(|identity| field::to_le_bytes(identity.commitment()) == **commitment);
    let limbs = std::array::from_fn(|i| u64::from_le_bytes(commitment.as_chunks().0[i]));
    (identity, BigInt(limbs))
}

/// Keeps the stored trapdoor and nullifier only if they hash to the secret. Proving needs neither.
fn identity_with(secret: Secret, parts: Option<(Bytes, Bytes)>) -> Identity {
    let parts = parts.and_then(|(trapdoor, nullifier)| to_secret(&trapdoor).zip(to_secret(&nullifier)));
    let from_parts = parts.map(|(trapdoor, nullifier)| Identity::from_parts(trapdoor, nullifier));
    from_parts
        .filter(|identity| *identity.secret() == secret)
        .unwrap_or_else(|| Identity::from_secret(secret))
}

/// `None` if the bytes are no field element.
fn to_secret(bytes: &Bytes) -> Option<Secret> {
    field::from_le_bytes(bytes).ok().map(Secret::new)
}

/// One of an identity's four values. The key may be in any case, since js-waku's start with `ID`.
fn part(object: &Object<'_>, key: &'static str) -> Result<Bytes, InputError> {
    match object.entries().find(|(name, _)| name.eq_ignore_ascii_case(key)) {
        Some((_, value)) => parse_bytes(value),
        None => parse_bytes(object.require(key)?),
    }
}

/// From an array, or from what JavaScript makes of a `Buffer` or a `Uint8Array`.
fn parse_bytes(value: Value<'_>) -> Result<Bytes, InputError> {
    let wrong = || value.error("must be 32 bytes");
    if !value.is_object() {
        return collect_bytes(&value.array()?).ok_or_else(wrong);
    }
    let object = value.object()?;
    let elements = match object.get("data")? {
        Some(data) => data.array()?,
        None => in_index_order(&object).ok_or_else(wrong)?,
    };
    collect_bytes(&elements).ok_or_else(wrong)
}

/// The values of an object whose keys are the numbers from 0 to 31, and no others.
fn in_index_order<'a>(object: &'a Object<'_>) -> Option<Vec<Value<'a>>> {
    if object.entries().count() != 32 {
        return None;
    }
    let value_at = |index: usize| {
        let (_, value) = object.entries().find(|(key, _)| key.parse() == Ok(index))?;
        Some(value)
    };
    (0..32).map(value_at).collect()
}

/// `None` unless there are 32 elements, and each is a byte.
fn collect_bytes(elements: &[Value<'_>]) -> Option<Bytes> {
    if elements.len() != 32 {
        return None;
    }
    let mut bytes = Bytes::default();
    for (byte, element) in bytes.iter_mut().zip(elements) {
        *byte = u8::try_from(element.integer().ok()?).ok()?;
    }
    Some(bytes)
}

/// As nwaku writes it. Parts of the identity that are not known are zero.
pub(crate) fn write(credential: &Credential) -> Zeroizing<String> {
    let chain_id = serde_json::Value::from(credential.membership.chain_id.as_str()).to_string();
    let address = serde_json::Value::from(credential.membership.address.as_str()).to_string();
    // Sized first, so that growing leaves no copy.
    let mut text = Zeroizing::new(String::with_capacity(1024 + chain_id.len() + address.len()));
    write_json(&mut text, credential, &chain_id, &address).expect("writing to a string succeeds");
    text
}

/// `chain_id` and `address` are JSON already.
fn write_json(out: &mut String, credential: &Credential, chain_id: &str, address: &str) -> fmt::Result {
    let identity = credential.identity.as_ref();
    let (trapdoor, nullifier) = identity.and_then(Identity::parts).unzip();
    let secret = identity.map(Identity::secret);
    let commitment = Bytes::new(std::array::from_fn(|i| credential.commitment.0[i / 8].to_le_bytes()[i % 8]));

    write!(out, r#"{{"membershipContract":{{"chainId":{chain_id},"address":{address}}}"#)?;
    write!(out, r#","treeIndex":{}"#, credential.membership.tree_index)?;
    out.push_str(r#","identityCredential":{"idTrapdoor":"#);
    write_array(out, &bytes_or_zero(trapdoor))?;
    out.push_str(r#","idNullifier":"#);
    write_array(out, &bytes_or_zero(nullifier))?;
    out.push_str(r#","idSecretHash":"#);
    write_array(out, &bytes_or_zero(secret))?;
    out.push_str(r#","idCommitment":"#);
    write_array(out, &commitment)?;
    out.push('}');
    if let Some(limit) = credential.limit {
        write!(out, r#","userMessageLimit":{limit}"#)?;
    }
    out.push('}');
    Ok(())
}

fn bytes_or_zero(secret: Option<&Secret>) -> Bytes {
    match secret {
        Some(secret) => Bytes::new(field::to_le_bytes(*secret.expose())),
        None => Bytes::default(),
    }
}

fn write_array(out: &mut String, bytes: &Bytes) -> fmt::Result {
    write!(out, "[{}", bytes[0])?;
    for byte in &bytes[1..] {
        write!(out, ",{byte}")?;
    }
    out.write_char(']')
}
