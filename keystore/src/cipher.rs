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
        // A longer key starts with the same 32 bytes, and only those are used.
        if positive(settings, "dklen")? < 32 {
            return Err(KeystoreError::Damaged("`dklen` is below 32".into()));
        }
        match name {
            "pbkdf2" => Self::parse_pbkdf2(settings),
            "scrypt" => Self::parse_scrypt(settings),
            other => Err(KeystoreError::Unsupported(other.into())),
        }
    }

    fn parse_pbkdf2(settings: &Object<'_>) -> Result<Self, KeystoreError> {
        let iterations = positive(settings, "c")?;
        let prf = settings.require("prf")?.string()?.to_lowercase();
        if iterations > MAX_ITERATIONS {
            let problem = format!("{iterations} iterations of PBKDF2; the limit is {MAX_ITERATIONS}");
            return Err(KeystoreError::TooCostly(problem));
        }
        match prf.as_str() {
            "hmac-sha256" => Ok(Self::Pbkdf2Sha256(iterations as u32)),
            "hmac-sha512" => Ok(Self::Pbkdf2Sha512(iterations as u32)),
            _ => Err(KeystoreError::Unsupported(prf)),
        }
    }

    fn parse_scrypt(settings: &Object<'_>) -> Result<Self, KeystoreError> {
        let n = positive(settings, "n")?;
        let r = positive(settings, "r")?;
        let p = positive(settings, "p")?;
        let memory = n.max(p).saturating_mul(r);
        let work = n.saturating_mul(r).saturating_mul(p);
        if memory > MAX_SCRYPT_MEMORY || work > MAX_SCRYPT_WORK {
            let problem =
                format!("scrypt with n = {n}, r = {r}, p = {p}; the limits are 1 GiB and n·r·p = 2^24");
            return Err(KeystoreError::TooCostly(problem));
        }
        match scrypt::Params::new(n.ilog2() as u8, r as u32, p as u32) {
            Ok(parameters) if n.is_power_of_two() => Ok(Self::Scrypt(parameters)),
            _ => Err(KeystoreError::Damaged("scrypt's `n` is no power of two".into())),
        }
    }

    fn key(&self, password: &Password, salt: &[u8]) -> Key {
        let password = password.bytes();
        let mut key = Zeroizing::new([0; 32]);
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

/// A setting of the key derivation, which is a whole number above 0.
pub(crate) fn positive(settings: &Object<'_>, key: &'static str) -> Result<u64, KeystoreError> {
    let value = settings.require(key)?;
    let overflows = value.numeral()?.parse::<f64>().is_ok_and(|number| number >= u64::MAX as f64);
    if overflows {
        return Err(KeystoreError::TooCostly(format!("`{key}` is 2^64 or more")));
    }
    match value.integer()? {
        0 => Err(value.error("is 0").into()),
        number => Ok(number),
    }
}

/// A derived key. Its first half is the AES key, and its second half keys the MAC.
struct Key(Zeroizing<[u8; 32]>);

impl Key {
    fn mac(&self, ciphertext: &[u8]) -> [u8; 32] {
        Keccak256::new().chain_update(&self.0[16..]).chain_update(ciphertext).finalize().into()
    }

    /// Encrypts or decrypts, which in counter mode are the same.
    fn apply_keystream(&self, iv: &[u8; 16], text: &[u8]) -> Zeroizing<Vec<u8>> {
        let aes_key: &[u8; 16] = &self.0.as_chunks().0[0];
        let mut text = Zeroizing::new(text.to_vec());
        ctr::Ctr128BE::<aes::Aes128>::new(aes_key.into(), iv.into()).apply_keystream(&mut text);
        text
    }
}

pub(crate) fn sized<const N: usize>(
    object: &Object<'_>,
    key: &'static str,
) -> Result<[u8; N], KeystoreError> {
    let value = object.require(key)?;
    let bytes = field::bytes_from_json(value)?;
    bytes.try_into().map_err(|_| value.error(format_args!("must be {N} bytes")).into())
}

pub(crate) fn decrypt(crypto: &str, password: &Password) -> Result<Zeroizing<Vec<u8>>, KeystoreError> {
    let crypto = Object::parse(crypto)?;
    let cipher = crypto.require("cipher")?.string()?;
    if !cipher.eq_ignore_ascii_case("aes-128-ctr") {
        return Err(KeystoreError::Unsupported(cipher.into()));
    }
    let iv: [u8; 16] = sized(&crypto.require("cipherparams")?.object()?, "iv")?;
    let mac: [u8; 32] = sized(&crypto, "mac")?;
    let ciphertext = field::bytes_from_json(crypto.require("ciphertext")?)?;
    let settings = crypto.require("kdfparams")?.object()?;
    let salt = field::bytes_from_json(settings.require("salt")?)?;
    let kdf = crypto.require("kdf")?.string()?.to_lowercase();
    let derivation = Derivation::parse(&kdf, &settings)?;

    // nwaku and go-waku derive the key from the password as it is typed, and js-waku from its NFKD form.
    let mut forms = vec![password.clone()];
    if !password.is_normalized() {
        forms.push(password.normalized());
    }
    for form in &forms {
        let key = derivation.key(form, &salt);
        if bool::from(key.mac(&ciphertext).ct_eq(&mac)) {
            return Ok(key.apply_keystream(&iv, &ciphertext));
        }
    }
    Err(KeystoreError::WrongPassword)
}

/// Sets the fields of a `crypto` object, and leaves any others.
pub(crate) fn encrypt(
    crypto: &mut Fields,
    plaintext: &[u8],
    password: &Password,
) -> Result<(), KeystoreError> {
    let salt = random_block()?;
    let iv = random_block()?;
    encrypt_with(crypto, plaintext, password, &salt, &iv);
    Ok(())
}

/// The low 128 bits of a random field element, which are as good as uniform.
fn random_block() -> Result<[u8; 16], KeystoreError> {
    let bytes = field::to_le_bytes(*Secret::random()?.expose());
    Ok(bytes.as_chunks().0[0])
}

fn encrypt_with(crypto: &mut Fields, plaintext: &[u8], password: &Password, salt: &[u8; 16], iv: &[u8; 16]) {
    let key = Derivation::Pbkdf2Sha256(ITERATIONS).key(&password.normalized(), salt);
    let ciphertext = key.apply_keystream(iv, plaintext);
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
    fn a_fixed_salt_and_iv_give_the_ciphertext_that_openssl_does() {
        // From Python's `hashlib.pbkdf2_hmac` and `openssl enc -aes-128-ctr`.
        let expected = "ee1c2ee6aab5df8d33ecf9cd6fe880e4215cf341d767e62a6aed7a71";
        let password = Password::new("correct horse");
        let mut crypto = Fields::default();
        encrypt_with(&mut crypto, b"longer than one block of AES", &password, &[1; 16], &[0xff; 16]);

        let written: Value = serde_json::from_str(&crypto.to_string()).unwrap();
        let settings = json!({"dklen": 32, "c": 1_000_000, "prf": "hmac-sha256", "salt": "01".repeat(16)});
        assert_eq!(written["ciphertext"], expected);
        assert_eq!(written["kdfparams"], settings);
        assert_eq!(written["cipherparams"], json!({"iv": "ff".repeat(16)}));
        assert_eq!(*decrypt(&crypto.to_string(), &password).unwrap(), b"longer than one block of AES");
    }

    #[test]
    fn a_credential_is_written_in_nwakus_order_under_the_hash_of_its_place() {
        let identity = rlnx_protocol::Identity::from_seed(b"member");
        let (trapdoor, nullifier) = identity.parts().unwrap();
        let bytes = |value: &rlnx_protocol::Fr| field::to_le_bytes(*value);
        let expected = json!({
            "membershipContract": {"chainId": "59141", "address": "0xAb"},
            "treeIndex": 7,
            "identityCredential": {
                "idTrapdoor": bytes(trapdoor.expose()),
                "idNullifier": bytes(nullifier.expose()),
                "idSecretHash": bytes(identity.secret().expose()),
                "idCommitment": bytes(&identity.commitment()),
            },
            "userMessageLimit": 300,
        });
        let mut credential =
            crate::Credential::new(identity, crate::Membership::new("59141", "0xAb", 7), 300);
        assert_eq!(*plaintext::write(&credential), expected.to_string());
        assert_eq!(credential.membership().hash(), hex::encode_upper(Sha256::digest("591410xAb7")));

        credential.limit = None;
        assert_eq!(plaintext::parse(plaintext::write(&credential).as_bytes()).unwrap(), credential);
    }

    #[test]
    fn the_specs_ciphertext_and_hash_reproduce() {
        let Some(file) = vector("keystore/nwaku-2023-four-credentials.json") else { return };
        let hash = "9DB2B4718A97485B9F70F68D1CC19F4E10F0B4CE943418838E94956CB8E57548";
        let crypto = &file["credentials"][hash]["crypto"];
        let password = Password::new("sup3rsecure");
        let credential = plaintext::parse(&decrypt(&crypto.to_string(), &password).unwrap()).unwrap();
        assert_eq!(credential.membership().hash(), hash);

        let bytes = |value: &Value| hex::decode(value.as_str().unwrap()).unwrap().try_into().unwrap();
        let salt = bytes(&crypto["kdfparams"]["salt"]);
        let iv = bytes(&crypto["cipherparams"]["iv"]);
        let mut ours = Fields::default();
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
