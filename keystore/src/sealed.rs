//! The sealed store of the Logos module from 0.6.0: Argon2id, and XChaCha20-Poly1305.

use std::fs::File;
use std::path::Path;

use argon2::{Algorithm, Argon2, Params, Version};
use chacha20poly1305::XChaCha20Poly1305;
use chacha20poly1305::aead::{Aead, KeyInit, Payload};
use hkdf::Hkdf;
use rlnx_protocol::field;
use rlnx_text::{InputError, Object};
use sha2::Sha256;
use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

use crate::cipher::{positive, sized};
use crate::fields::Fields;
use crate::plaintext::Bytes;
use crate::{KeystoreError, Password};

/// Its `format`, as JSON.
pub(crate) const FORMAT: &str = "\"rln-sealed-store\"";

/// In KiB: 1 GiB, and sixteen passes over that. The module asks for three over 64 MiB.
const MAX_MEMORY: u64 = 1 << 20;
const MAX_WORK: u64 = 16 << 20;

const MAX_CACHE_BYTES: usize = 64 << 20;

/// Each credential's index and limit, which the module keeps in a file beside the store.
pub(crate) fn states_beside(store: &Path) -> Option<Fields> {
    let cache = File::open(store.with_file_name("rln_cache.json")).ok()?;
    let cache = Fields::parse(&rlnx_text::read_text(cache, MAX_CACHE_BYTES).ok()?).ok()?;
    Fields::parse(cache.get("entries")?).ok()
}

fn master_key(settings: &Object<'_>, password: &Password) -> Result<Bytes, KeystoreError> {
    let memory = positive(settings, "m_cost_kib")?;
    let passes = positive(settings, "t_cost")?;
    let lanes = positive(settings, "p_cost")?;
    if memory.max(lanes) > MAX_MEMORY || memory.saturating_mul(passes) > MAX_WORK {
        let problem =
            format!("Argon2 with {memory} KiB, {passes} times; the limits are 1 GiB, and 16 GiB in all");
        return Err(KeystoreError::TooCostly(problem));
    }
    let salt = field::bytes_from_json(settings.require("salt")?)?;
    let mut key = Bytes::default();
    Params::new(memory as u32, passes as u32, lanes as u32, Some(key.len()))
        .map(|settings| Argon2::new(Algorithm::Argon2id, Version::V0x13, settings))
        .and_then(|argon2| argon2.hash_password_into(password.bytes(), &salt, &mut *key))
        .map_err(|error| KeystoreError::Damaged(format!("Argon2 does not take its `kdf`: {error}")))?;
    Ok(key)
}

fn subkey(master: &Bytes, purpose: &str) -> Bytes {
    let mut key = Bytes::default();
    let expander = Hkdf::<Sha256>::from_prk(&master[..]).expect("it is as long as a hash");
    expander
        .expand(format!("rln-sealed/v1/{purpose}").as_bytes(), &mut *key)
        .expect("32 bytes is a valid length");
    key
}

/// What ties a ciphertext to its entry and to its store.
fn associated_data(store: &Object<'_>, hash: &str, identity: &Object<'_>) -> Result<Vec<u8>, InputError> {
    let mut data = b"rln-sealed/v1/credential".to_vec();
    let mut push = |text: &str| data.extend([&(text.len() as u32).to_be_bytes(), text.as_bytes()].concat());
    push(hash);
    for key in ["registry_id", "rln_identifier", "identity_commitment"] {
        push(&identity.require(key)?.string()?);
    }
    data.extend(identity.require("submitted_at")?.integer()?.to_be_bytes());
    data.extend(field::bytes_from_json(store.require("store_uuid")?)?);
    Ok(data)
}

/// The plaintext of the entry that `store` has under `hash`.
pub(crate) fn decrypt(
    store: &str,
    hash: &str,
    entry: &str,
    password: &Password,
) -> Result<Zeroizing<Vec<u8>>, KeystoreError> {
    let (store, entry) = (Object::parse(store)?, Object::parse(entry)?);
    let version = store.require("version")?.integer()?;
    if version != 1 {
        return Err(KeystoreError::Unsupported(format!(
            "version {version} of the Logos module's sealed store"
        )));
    }
    let verifier: [u8; 32] = sized(&store, "verifier")?;
    let nonce: [u8; 24] = sized(&entry, "nonce")?;
    let ciphertext = field::bytes_from_json(entry.require("ct")?)?;
    let data = associated_data(&store, hash, &entry.require("identity")?.object()?)?;

    let master = master_key(&store.require("kdf")?.object()?, password)?;
    if !bool::from(subkey(&master, "verify").ct_eq(&verifier)) {
        return Err(KeystoreError::WrongPassword);
    }
    let cipher = XChaCha20Poly1305::new((&*subkey(&master, "seal")).into());
    let plaintext = cipher.decrypt((&nonce).into(), Payload { msg: &ciphertext, aad: &data });
    let changed = |_| KeystoreError::Damaged("the password is right, but the entry has been changed".into());
    plaintext.map(Zeroizing::new).map_err(changed)
}
