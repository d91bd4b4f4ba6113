//! Joining a contract. The identity is stored as pending before anything is sent, and filed under its
//! index once the contract has confirmed it.

use rlnx_group::chain::{ChainError, Contract, Wallet};
use rlnx_keystore::{Credential, Keystore, KeystoreError, Membership};
use rlnx_protocol::Identity;
use rlnx_prover::Ledger;

use super::{Join, entry};
use crate::membership::PENDING_INDEX;
use crate::{Error, Keys, Unlocked};

fn place_in(contract: &Contract, index: u64) -> Membership {
    Membership::new(contract.chain_id().to_string(), contract.address().to_string(), index)
}

/// Whether the entry under `hash` opens, and is this identity's.
fn holds(keystore: &Keystore, keys: &Keys, hash: &str, identity: &Identity) -> bool {
    let credential = entry(keystore, hash).and_then(|entry| entry.unlock(&keys.password).ok());
    credential.is_some_and(|it| it.identity().is_ok_and(|it| it.commitment() == identity.commitment()))
}

fn stored_limit(keystore: &Keystore, keys: &Keys, hash: &str) -> Option<u64> {
    entry(keystore, hash)?.unlock(&keys.password).ok()?.user_message_limit()
}

/// By now the pending entry may be that of another join, which must stay.
fn remove_pending(
    keystore: &mut Keystore,
    keys: &Keys,
    hash: &str,
    identity: &Identity,
) -> Result<(), Error> {
    if holds(keystore, keys, hash, identity) {
        keystore.remove(hash)?;
    }
    Ok(())
}

/// Contracts give a departed member's index to a newcomer, and the departed one's entry may still be
/// needed to withdraw its stake. The newcomer then gets a hash that covers its secret too.
fn file_credential(keystore: &mut Keystore, keys: &Keys, credential: Credential) -> Result<Unlocked, Error> {
    let identity = credential.identity()?.clone();
    match keys.add_to(keystore, credential.clone()) {
        Err(KeystoreError::Exists(hash)) if !holds(keystore, keys, &hash, &identity) => {
            tracing::warn!(
                "the keystore has an earlier member's credential for this index, as {hash}; the new one is \
                 filed under another hash, by which nwaku will not find it"
            );
            let own_hash = credential.hardened_hash(&rlnx_keystore::Password::new(""));
            Ok(keys.add_as(keystore, own_hash, credential)?)
        }
        // This identity has left and joined again, and got its old index with another limit.
        Err(KeystoreError::Exists(hash))
            if stored_limit(keystore, keys, &hash) != credential.user_message_limit() =>
        {
            keystore.remove(&hash)?;
            Ok(keys.add_to(keystore, credential)?)
        }
        added => Ok(added?),
    }
}

impl Join<'_> {
    pub(super) fn join_contract(
        &self,
        contract: &Contract,
        wallet: &Wallet,
        keys: &Keys,
        ledger: &Ledger,
    ) -> Result<Unlocked, Error> {
        let limits = contract.limits()?;
        if !limits.contains(&self.limit) {
            let (lowest, highest) = limits.into_inner();
            return Err(Error::Limit(format!("the contract takes limits from {lowest} to {highest}")));
        }
        let limit = u32::try_from(self.limit).expect("a contract's limits have 32 bits");
        let pending = place_in(contract, PENDING_INDEX);
        let hash = pending.hash();
        let identity =
            Keystore::edit(&keys.path, |keystore| self.store_pending(keystore, keys, pending, ledger))?;

        let registered = match contract.register(wallet, identity.commitment(), limit) {
            Ok(registered) => registered,
            // The caller has the identity, so its entry need not stand in the way of another join.
            Err(error @ (ChainError::Reverted(_) | ChainError::Taken | ChainError::Membership(_)))
                if self.identity.is_some() =>
            {
                Keystore::edit(&keys.path, |keystore| remove_pending(keystore, keys, &hash, &identity))?;
                return Err(error.into());
            }
            Err(ChainError::Taken) => return Err(Error::PendingIdentityTaken { hash }),
            Err(error) => return Err(Error::JoinCutOff(error)),
        };

        let credential =
            Credential::new(identity.clone(), place_in(contract, registered.index), registered.limit);
        Keystore::edit(&keys.path, |keystore| {
            remove_pending(keystore, keys, &hash, &identity)?;
            match file_credential(keystore, keys, credential) {
                // This identity has joined before. The error is given once the removal is saved.
                Err(exists @ Error::Keystore(KeystoreError::Exists(_))) => Ok(Err(exists)),
                filed => filed.map(Ok),
            }
        })?
    }

    /// The identity of a join that was cut off, or else a new one, which is stored.
    fn store_pending(
        &self,
        keystore: &mut Keystore,
        keys: &Keys,
        pending: Membership,
        ledger: &Ledger,
    ) -> Result<Identity, Error> {
        let Some(entry) = entry(keystore, &pending.hash()) else {
            let identity = self.new_identity(ledger)?;
            keystore.add(&Credential::new(identity.clone(), pending, self.limit), &keys.password)?;
            return Ok(identity);
        };
        let stored = entry.unlock(&keys.password)?.identity()?.clone();
        if self.identity.as_ref().is_some_and(|given| given.commitment() != stored.commitment()) {
            return Err(Error::OtherJoinPending);
        }
        tracing::info!("going on with the identity of a join that was cut off");
        Ok(stored)
    }
}
