//! The released API of `rlnx-keystore`.

use std::error::Error;
use std::fmt::{Debug, Display};
use std::io;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};

use rlnx_keystore::{CannotProve, Credential, Entry, Keystore, KeystoreError, Membership, Password};
use rlnx_protocol::{Identity, RandomnessError};
use rlnx_text::InputError;

use crate::any;

fn cannot_prove() {
    implements!(CannotProve: Clone + Copy + Debug + Display + Eq + Error + PartialEq + RefUnwindSafe + Send);
    implements!(CannotProve: Sync + Unpin + UnwindSafe);
}

fn credential() {
    let _: fn(Identity, Membership, u64) -> Credential = Credential::new;
    let _: fn(&Credential) -> Result<&Identity, CannotProve> = Credential::identity;
    let _: fn(&Credential) -> String = Credential::commitment_text;
    let _: fn(&Credential) -> &Membership = Credential::membership;
    let _: fn(&Credential) -> Option<u64> = Credential::user_message_limit;
    let _: fn(&Credential, &Password) -> String = Credential::hardened_hash;
    implements!(Credential: Clone + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin);
    implements!(Credential: UnwindSafe);
}

fn membership(value: Membership) {
    let _: String = value.chain_id;
    let _: String = value.address;
    let _: u64 = value.tree_index;
    let _: fn(&Membership) -> String = Membership::hash;
    implements!(Membership: Clone + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin);
    implements!(Membership: UnwindSafe);

    fn new(chain_id: impl Into<String>, address: impl Into<String>, tree_index: u64) -> Membership {
        Membership::new(chain_id, address, tree_index)
    }
}

fn entry() {
    let _: fn(&Entry) -> &str = Entry::membership_hash;
    let _: fn(&Entry, &Password) -> Result<Credential, KeystoreError> = Entry::unlock;
    implements!(Entry: Clone + Debug + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

fn keystore() {
    let _: fn(&Path) -> Result<Keystore, KeystoreError> = Keystore::open;
    let _: fn(&str) -> Result<Keystore, KeystoreError> = Keystore::parse;
    let _: fn(&Keystore) -> Vec<&Entry> = Keystore::entries;
    let _: fn(&mut Keystore, &Credential, &Password) -> Result<String, KeystoreError> = Keystore::add;
    let _: fn(&mut Keystore, String, &Credential, &Password) -> Result<String, KeystoreError> =
        Keystore::add_as;
    let _: fn(&mut Keystore, &str) -> Result<(), KeystoreError> = Keystore::remove;
    let _: fn(&mut Keystore, &str, &Password, &Password) -> Result<(), KeystoreError> =
        Keystore::change_password;
    implements!(Keystore: Clone + Debug + Default + Display + RefUnwindSafe + Send + Sync + Unpin);
    implements!(Keystore: UnwindSafe);

    fn edit<T, E: From<KeystoreError>>(
        path: &Path,
        change: impl FnOnce(&mut Keystore) -> Result<T, E>,
    ) -> Result<T, E> {
        Keystore::edit::<T, E>(path, change)
    }
}

fn password() {
    let _: fn(&Password) -> bool = Password::is_empty;
    let _: fn(&Password) -> bool = Password::is_normalized;
    implements!(Password: Clone + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);

    fn new(bytes: impl Into<Vec<u8>>) -> Password {
        Password::new(bytes)
    }
}

fn keystore_error() {
    let _ = KeystoreError::File {
        action: any::<&'static str>(),
        path: any::<PathBuf>(),
        cause: any::<io::Error>(),
    };
    let _ = KeystoreError::Damaged(any::<String>());
    let _ = KeystoreError::WrongPassword;
    let _ = KeystoreError::TooCostly(any::<String>());
    let _ = KeystoreError::Unsupported(any::<String>());
    let _ = KeystoreError::Exists(any::<String>());
    let _ = KeystoreError::NotFound(any::<String>());
    let _ = KeystoreError::Randomness(any::<RandomnessError>());
    implements!(KeystoreError: Debug + Display + Error + From<InputError> + From<RandomnessError> + Send);
    implements!(KeystoreError: Sync + Unpin);
}
