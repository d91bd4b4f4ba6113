//! Keystores as other clients write them, and as people leave them.

#![allow(clippy::unwrap_used)]

use aes::cipher::{KeyIvInit, StreamCipher};
use rlnx_keystore::{Credential, Keystore, KeystoreError, Membership, Password};
use rlnx_protocol::{Fr, Identity, field};
use rlnx_testkit::{vector, vector_path};
use serde_json::{Value, json};
use sha3::{Digest, Keccak256};

fn password() -> Password {
    Password::new("secret")
}

fn identity() -> Identity {
    Identity::from_seed(b"member")
}

fn credential(index: u64) -> Credential {
    Credential::new(identity(), Membership::new("59141", "0xAb", index), 300)
}

/// A keystore as go-waku encrypts one, at a low cost.
fn sealed(plaintext: &Value) -> Value {
    let mut key = [0; 32];
    scrypt::scrypt(b"secret", b"salt", &scrypt::Params::new(4, 8, 1).unwrap(), &mut key).unwrap();
    let settings = json!({"dklen": 32, "n": 16, "r": 8, "p": 1, "salt": hex::encode("salt")});
    sealed_under(&key, "scrypt", settings, plaintext)
}

/// A keystore of one entry, for a key that `kdf` derives with these settings.
fn sealed_under(key: &[u8; 32], kdf: &str, settings: Value, plaintext: &Value) -> Value {
    let mut text = plaintext.to_string().into_bytes();
    ctr::Ctr128BE::<aes::Aes128>::new_from_slices(&key[..16], &[9; 16]).unwrap().apply_keystream(&mut text);
    let crypto = json!({
        "cipher": "aes-128-ctr",
        "cipherparams": {"iv": hex::encode([9; 16])},
        "ciphertext": hex::encode(&text),
        "kdf": kdf,
        "kdfparams": settings,
        "mac": hex::encode_upper(Keccak256::digest([&key[16..], &text].concat())),
    });
    json!({
        "application": "waku-rln-relay",
        "appIdentifier": "01234567890abcdef",
        "version": "0.2",
        "credentials": {"AB": {"crypto": crypto}},
    })
}

/// A keystore as nwaku and js-waku encrypt one, at a low cost.
fn sealed_with_pbkdf2(password: &str, plaintext: &Value) -> Value {
    let key = pbkdf2::pbkdf2_hmac_array::<sha2::Sha256, 32>(password.as_bytes(), b"salt", 3);
    let settings = json!({"dklen": 32, "c": 3, "prf": "hmac-sha256", "salt": hex::encode("salt")});
    sealed_under(&key, "pbkdf2", settings, plaintext)
}

fn plaintext(spell: impl Fn([u8; 32]) -> Value) -> Value {
    let identity = identity();
    let bytes = |value: &Fr| spell(field::to_le_bytes(*value));
    let (trapdoor, nullifier) = identity.parts().unwrap();
    json!({
        "identityCredential": {"idTrapdoor": bytes(trapdoor.expose()), "idNullifier": bytes(nullifier.expose()),
                               "idSecretHash": bytes(identity.secret().expose()), "idCommitment": bytes(&identity.commitment())},
        "membershipContract": {"chainId": "59141", "address": "0xAb"}, "treeIndex": 7, "userMessageLimit": 300,
    })
}

fn changed(mut value: Value, pointer: &str, new: Value) -> Value {
    let (parent, key) = pointer.rsplit_once('/').unwrap();
    value.pointer_mut(parent).unwrap()[key] = new;
    value
}

fn unlock(keystore: &Value) -> Result<Credential, KeystoreError> {
    Keystore::parse(&keystore.to_string())?.entries()[0].unlock(&password())
}

#[test]
fn every_clients_spelling_gives_one_credential() {
    let usual = plaintext(|bytes| json!(bytes));
    let no_limit = changed(usual.clone(), "/userMessageLimit", Value::Null);
    let place = json!([{"membershipContract": usual["membershipContract"], "treeIndex": "7"}]);
    let spellings = [
        plaintext(|bytes| (0..32).map(|i| (i.to_string(), json!(bytes[i]))).collect()),
        plaintext(|bytes| json!({"type": "Buffer", "data": bytes})),
        changed(usual.clone(), "/userMessageLimit", json!("300")),
        changed(usual.clone(), "/treeIndex", json!("0x7")),
        changed(usual.clone(), "/membershipContract/chainId", json!(59141)),
        changed(no_limit.clone(), "/membershipContract/rateLimit", json!(300)),
        changed(changed(usual.clone(), "/membershipContract", Value::Null), "/membershipGroups", place),
        serde_json::from_str(&usual.to_string().replace("\"idS", "\"IDS")).unwrap(),
    ];
    for spelling in spellings {
        assert_eq!(unlock(&sealed(&spelling)).unwrap(), credential(7), "{spelling}");
    }
    assert_eq!(unlock(&sealed(&no_limit)).unwrap().user_message_limit(), None);
}

#[test]
fn nwakus_entries_open_each_with_its_own_password() {
    let usual = plaintext(|bytes| json!(bytes));
    let stranger = sealed_with_pbkdf2("another", &usual)["credentials"]["AB"].clone();
    let file = changed(sealed_with_pbkdf2("secret", &usual), "/credentials/CD", stranger);
    let keystore = Keystore::parse(&file.to_string()).unwrap();

    let [ours, theirs] = keystore.entries()[..] else { panic!("there are two entries") };
    assert_eq!(ours.unlock(&password()).unwrap(), credential(7));
    assert!(matches!(theirs.unlock(&password()), Err(KeystoreError::WrongPassword)));
    assert_eq!(theirs.unlock(&Password::new("another")).unwrap(), credential(7));
}

#[test]
fn a_password_opens_what_nwaku_sealed_as_typed_and_js_waku_in_nfkd() {
    let typed = "gr\u{fc}n";
    let nwaku = sealed_with_pbkdf2(typed, &plaintext(|bytes| json!(bytes)));
    let as_uint8_array = plaintext(|bytes| (0..32).map(|i| (i.to_string(), json!(bytes[i]))).collect());
    let js_waku = sealed_with_pbkdf2("gru\u{308}n", &as_uint8_array);
    let from_browser_storage = json!(js_waku.to_string());

    for file in [nwaku, js_waku, from_browser_storage] {
        let keystore = Keystore::parse(&file.to_string()).unwrap();
        assert_eq!(keystore.entries()[0].unlock(&Password::new(typed)).unwrap(), credential(7));
    }
}

#[test]
fn pbkdf2_with_sha512_and_a_longer_key_decrypts() {
    let key = pbkdf2::pbkdf2_hmac_array::<sha2::Sha512, 64>(b"secret", b"salt", 3);
    let settings = json!({"dklen": 64, "c": 3, "prf": "HMAC-SHA512", "salt": hex::encode("salt")});
    let file = sealed_under(key.first_chunk().unwrap(), "pbkdf2", settings, &plaintext(|bytes| json!(bytes)));
    assert_eq!(unlock(&file).unwrap(), credential(7));
}

#[test]
fn an_unreadable_file_keeps_the_systems_error_as_its_source() {
    let folder = tempfile::tempdir().unwrap();
    let error = Keystore::open(&folder.path().join("absent")).unwrap_err();
    let source: &std::io::Error = std::error::Error::source(&error).unwrap().downcast_ref().unwrap();
    assert_eq!(source.kind(), std::io::ErrorKind::NotFound);
}

#[test]
fn debug_shows_no_ciphertext() {
    let file = sealed(&plaintext(|bytes| json!(bytes)));
    let shown = format!("{:?}", Keystore::parse(&file.to_string()).unwrap());
    assert_eq!(shown, r#"Keystore { entries: [Entry { membership_hash: "AB", .. }], .. }"#);
}

#[test]
fn a_credential_that_cannot_prove_still_lists() {
    for (part, byte) in [("idCommitment", 1), ("idCommitment", 255), ("idSecretHash", 255)] {
        let plaintext = changed(
            plaintext(|bytes| json!(bytes)),
            &format!("/identityCredential/{part}"),
            json!(vec![byte; 32]),
        );
        let credential = unlock(&sealed(&plaintext)).unwrap();
        assert!(credential.identity().is_err() && credential.membership().tree_index == 7);
    }
}

#[test]
fn each_fault_has_its_own_message() {
    let good = sealed(&plaintext(|bytes| json!(bytes)));
    let pbkdf2 = |count: Value| {
        let settings = json!({"dklen": 32, "c": count, "prf": "hmac-sha256", "salt": "00"});
        changed(
            changed(good.clone(), "/credentials/AB/crypto/kdf", json!("pbkdf2")),
            "/credentials/AB/crypto/kdfparams",
            settings,
        )
    };
    let with = |pointer: &str, new| changed(good.clone(), &format!("/credentials/AB/crypto/{pointer}"), new);
    let cases = [
        (pbkdf2(json!(1)), "wrong password"),
        (pbkdf2(json!(4_000_000_000u64)), "absurd"),
        (pbkdf2(json!(1e30)), "absurd"),
        (pbkdf2(json!(0)), "damaged"),
        (pbkdf2(json!("n/a")), "damaged"),
        (with("kdfparams/n", json!(1u64 << 40)), "absurd"),
        (with("kdfparams/p", json!(1u64 << 30)), "absurd"),
        (with("kdfparams/n", json!(17)), "no power of two"),
        (with("kdfparams/dklen", json!(16)), "`dklen`"),
        (with("kdf", json!("argon2")), "\"argon2\", which is not supported"),
        (with("mac", json!("00")), "`mac` must be 32 bytes"),
        (with("ciphertext", Value::Null), "`ciphertext` is missing"),
        (with("cipherparams/iv", json!("00".repeat(16))), "the password is right"),
        (sealed(&plaintext(|bytes| json!(bytes[1..]))), "must be 32 bytes"),
        (json!({"hello": 1}), "no `credentials`"),
    ];
    for (keystore, cause) in cases {
        let message = unlock(&keystore).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn a_save_keeps_all_that_is_not_understood() {
    let ours =
        changed(sealed(&plaintext(|bytes| json!(bytes))), "/credentials/AB/crypto/note", json!("a \\\" b"));
    let ours = changed(ours, "/credentials/FUTURE", json!({"kind": [1, {}]}));
    let foreign =
        r#"{"application":"other","big":123456789012345678901234567890.10,"credentials":[{"x":1}]}"#;
    let utf16: Vec<u8> =
        format!("\u{feff}{foreign}\r\n{ours:#}").encode_utf16().flat_map(u16::to_be_bytes).collect();
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("keys");
    std::fs::write(&path, utf16).unwrap();

    let hash = Keystore::edit(&path, |keystore| keystore.add(&credential(8), &password())).unwrap();
    Keystore::edit(&path, |keystore| keystore.remove(&hash.to_lowercase())).unwrap();
    assert_eq!(std::fs::read_to_string(&path).unwrap(), format!("{foreign}\n{ours}\n"));
    #[cfg(unix)]
    assert_eq!(
        std::os::unix::fs::PermissionsExt::mode(&path.metadata().unwrap().permissions()) & 0o777,
        0o600
    );

    Keystore::edit(&path, |keystore| keystore.change_password("AB", &password(), &Password::new("pässword")))
        .unwrap();
    let keystore = Keystore::open(&path).unwrap();
    assert!(keystore.to_string().contains(r#""note":"a \\\" b""#));
    for form in ["pässword", "pa\u{308}ssword"] {
        assert_eq!(keystore.entries()[1].unlock(&Password::new(form)).unwrap(), credential(7));
    }
}

#[test]
fn entries_under_one_key_are_told_apart() {
    let [first, second] =
        [1, 2].map(|index| sealed(&changed(plaintext(|it| json!(it)), "/treeIndex", json!(index))));
    let as_list = |it: &Value| changed(it.clone(), "/credentials", json!([it["credentials"]["AB"]]));
    for (first, second, key) in [(as_list(&first), as_list(&second), "entry-1"), (first, second, "AB")] {
        let mut keystore = Keystore::parse(&format!("{first}\n{second}\n")).unwrap();
        assert_eq!(keystore.to_string(), format!("{first}\n{second}\n"));
        assert!(keystore.entries().iter().map(|it| it.membership_hash()).eq([key, &format!("{key}#2")]));
        keystore.remove(&format!("{key}#2")).unwrap();
        assert_eq!(keystore.entries()[0].unlock(&password()).unwrap().membership().tree_index, 1);
    }
}

#[test]
fn writers_at_once_lose_no_entry() {
    let folder = tempfile::tempdir().unwrap();
    let path = &folder.path().join("new folder/keys");
    std::thread::scope(|scope| {
        for index in 0..4 {
            scope.spawn(move || {
                Keystore::edit(path, |keystore| keystore.add(&credential(index), &password())).unwrap()
            });
        }
    });
    assert_eq!(Keystore::open(path).unwrap().entries().len(), 4);
}

#[test]
fn debug_shows_no_secret() {
    let shown = format!("{:?} {:?}", credential(1), password());
    assert!(
        !shown.contains(&identity().secret().expose().to_string()[..12]) && !shown.contains("115, 101"),
        "{shown}"
    );
}

#[test]
fn the_files_of_nwaku_and_js_waku_open() {
    let Some(expected) = vector("keystore/nwaku-2023-four-credentials.expected.json") else { return };
    let open = |name: &str| Keystore::open(&vector_path(&format!("keystore/{name}.json")).unwrap()).unwrap();
    let nwaku = open("nwaku-2023-four-credentials");
    assert_eq!(nwaku.entries().len(), 4);
    for entry in nwaku.entries() {
        let unlocked = entry.unlock(&Password::new("sup3rsecure"));
        assert_eq!(unlocked.is_ok(), expected["credentials"][entry.membership_hash()]["opens_with_password"]);
        assert!(
            unlocked
                .iter()
                .all(|it| it.identity().is_ok() && it.membership().hash() == entry.membership_hash())
        );
    }
    let js_waku = open("js-waku-nonascii-password");
    let credential = js_waku.entries()[0].unlock(&Password::new("päss\twörd")).unwrap();
    assert_eq!(
        (credential.user_message_limit(), &*credential.membership().hash()),
        (Some(100), js_waku.entries()[0].membership_hash())
    );
    let expected = vector("keystore/js-waku-nonascii-password.expected.json").unwrap();
    let plaintext: Value = serde_json::from_str(expected["plaintext"].as_str().unwrap()).unwrap();
    let secret = field::to_le_bytes(*credential.identity().unwrap().secret().expose());
    assert_eq!(json!(secret), plaintext["identityCredential"]["idSecretHash"]);
    assert_eq!(credential.membership().hash(), expected["membership_hash"]);
}
