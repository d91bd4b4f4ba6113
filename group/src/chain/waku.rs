//! Waku's contract keeps the tree, so roots and paths are asked for.

use std::sync::{PoisonError, RwLock, RwLockReadGuard};

use alloy_primitives::aliases::U40;
use rlnx_protocol::{Fr, MerklePath, RootWindow, Roots};

use super::abi::{Waku, element};
use super::{ChainError, Contract, Rpc};
use crate::pace::Pace;
use crate::{Group, GroupError};

pub(super) struct WakuGroup {
    contract: Contract,
    window: RwLock<RootWindow>,
    pace: Pace,
}

impl WakuGroup {
    pub fn new(contract: Contract) -> Self {
        Self { contract, window: RwLock::default(), pace: Pace::default() }
    }

    fn window(&self) -> RwLockReadGuard<'_, RootWindow> {
        self.window.read().unwrap_or_else(PoisonError::into_inner)
    }

    fn read_roots(&self, rpc: &Rpc) -> Result<(), GroupError> {
        let newest_first = match rpc.call(self.contract.address, Waku::getRecentRootsCall) {
            // Deployments from before November 2025 lack it.
            Err(ChainError::Reverted(_)) => vec![rpc.call(self.contract.address, Waku::rootCall)?],
            roots => roots?.to_vec(),
        };
        let roots = newest_first
            .into_iter()
            .rev()
            .filter(|root| !root.is_zero())
            .map(element)
            .collect::<Result<Vec<_>, _>>()?;
        let mut window = self.window.write().unwrap_or_else(PoisonError::into_inner);
        roots.into_iter().for_each(|root| window.push(root));
        Ok(())
    }
}

impl Roots for WakuGroup {
    fn is_recent(&self, root: &Fr) -> bool {
        self.window().is_recent(root)
    }

    fn refresh(&self) {
        self.pace.run(|| self.read_roots(&self.contract.rpc.impatient()).is_ok());
    }
}

impl Group for WakuGroup {
    fn sync(&self) -> Result<(), GroupError> {
        self.read_roots(&self.contract.rpc)
    }

    fn root(&self) -> Option<Fr> {
        self.window().iter().next()
    }

    fn path(&self, leaf: Fr, index: u64) -> Result<MerklePath, GroupError> {
        let index_word =
            U40::try_from(index).ok().filter(|_| index >> 20 == 0).ok_or(GroupError::NotAMember)?;
        // Someone may register between the two calls.
        for _ in 0..3 {
            let siblings = self.contract.call(Waku::getMerkleProofCall { index: index_word })?;
            let path = MerklePath::new(index, siblings.into_iter().map(element).collect::<Result<_, _>>()?)?;
            let is_newest = || self.root() == Some(path.root(leaf));
            if is_newest() || self.sync().map(|()| is_newest())? {
                return Ok(path);
            }
        }
        Err(GroupError::NotAMember)
    }
}
