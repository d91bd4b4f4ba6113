//! Joining a member file. The credential is saved before the leaf, so that no member is ever without its
//! secret. Until the leaf is saved too, it is filed under a name that says so.

use std::path::Path;

use rlnx_group::{MemberFile, MemberList};
use rlnx_keystore::{Credential, Keystore, Membership};
use rlnx_protocol::{Fr, Identity, field, hash_to_field};
use rlnx_prover::Ledger;

use super::{Join, entry};
use crate::membership::UNFINISHED;
use crate::{Error, Keys, Unlocked};

/// A file has no contract. Part of the leaf stands in, so that credentials of different files differ.
fn place(leaf: Fr, index: u64) -> Membership {
    Membership::new("0", format!("0x{}", hex::encode(&field::to_le_bytes(leaf)[..20])), index)
}

/// How the names of unfinished joins to this file start, by whichever path it is reached. Its folder must exist.
fn unfinished_prefix(members: &Path) -> Result<String, Error> {
    let in_real_folder = || {
        let absolute = std::path::absolute(members)?;
        let folder = absolute.parent().unwrap_or(&absolute).canonicalize()?;
        Ok(folder.join(absolute.file_name().unwrap_or_default()))
    };
    let real =
        members.canonicalize().or_else(|_| in_real_folder()).map_err(Error::in_file("read", members))?;
    let digest = field::to_le_bytes(hash_to_field(real.as_os_str().as_encoded_bytes()));
    Ok(format!("{UNFINISHED}-{}-", hex::encode_upper(&digest[..8])))
}

impl Join<'_> {
    pub(super) fn join_file(&self, members: &Path, keys: &Keys, ledger: &Ledger) -> Result<Unlocked, Error> {
        let is_new = !members.exists();
        let (name, credential) = MemberFile::edit(members, self.shape.depth, |list| {
            let prefix = unfinished_prefix(members)?;
            Keystore::edit(&keys.path, |keystore| {
                self.store_unfinished(list, keystore, keys, &prefix, ledger)
            })
        })?;
        if is_new {
            tracing::info!("started the new member file {}", members.display());
        }
        let hash = keys.hash_of(&credential);
        Keystore::edit(&keys.path, |keystore| keystore.rename(&name, hash.clone()))?;
        Ok(Unlocked { hash, credential: Ok(credential) })
    }

    /// The entry of a join to this file that was cut off, unless another identity is asked for.
    fn cut_off(
        &self,
        keystore: &Keystore,
        keys: &Keys,
        prefix: &str,
    ) -> Option<(String, Credential, Identity)> {
        let unfinished = keystore.entries().into_iter().filter(|it| it.membership_hash().starts_with(prefix));
        let mut opened = unfinished.filter_map(|entry| {
            let credential = entry.unlock(&keys.password).ok()?;
            let identity = credential.identity().ok()?.clone();
            Some((entry.membership_hash().to_owned(), credential, identity))
        });
        opened.find(|(.., stored)| {
            self.identity.as_ref().is_none_or(|it| it.commitment() == stored.commitment())
        })
    }

    /// Puts the member into the list and the keystore, and returns its entry's name.
    fn store_unfinished(
        &self,
        list: &mut MemberList,
        keystore: &mut Keystore,
        keys: &Keys,
        prefix: &str,
        ledger: &Ledger,
    ) -> Result<(String, Credential), Error> {
        if let Some((name, stored, identity)) = self.cut_off(keystore, keys, prefix) {
            let limit = stored.user_message_limit().unwrap_or(self.limit);
            if list.leaves().contains(&self.shape.scheme.leaf(&identity, limit)) {
                tracing::info!("finishing a join that was cut off, with its limit of {limit}");
                return Ok((name, stored));
            }
            // It may have been in the list and been slashed since, so it must not be used again.
            tracing::info!("dropping the credential of a join that was cut off, which is in no group");
            keystore.remove(&name)?;
        }
        let identity = self.new_identity(ledger)?;
        let leaf = self.shape.scheme.leaf(&identity, self.limit);
        let credential = Credential::new(identity, place(leaf, list.push(leaf)?), self.limit);
        let hash = keys.hash_of(&credential);
        if entry(keystore, &hash).is_some() {
            return Err(rlnx_keystore::KeystoreError::Exists(hash).into());
        }
        let name = keystore.add_as(format!("{prefix}{hash:.16}"), &credential, &keys.password)?;
        Ok((name, credential))
    }
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    #[test]
    fn a_file_has_one_prefix_by_any_path_and_before_it_exists() {
        let folder = tempfile::tempdir().unwrap();
        let prefix = |path: &str| unfinished_prefix(&folder.path().join(path)).unwrap();
        std::fs::create_dir(folder.path().join("inner")).unwrap();
        let before = prefix("inner/../members");
        std::fs::write(folder.path().join("members"), "").unwrap();
        std::os::unix::fs::symlink("members", folder.path().join("link")).unwrap();
        assert_eq!([prefix("members"), prefix("link")], [before.clone(), before.clone()]);
        assert_ne!(prefix("inner/members"), before);
    }
}
