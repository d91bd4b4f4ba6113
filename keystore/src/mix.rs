//! The mix plugin's credentials: zerokit's identity under AES-256-CBC, with no MAC.

use aes::cipher::{BlockModeDecrypt, KeyIvInit};
use rlnx_protocol::field;
use rlnx_text::{Object, Value};
use sha2::Sha256;
use zeroize::Zeroizing;

use crate::cipher::sized;
use crate::plaintext::{Bytes, identity_of};
use crate::{Credential, KeystoreError, Membership, Password};

/// The file does not state it.
const ITERATIONS: u32 = 100_000;

/// The plugin's limit where the file has none.
const USUAL_LIMIT: u64 = 100;

/// The trapdoor, the nullifier, the secret and the commitment fill whole blocks, so one of padding follows.
const IDENTITY_BYTES: usize = 128;
const PADDING: [u8; 16] = [16; 16];

pub(crate) fn unlock(entry: &str, password: &Password) -> Result<Credential, KeystoreError> {
    let entry = Object::parse(entry)?;
    let version = entry.require("version")?.integer()?;
    if version != 1 {
        return Err(KeystoreError::Unsupported(format!("version {version} of the mix plugin's format")));
    }
    let salt = field::bytes_from_json(entry.require("salt")?)?;
    let iv: [u8; 16] = sized(&entry, "iv")?;
    let mut text = Zeroizing::new(sized::<{ IDENTITY_BYTES + PADDING.len() }>(&entry, "ciphertext")?);

    let mut key = Bytes::default();
    pbkdf2::pbkdf2_hmac::<Sha256>(password.bytes(), &salt, ITERATIONS, &mut *key);
    let mut decryptor = cbc::Decryptor::<aes::Aes256>::new((&*key).into(), (&iv).into());
    for block in text.as_chunks_mut::<16>().0 {
        decryptor.decrypt_block(block.into());
    }
    if text[IDENTITY_BYTES..] != PADDING {
        return Err(KeystoreError::WrongPassword);
    }

    let [trapdoor, nullifier, secret, commitment] = [0, 1, 2, 3].map(|it| Bytes::new(text.as_chunks().0[it]));
    let (identity, commitment) = identity_of(&secret, &commitment, Some((trapdoor, nullifier)));
    let integer = |key| entry.get(key)?.as_ref().map(Value::integer).transpose();
    let membership = Membership::new("0", "mix", integer("membershipIndex")?.unwrap_or(0));
    Ok(Credential {
        identity,
        commitment,
        membership,
        limit: integer("userMessageLimit")?.or(Some(USUAL_LIMIT)),
    })
}
