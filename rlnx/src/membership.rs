//! The credential of a keystore that can publish in a group.

use rlnx_circuits::Scheme;
use rlnx_group::{Group, GroupError};
use rlnx_keystore::Keystore;

use crate::{Error, Keys, Sender, Unlocked};

/// Where a credential is filed until a contract has given it a place.
pub(crate) const PENDING_INDEX: u64 = u32::MAX as u64;

/// How the name of an entry starts until its leaf is in the member file.
pub(crate) const UNFINISHED: &str = "UNFINISHED";

fn is_member(sender: &Sender, group: &dyn Group, scheme: Scheme) -> Result<bool, GroupError> {
    match group.path(scheme.leaf(&sender.identity, sender.limit), sender.tree_index) {
        Err(GroupError::NotAMember) => Ok(false),
        found => found.map(|_| true),
    }
}

/// If the chain cannot be read, publishing will say so.
fn warn_of_its_end(sender: &Sender, group: &dyn Group) {
    if let Ok(lifetime) = group.lifetime(sender.identity.commitment())
        && lifetime.needs_attention()
    {
        tracing::warn!("the membership at index {} {lifetime}", sender.tree_index);
    }
}

impl Keys {
    /// The one chosen credential, or of several the only one that opens and is in the group.
    ///
    /// # Errors
    /// As [`Keys::chosen_in`]; if the credential cannot prove or has no limit; or if none of several is a member, or more than one is.
    pub fn member_in(&self, keystore: &Keystore, group: &dyn Group, scheme: Scheme) -> Result<Sender, Error> {
        let chosen = match <[Unlocked; 1]>::try_from(self.chosen_in(keystore)?) {
            Ok([only]) => {
                let credential = only.credential?;
                let sender = self.sender_from(&only.hash, &credential)?;
                let is_unfinished = only.hash.starts_with(UNFINISHED) || sender.tree_index == PENDING_INDEX;
                return match self
                    .other_contract(&credential)
                    .or(is_unfinished.then_some(Error::JoinUnfinished))
                {
                    Some(cause) if !is_member(&sender, group, scheme)? => Err(cause),
                    _ => {
                        warn_of_its_end(&sender, group);
                        Ok(sender)
                    }
                };
            }
            Err(several) => several,
        };

        let mut members = Vec::new();
        let mut departed = Vec::new();
        let mut cause = None;
        for entry in &chosen {
            let Ok(credential) = &entry.credential else { continue };
            match self.sender_from(&entry.hash, credential) {
                Ok(sender) if sender.tree_index != PENDING_INDEX && is_member(&sender, group, scheme)? => {
                    members.push((sender, entry.to_string()));
                }
                Ok(sender) => match self.other_contract(credential) {
                    Some(other) => cause = cause.or(Some(other)),
                    None => departed.push(sender),
                },
                Err(unusable) => cause = cause.or(Some(unusable)),
            }
        }
        match members.len() {
            0 => {
                for sender in &departed {
                    warn_of_its_end(sender, group);
                }
                Err(cause.unwrap_or(GroupError::NotAMember.into()))
            }
            1 => {
                warn_of_its_end(&members[0].0, group);
                Ok(members.swap_remove(0).0)
            }
            _ => Err(Error::SeveralCredentials(members.into_iter().map(|(_, line)| line).collect())),
        }
    }
}
