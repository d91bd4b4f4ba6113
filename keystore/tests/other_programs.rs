//! Keystores of the Logos module and of the mix plugin.
//!
//! The fixtures hold the secret 1002 under the password `secret`. They were encrypted with OpenSSL, libsodium
//! and the reference Argon2, in the layouts that those programs' sources have.

#![allow(clippy::unwrap_used)]

use std::fs;
use std::path::{Path, PathBuf};

use rlnx_keystore::{Credential, Keystore, KeystoreError, Membership, Password};
use rlnx_protocol::{Fr, Identity, Secret};

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(name)
}

fn unlock(path: &Path, password: &str) -> Result<Credential, KeystoreError> {
    Keystore::open(path)?.entries()[0].unlock(&Password::new(password))
}

#[test]
fn each_opens_and_is_never_changed() {
    let identity = Identity::from_secret(Secret::new(Fr::from(1002)));
    let in_a_contract = Membership::new("59141", format!("0x{}", "ab".repeat(20)), 7);
    for (name, place, limit) in
        [("rln_sealed.json", in_a_contract, 300), ("mix.json", Membership::new("0", "mix", 3), 100)]
    {
        let expected = Credential::new(identity.clone(), place, limit);
        assert_eq!(unlock(&fixture(name), "secret").unwrap(), expected);
        assert!(matches!(unlock(&fixture(name), "Secret"), Err(KeystoreError::WrongPassword)));

        let folder = tempfile::tempdir().unwrap();
        let copy = folder.path().join(name);
        fs::copy(fixture(name), &copy).unwrap();
        let added = Keystore::edit(&copy, |keystore| keystore.add(&expected, &Password::new("secret")));
        assert!(matches!(added, Err(KeystoreError::Foreign(_))));
        assert_eq!(fs::read(&copy).unwrap(), fs::read(fixture(name)).unwrap());
    }
}

#[test]
fn a_sealed_entry_is_bound_to_its_labels_and_its_cost_is_limited() {
    let text = fs::read_to_string(fixture("rln_sealed.json")).unwrap();
    let unlock = |text: String| Keystore::parse(&text).unwrap().entries()[0].unlock(&Password::new("secret"));
    assert_eq!(unlock(text.clone()).unwrap().user_message_limit(), None);
    assert!(matches!(unlock(text.replace("1799999005", "1799999006")), Err(KeystoreError::Damaged(_))));
    let costly = text.replace("\"m_cost_kib\":64", "\"m_cost_kib\":4000000");
    assert!(matches!(unlock(costly), Err(KeystoreError::TooCostly(_))));
}
