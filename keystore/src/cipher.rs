//! The `crypto` object of Web3 Secret Storage v3, which is what Waku's clients really write.

use aes::cipher::{KeyIvInit, StreamCipher};
use rlnx_protocol::{Secret, field};
use rlnx_text::Object;
use sha2::{Sha256, Sha512};
use sha3::{Digest, Keccak256};
use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

use crate::fields::Fields;
use crate::{KeystoreError, Password};

/// What nwaku writes.
const ITERATIONS: u32 = 1_000_000;
const MAX_ITERATIONS: u64 = 20_000_000;

/// In blocks of 128 bytes: four times the memory of go-waku's setting, and eight times its work.
const MAX_SCRYPT_MEMORY: u64 = 1 << 23;
const MAX_SCRYPT_WORK: u64 = 1 << 24;

enum Derivation {
    Pbkdf2Sha256(u32),
    Pbkdf2Sha512(u32),
    Scrypt(scrypt::Params),
}

impl Derivation {
    fn parse(name: &str, settings: &Object<'_>) -> Result<Self, KeystoreError> {
        let positive = |key| -> Result<u64, KeystoreError> {
            let value = settings.require(key)?;
            if value.numeral()?.parse().is_ok_and(|number: f64| number >= u64::MAX as f64) {
                return Err(KeystoreError::TooCostly(format!("`{key}` is 2^64 or more")));
            }
            Ok(Some(value.integer()?).filter(|number| *number > 0).ok_or_else(|| value.error("is 0"))?)
        };
        // A longer key starts with the same 32 bytes, and only those are used.
        if positive("dklen")? < 32 {
            return Err(KeystoreError::Damaged("`dklen` is below 32".into()));
        }
        match name {
            "pbkdf2" => match (positive("c")?, &*settings.require("prf")?.string()?.to_lowercase()) {
                (count, _) if count > MAX_ITERATIONS => Err(KeystoreError::TooCostly(format!(
                    "{count} iterations of PBKDF2; the limit is {MAX_ITERATIONS}"
                ))),
                (count, "hmac-sha256") => Ok(Self::Pbkdf2Sha256(count as u32)),
                (count, "hmac-sha512") => Ok(Self::Pbkdf2Sha512(count as u32)),
                (_, other) => Err(KeystoreError::Unsupported(other.into())),
            },
            "scrypt" => {
                let (n, r, p) = (positive("n")?, positive("r")?, positive("p")?);
                if n.max(p).saturating_mul(r) > MAX_SCRYPT_MEMORY
                    || n.saturating_mul(r).saturating_mul(p) > MAX_SCRYPT_WORK
                {
                    let problem = format!(
                        "scrypt with n = {n}, r = {r}, p = {p}; the limits are 1 GiB and n·r·p = 2^24"
                    );
                    return Err(KeystoreError::TooCostly(problem));
                }
                let settings = scrypt::Params::new(n.ilog2() as u8, r as u32, p as u32)
                    .ok()
                    .filter(|_| n.is_power_of_two());
                settings
                    .map(Self::Scrypt)
                    .ok_or(KeystoreError::Damaged("scrypt's `n` is no power of two".into()))
            }
            other => Err(KeystoreError::Unsupported(other.into())),
        }
    }

    fn key(&self, password: &Password, salt: &[u8]) -> Key {
        let (password, mut key) = (password.bytes(), Zeroizing::new([0; 32]));
        match self {
            Self::Pbkdf2Sha256(count) => pbkdf2::pbkdf2_hmac::<Sha256>(password, salt, *count, &mut *key),
            Self::Pbkdf2Sha512(count) => pbkdf2::pbkdf2_hmac::<Sha512>(password, salt, *count, &mut *key),
            Self::Scrypt(settings) => {
                scrypt::scrypt(password, salt, settings, &mut *key).expect("32 bytes is a valid length")
            }
        }
        Key(key)
    }
}

struct Key(Zeroizing<[u8; 32]>);

impl Key {
    fn mac(&self, ciphertext: &[u8]) -> [u8; 32] {
        Keccak256::new().chain_update(&self.0[16..]).chain_update(ciphertext).finalize().into()
    }

    fn apply(&self, iv: &[u8; 16], text: &[u8]) -> Zeroizing<Vec<u8>> {
        let (key, mut text): (&[u8; 16], _) = (&self.0.as_chunks().0[0], Zeroizing::new(text.to_vec()));
        ctr::Ctr128BE::<aes::Aes128>::new(key.into(), iv.into()).apply_keystream(&mut text);
        text
    }
}

fn sized<const N: usize>(object: &Object<'_>, key: &'static str) -> Result<[u8; N], KeystoreError> {
    let value = object.require(key)?;
    Ok(field::bytes_from_json(value)?
        .try_into()
        .map_err(|_| value.error(format_args!("must be {N} bytes")))?)
}

pub(crate) fn decrypt(crypto: &str, password: &Password) -> Result<Zeroizing<Vec<u8>>, KeystoreError> {
    let crypto = Object::parse(crypto)?;
    let cipher = crypto.require("cipher")?.string()?;
    if !cipher.eq_ignore_ascii_case("aes-128-ctr") {
        return Err(KeystoreError::Unsupported(cipher.into()));
    }
    let (iv, mac) = (sized(&crypto.require("cipherparams")?.object()?, "iv")?, sized::<32>(&crypto, "mac")?);
    let (ciphertext, settings) =
        (field::bytes_from_json(crypto.require("ciphertext")?)?, crypto.require("kdfparams")?.object()?);
    let salt = field::bytes_from_json(settings.require("salt")?)?;
    let derivation = Derivation::parse(&crypto.require("kdf")?.string()?.to_lowercase(), &settings)?;

    let forms = [Some(password.clone()), (!password.is_normalized()).then(|| password.normalized())];
    let mut keys = forms.iter().flatten().map(|form| derivation.key(form, &salt));
    let key = keys.find(|key| key.mac(&ciphertext).ct_eq(&mac).into()).ok_or(KeystoreError::WrongPassword)?;
    Ok(key.apply(&iv, &ciphertext))
}

/// Sets the fields of a `crypto` object, and leaves any others.
pub(crate) fn encrypt(
    crypto: &mut Fields,
    plaintext: &[u8],
    password: &Password,
) -> Result<(), KeystoreError> {
    let random = || Secret::random().map(|value| field::to_le_bytes(*value.expose()).as_chunks::<16>().0[0]);
    encrypt_with(crypto, plaintext, password, &random()?, &random()?);
    Ok(())
}

fn encrypt_with(crypto: &mut Fields, plaintext: &[u8], password: &Password, salt: &[u8; 16], iv: &[u8; 16]) {
    let key = Derivation::Pbkdf2Sha256(ITERATIONS).key(&password.normalized(), salt);
    let ciphertext = key.apply(iv, plaintext);
    // js-waku compares the MAC as text, so it must be in lower case.
    let quoted = |bytes: &[u8]| format!("\"{}\"", hex::encode(bytes));
    crypto.set("cipher", "\"aes-128-ctr\"".into());
    crypto.set("cipherparams", format!("{{\"iv\":{}}}", quoted(iv)));
    crypto.set("ciphertext", quoted(&ciphertext));
    crypto.set("kdf", "\"pbkdf2\"".into());
    crypto.set(
        "kdfparams",
        format!("{{\"dklen\":32,\"c\":{ITERATIONS},\"prf\":\"hmac-sha256\",\"salt\":{}}}", quoted(salt)),
    );
    crypto.set("mac", quoted(&key.mac(&ciphertext)));
}

#[cfg(test)]
mod tests {
    use rlnx_testkit::vector;
    use serde_json::{Value, json};

    use super::*;
    use crate::plaintext;

    #[test]
    fn the_specs_ciphertext_and_hash_reproduce() {
        let Some(file) = vector("keystore/nwaku-2023-four-credentials.json") else { return };
        let hash = "9DB2B4718A97485B9F70F68D1CC19F4E10F0B4CE943418838E94956CB8E57548";
        let (crypto, password) = (&file["credentials"][hash]["crypto"], Password::new("sup3rsecure"));
        let credential = plaintext::parse(&decrypt(&crypto.to_string(), &password).unwrap()).unwrap();
        assert_eq!(credential.membership().hash(), hash);

        let bytes = |value: &Value| hex::decode(value.as_str().unwrap()).unwrap().try_into().unwrap();
        let (salt, iv, mut ours) =
            (bytes(&crypto["kdfparams"]["salt"]), bytes(&crypto["cipherparams"]["iv"]), Fields::default());
        encrypt_with(&mut ours, plaintext::write(&credential).as_bytes(), &password, &salt, &iv);
        assert_eq!(serde_json::from_str::<Value>(&ours.to_string()).unwrap(), *crypto);
    }

    #[test]
    fn web3_key_files_decrypt() {
        let Some(cases) = vector("keystore/web3-keyfile-vectors.json") else { return };
        for case in cases.as_array().unwrap() {
            let password = Password::new(case["password"].as_str().unwrap());
            let plaintext = decrypt(&case["keyfile"]["crypto"].to_string(), &password).unwrap();
            assert_eq!(json!(hex::encode(&*plaintext)), case["priv"], "{}", case["name"]);
        }
    }
}
