//! Where the members are listed, and how one is removed.

use std::path::PathBuf;
use std::sync::Arc;

#[cfg(feature = "chain")]
use rlnx_group::chain::{Contract, ContractKind, Wallet};
use rlnx_group::{Group, GroupError, MemberFile};
use rlnx_protocol::{Fr, Identity};

use crate::{Error, Network, State};

/// Where a group's members are listed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum GroupSource {
    /// A file with one leaf a line.
    File(PathBuf),
    /// Waku's contract, or a registry. The wallet pays for joining and slashing.
    #[cfg(feature = "chain")]
    Contract(Box<Contract>, Option<Wallet>),
}

/// Removes spammers from a group.
#[derive(Clone, Debug)]
pub struct Remover {
    group: GroupSource,
    depth: usize,
}

impl GroupSource {
    /// The group in this file.
    pub fn file(path: impl Into<PathBuf>) -> Self {
        Self::File(path.into())
    }

    /// The chain's id and the address, if the group is a contract.
    pub fn contract(&self) -> Option<(u64, String)> {
        match self {
            Self::File(_) => None,
            #[cfg(feature = "chain")]
            Self::Contract(contract, _) => Some((contract.chain_id(), contract.address().to_string())),
        }
    }

    /// Reads the group, which can then be followed. With a state folder, the roots that were accepted
    /// and a registry's events outlive the process.
    ///
    /// # Errors
    /// If it cannot be read, or its tree does not have the depth of the network's circuit.
    pub fn open(&self, network: &Network, state: Option<&State>) -> Result<Arc<dyn Group>, Error> {
        let depth = network.circuit.shape()?.depth;
        let empty_leaf = network.rules.empty_leaf();
        let has_own_empty_leaf = empty_leaf != Fr::default();
        Ok(match (self, state.map(State::path)) {
            (Self::File(path), _) if has_own_empty_leaf => {
                Arc::new(MemberFile::open_with_empty_leaf(path, depth, empty_leaf)?)
            }
            #[cfg(feature = "chain")]
            (Self::Contract(..), _) if has_own_empty_leaf => {
                return Err(Error::Leaves("a contract's empty leaf is 0, so these rules need a member file"));
            }
            (Self::File(path), Some(state)) => Arc::new(MemberFile::open_with_state(path, depth, state)?),
            (Self::File(path), None) => Arc::new(MemberFile::open(path, depth)?),
            #[cfg(feature = "chain")]
            (Self::Contract(contract, _), state) => contract.group(depth, state)?,
        })
    }

    /// What slashes in this group. `None` for Waku's contract, which cannot.
    ///
    /// # Errors
    /// If the member file is missing, or there is no wallet for a registry.
    pub fn remover(&self, network: &Network) -> Result<Option<Remover>, Error> {
        match self {
            Self::File(path) => {
                path.metadata().map_err(Error::in_file("read", path))?;
            }
            #[cfg(feature = "chain")]
            Self::Contract(contract, _) if contract.kind() != ContractKind::Registry => return Ok(None),
            #[cfg(feature = "chain")]
            Self::Contract(_, None) => return Err(Error::NoWallet),
            #[cfg(feature = "chain")]
            Self::Contract(_, Some(_)) => {}
        }
        Ok(Some(Remover { group: self.clone(), depth: network.circuit.shape()?.depth }))
    }
}

impl Remover {
    /// Removes a spammer, and returns the indices that it had. In a registry that takes some blocks.
    /// In a file, giving the spammer's limit saves trying every one.
    ///
    /// # Errors
    /// [`GroupError::NotAMember`] if it is out already, or another if the group cannot be changed.
    pub fn slash(&self, spammer: &Identity, limit: Option<u64>) -> Result<Vec<u64>, GroupError> {
        match &self.group {
            GroupSource::File(path) => {
                MemberFile::edit(path, self.depth, |list| list.remove_member(spammer.commitment(), limit))
            }
            #[cfg(feature = "chain")]
            GroupSource::Contract(contract, wallet) => {
                let wallet = wallet.as_ref().expect("a remover is made only with a wallet");
                Ok(vec![contract.slash(wallet, spammer)?])
            }
        }
    }
}
