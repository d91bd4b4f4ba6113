//! The JSON inside an entry, in each client's spelling.

use std::fmt::Write;

use ark_ff::BigInt;
use rlnx_protocol::{Identity, Secret, field};
use rlnx_text::{InputError, Object, Value};
use zeroize::Zeroizing;

use crate::{Credential, KeystoreError, Membership};

type Bytes = Zeroizing<[u8; 32]>;

/// An array, or what JavaScript makes of a `Uint8Array` or a `Buffer`.
fn bytes(value: Value<'_>) -> Result<Bytes, InputError> {
    let object = value.is_object().then(|| value.object()).transpose()?;
    let listed: Vec<(Option<usize>, Value<'_>)> = match &object {
        Some(object) if object.get("data")?.is_none() => {
            object.entries().map(|(key, byte)| (key.parse().ok(), byte)).collect()
        }
        Some(object) => (0..).map(Some).zip(object.require("data")?.array()?).collect(),
        None => (0..).map(Some).zip(value.array()?).collect(),
    };
    let (mut bytes, wrong) = (Bytes::default(), || value.error("must be 32 bytes"));
    for (place, byte) in bytes.iter_mut().enumerate() {
        let (_, found) = listed.iter().find(|(index, _)| *index == Some(place)).ok_or_else(wrong)?;
        *byte = found.integer().ok().and_then(|number| number.try_into().ok()).ok_or_else(wrong)?;
    }
    if listed.len() == 32 { Ok(bytes) } else { Err(wrong()) }
}

fn identity(object: &Object<'_>) -> Result<(Option<Identity>, BigInt<4>), InputError> {
    // js-waku's own names start with `ID`.
    let part = |key: &'static str| {
        let found = object.entries().find(|(name, _)| name.eq_ignore_ascii_case(key));
        found.map_or_else(|| object.require(key), |(_, value)| Ok(value)).and_then(bytes)
    };
    let element = |bytes: Bytes| field::from_le_bytes(&bytes).ok().map(Secret::new);
    let (secret, commitment) = (element(part("idSecretHash")?), part("idCommitment")?);
    let parts = part("idTrapdoor").ok().and_then(element).zip(part("idNullifier").ok().and_then(element));
    let from_parts = parts.map(|(trapdoor, nullifier)| Identity::from_parts(trapdoor, nullifier));
    let identity =
        from_parts.filter(|it| Some(it.secret()) == secret.as_ref()).or(secret.map(Identity::from_secret));
    let identity = identity.filter(|identity| field::to_le_bytes(identity.commitment()) == *commitment);
    Ok((identity, BigInt(std::array::from_fn(|i| u64::from_le_bytes(commitment.as_chunks().0[i])))))
}

pub(crate) fn parse(plaintext: &[u8]) -> Result<Credential, KeystoreError> {
    // The MAC does not cover the IV, so a damaged one shows only here.
    let not_json =
        || KeystoreError::Damaged("the password is right, but the entry does not decrypt to JSON".into());
    let object =
        str::from_utf8(plaintext).ok().and_then(|text| Object::parse(text).ok()).ok_or_else(not_json)?;
    let (identity, commitment) = identity(&object.require("identityCredential")?.object()?)?;
    // Until August 2023 nwaku kept a list of groups.
    let groups = object.get("membershipGroups")?.map(|groups| groups.array()).transpose()?;
    let first_group = groups.and_then(|groups| groups.first().map(Value::object)).transpose()?;
    let place = first_group.as_ref().unwrap_or(&object);
    let contract = place.require("membershipContract")?.object()?;
    let membership = Membership::new(
        contract.require("chainId")?.numeral()?,
        contract.require("address")?.string()?,
        place.require("treeIndex")?.integer()?,
    );
    let limit = object
        .get("userMessageLimit")?
        .or(contract.get("rateLimit")?)
        .map(|limit| limit.integer())
        .transpose()?;
    Ok(Credential { identity, commitment, membership, limit })
}

/// As nwaku writes it. Parts of the identity that are not known are zero.
pub(crate) fn write(credential: &Credential) -> Zeroizing<String> {
    let Membership { chain_id, address, tree_index } = &credential.membership;
    let [chain_id, address] = [chain_id, address].map(|text| serde_json::Value::from(&**text).to_string());
    let identity = credential.identity.as_ref();
    let parts = identity.and_then(Identity::parts);
    let secrets = [parts.map(|parts| parts.0), parts.map(|parts| parts.1), identity.map(Identity::secret)];
    let secrets = secrets
        .map(|secret| Bytes::new(secret.map(|it| field::to_le_bytes(*it.expose())).unwrap_or_default()));
    let commitment = Bytes::new(std::array::from_fn(|i| credential.commitment.0[i / 8].to_le_bytes()[i % 8]));

    // Sized first, so that growing leaves no copy.
    let mut text = Zeroizing::new(String::with_capacity(1024 + chain_id.len() + address.len()));
    let mut put = |part: std::fmt::Arguments<'_>| text.write_fmt(part).expect("writing to a string succeeds");
    put(format_args!(
        r#"{{"membershipContract":{{"chainId":{chain_id},"address":{address}}},"treeIndex":{tree_index},"#
    ));
    let openings = [
        r#""identityCredential":{"idTrapdoor":"#,
        r#"],"idNullifier":"#,
        r#"],"idSecretHash":"#,
        r#"],"idCommitment":"#,
    ];
    for (opening, bytes) in openings.iter().zip(secrets.iter().chain([&commitment])) {
        put(format_args!("{opening}[{}", bytes[0]));
        bytes[1..].iter().for_each(|byte| put(format_args!(",{byte}")));
    }
    match credential.limit {
        Some(limit) => put(format_args!(r#"]}},"userMessageLimit":{limit}}}"#)),
        None => put(format_args!("]}}}}")),
    }
    text
}
