//! A credential as `rlnx keystore add` reads it.

use rlnx_keystore::{Credential, Membership};
use rlnx_protocol::{Identity, Secret, field};
use rlnx_text::{InputError, Object, Value};
use zeroize::Zeroizing;

/// zerokit's secret and commitment, perhaps after the trapdoor and the nullifier. The byte order is the one
/// in which the commitment is the secret's.
fn from_zerokit(bytes: &[u8]) -> Option<Identity> {
    let ([.., secret, commitment], []) = bytes.as_chunks::<32>() else { return None };
    [false, true].into_iter().find_map(|is_big_endian| {
        let element = |bytes| field::from_bytes(bytes, is_big_endian).ok();
        let identity = Identity::from_secret(Secret::new(element(secret)?));
        (identity.commitment() == element(commitment)?).then_some(identity)
    })
}

/// rlnjs exports Semaphore's trapdoor and nullifier, as an array or a string of one. It hashes them in the
/// other order than Waku does.
fn from_semaphore(text: &str) -> Option<Identity> {
    let (trapdoor, nullifier) = text.trim().strip_prefix('[')?.strip_suffix(']')?.split_once(',')?;
    let secret = |text: &str| field::parse(text.trim().trim_matches('"')).ok().map(Secret::new);
    Some(Identity::from_parts(secret(nullifier)?, secret(trapdoor)?))
}

fn exported_identity(value: Value<'_>) -> Result<Identity, InputError> {
    let text = Zeroizing::new(value.string().unwrap_or(value.json().into()).into_owned());
    let bytes = field::bytes_from_json(value).ok().map(Zeroizing::new);
    let identity = from_semaphore(&text).or_else(|| from_zerokit(&bytes?));
    identity.ok_or_else(|| value.error("must be zerokit's 64 or 128 bytes in hex, or the export of rlnjs"))
}

/// A record may give the identity in several ways, which must then agree.
fn parse_identity(object: &Object<'_>) -> Result<Identity, InputError> {
    let secret = |key| field::from_json(object.require(key)?).map(Secret::new);
    let mut identities = Vec::with_capacity(3);
    if let Some(seed) = object.get("seed")? {
        tracing::warn!("{}", rlnx::Join::SEED_WARNING);
        identities.push(Identity::from_seed(seed.string()?.as_bytes()));
    }
    if object.get("identityTrapdoor")?.is_some() {
        identities.push(Identity::from_parts(secret("identityTrapdoor")?, secret("identityNullifier")?));
    }
    if object.get("identitySecret")?.is_some() {
        identities.push(Identity::from_secret(secret("identitySecret")?));
    }
    let Some(first) = identities.first() else {
        let exported = object.get("identity")?.map(exported_identity);
        return exported.unwrap_or_else(|| secret("identitySecret").map(Identity::from_secret));
    };
    if identities.iter().any(|other| other.commitment() != first.commitment()) {
        return Err(InputError::Form("the record gives the identity in two ways that differ".into()));
    }
    Ok(first.clone())
}

pub fn parse_credential(text: &str) -> Result<Credential, InputError> {
    let object = Object::parse(text)?;
    let identity = parse_identity(&object)?;
    if let Some(given) = object.get("identityCommitment")?
        && field::from_json(given)? != identity.commitment()
    {
        return Err(given.error("is not the hash of the secret, so the credential could never prove"));
    }
    let chain_id = object.require("chainId")?.numeral()?;
    let address = object.require("address")?.string()?;
    let tree_index = object.require("treeIndex")?.integer()?;
    let limit = object.require("userMessageLimit")?.integer()?;
    Ok(Credential::new(identity, Membership::new(chain_id, address, tree_index), limit))
}
