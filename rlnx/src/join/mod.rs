//! Joining a group, so that no crash leaves a member without its secret.

#[cfg(feature = "chain")]
mod contract;
mod file;

use rlnx_circuits::{Scheme, Shape};
use rlnx_group::MemberList;
use rlnx_keystore::{Entry, Keystore};
use rlnx_protocol::{Fr, Identity, MerklePath};
use rlnx_prover::{Ledger, Member, Prover};
use rlnx_storage::FileLock;

use crate::{Error, GroupSource, Keys, Network, State, Unlocked};

/// The built-in circuit compares numbers of 16 bits.
const HIGHEST_BUILTIN_LIMIT: u64 = 1 << 16;

/// A membership to be made.
#[derive(Clone, Debug)]
pub struct Join<'a> {
    network: &'a Network,
    group: &'a GroupSource,
    limit: u64,
    shape: Shape,
    identity: Option<Identity>,
}

fn check_limit(network: &Network, shape: Shape, limit: u64) -> Result<(), Error> {
    let refuse = |reason: &str| Err(Error::Limit(reason.into()));
    if limit == 0 {
        return refuse("a limit of 0 allows no message");
    }
    if shape.scheme == Scheme::V1 && limit != 1 {
        return refuse("RLN-V1 allows one message an epoch, so the limit must be 1");
    }
    if network.circuit.is_builtin() {
        if limit > HIGHEST_BUILTIN_LIMIT {
            return refuse(&format!("the built-in circuit takes limits of up to {HIGHEST_BUILTIN_LIMIT}"));
        }
    } else if shape.scheme == Scheme::V2 && network.circuit.has_proving_key() {
        // A graph does not tell how wide a limit may be, so one proof is tried. The first id is the
        // furthest from the limit.
        let path =
            MerklePath::new(0, vec![Fr::default(); shape.depth]).map_err(rlnx_group::GroupError::from)?;
        let member = Member { identity: Identity::random()?, limit, path };
        let prover = Prover::builder(network.circuit.circuit()?).build()?;
        if let Err(error) = prover.prepare(&member) {
            return refuse(&format!("the circuit cannot prove for a limit of {limit}: {error}"));
        }
    }
    Ok(())
}

impl<'a> Join<'a> {
    /// What to tell whoever makes an identity from a seed.
    pub const SEED_WARNING: &'static str = "a seed gives the same secret wherever it is used, and a \
        nullifier does not depend on the group: if another keystore holds this identity, publishing from \
        both reveals the secret";

    /// With a new random identity, and a quota of `limit` messages an epoch.
    ///
    /// # Errors
    /// If the circuit could not prove for such a member, which would be a lost stake.
    pub fn new(network: &'a Network, group: &'a GroupSource, limit: u64) -> Result<Self, Error> {
        let shape = network.circuit.shape()?;
        if network.circuit.shape_by_graph()?.is_none() {
            return Err(Error::Leaves(
                "the circuit's folder has no witness graph, which tells how a leaf is made",
            ));
        }
        check_limit(network, shape, limit)?;
        let is_file = matches!(group, GroupSource::File(_));
        if !is_file && shape.scheme == Scheme::V1 {
            return Err(Error::Leaves("the contracts keep RLN-V2's leaves, so RLN-V1 needs a member file"));
        }
        if is_file && limit > MemberList::HIGHEST_LIMIT {
            let highest = MemberList::HIGHEST_LIMIT;
            return Err(Error::Limit(format!("a member file takes limits of up to {highest}")));
        }
        Ok(Self { network, group, limit, shape, identity: None })
    }

    /// Joins with an identity that exists already, such as one from a seed. It may be in use elsewhere,
    /// so it is held off until the next epoch, and [`Join::run`] warns.
    #[must_use]
    pub fn with_identity(self, identity: Identity) -> Self {
        Self { identity: Some(identity), ..self }
    }

    /// Registers the member and stores its credential, making the keystore and a member file if need
    /// be. If a join is cut off, running it again finishes or undoes it, and pays no second stake.
    ///
    /// # Errors
    /// If the identity is a member already, or the group, the keystore or the ledger cannot be changed.
    pub fn run(&self, keys: &Keys, state: &State) -> Result<Unlocked, Error> {
        if let Some(folder) = keys.path.parent() {
            std::fs::create_dir_all(folder).map_err(Error::in_file("create", folder))?;
        }
        let ledger = state.ledger(Some(&keys.path))?;
        if self.identity.is_some() {
            tracing::warn!("{}", Self::SEED_WARNING);
        }
        // Without this, a second join would take one that is under way for one that was cut off.
        let turn = keys.path.with_added_extension("join");
        let _turn = FileLock::acquire(&turn).map_err(Error::in_file("save", &keys.path))?;
        match self.group {
            GroupSource::File(members) => self.join_file(members, keys, &ledger),
            #[cfg(feature = "chain")]
            GroupSource::Contract(contract, wallet) => {
                self.join_contract(contract, wallet.as_ref().ok_or(Error::NoWallet)?, keys, &ledger)
            }
        }
    }

    /// The ledger learns of an identity before anything else does.
    fn new_identity(&self, ledger: &Ledger) -> Result<Identity, Error> {
        let identity = match &self.identity {
            Some(given) => given.clone(),
            None => {
                let fresh = Identity::random()?;
                ledger.declare_unused(fresh.commitment())?;
                fresh
            }
        };
        ledger.introduce(identity.commitment(), self.network.clock.now())?;
        Ok(identity)
    }
}

fn entry<'a>(keystore: &'a Keystore, hash: &str) -> Option<&'a Entry> {
    keystore.entries().into_iter().find(|entry| entry.membership_hash().eq_ignore_ascii_case(hash))
}
