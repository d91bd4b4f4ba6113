//! Waku's contract keeps the tree, so roots and paths are asked for.

use std::path::Path;

use alloy_primitives::aliases::U40;
use alloy_sol_types::SolEvent;
use parking_lot::{Mutex, RwLock};
use rlnx_protocol::{Fr, MerklePath, Roots};

use super::abi::Waku::{self, RootStored};
use super::abi::element;
use super::rpc::Log;
use super::waku_window::WakuWindow;
use super::{ChainError, Contract, MembershipStatus, Rpc};
use crate::accepted::MAX_MISSED_ROOTS;
use crate::pace::Pace;
use crate::state_file::StateFile;
use crate::{Group, GroupError, Lifetime};

/// The depth of the contract's tree.
pub(super) const DEPTH: usize = 20;

/// How many roots `getRecentRoots` gives.
const RECENT_ROOTS: usize = 5;

/// How many of the last blocks are searched for missed roots, and how many if the endpoint refuses that.
const LOOK_BACK: u64 = 256;
const SHORT_LOOK_BACK: u64 = 10;

/// How often a path is asked for, since someone may register between that call and the one for the root.
const PATH_TRIES: usize = 3;

pub(super) struct WakuGroup {
    contract: Contract,
    window: RwLock<WakuWindow>,
    /// Whether the contract has been read. The lock also keeps changes and their saves in one order.
    has_read: Mutex<bool>,
    stored: Option<StateFile<WakuWindow>>,
    pace: Pace,
}

fn logged_root(log: &Log) -> Result<Fr, ChainError> {
    let event = RootStored::decode_raw_log(&log.topics, &log.data)
        .map_err(|error| ChainError::Nonsense(format!("an event does not decode: {error}")))?;
    element(event.root)
}

impl WakuGroup {
    pub fn new(contract: Contract, state: Option<&Path>) -> Self {
        let stored = state.map(|state| StateFile::new(contract.state_file(state, "roots")));
        let window = stored.as_ref().and_then(StateFile::load).unwrap_or_default();
        Self {
            contract,
            window: RwLock::new(window),
            has_read: Mutex::new(false),
            stored,
            pace: Pace::default(),
        }
    }

    /// The roots that the contract tells, the oldest first.
    fn recent_roots(&self, rpc: &Rpc) -> Result<Vec<Fr>, ChainError> {
        let newest_first = match rpc.call(self.contract.address, Waku::getRecentRootsCall) {
            // Deployments from before November 2025 lack it.
            Err(ChainError::Reverted(_)) => vec![rpc.call(self.contract.address, Waku::rootCall)?],
            roots => roots?.to_vec(),
        };
        newest_first.into_iter().rev().filter(|root| !root.is_zero()).map(element).collect()
    }

    /// Whether roots may have come and gone between those that are known and the `recent` ones.
    fn has_gap_before(&self, recent: &[Fr]) -> bool {
        // With fewer roots the contract has never had more, or is too old to log them.
        if recent.len() < RECENT_ROOTS {
            return false;
        }
        let has_read = *self.has_read.lock();
        let window = self.window.read();
        let is_following = has_read || window.accepted().newest().is_some();
        is_following && !window.connects_with(recent)
    }

    /// The logged roots before the `recent` ones, from the last that is known, the oldest first.
    fn missed_roots(&self, rpc: &Rpc, recent: &[Fr]) -> Result<Vec<Fr>, ChainError> {
        let head: u64 = rpc.head()?.number.to();
        let logs_of_last = |blocks: u64| {
            rpc.logs(
                self.contract.address,
                &[RootStored::SIGNATURE_HASH],
                head.saturating_sub(blocks - 1)..=head,
            )
        };
        let logs = match logs_of_last(LOOK_BACK) {
            Err(ChainError::Refused { .. }) => logs_of_last(SHORT_LOOK_BACK)?,
            logs => logs?,
        };
        let mut roots = logs.iter().map(logged_root).collect::<Result<Vec<_>, _>>()?;
        if let Some(first_recent) = roots.iter().rposition(|root| Some(root) == recent.first()) {
            roots.truncate(first_recent);
        }
        let window = self.window.read();
        let last_known = roots.iter().rposition(|root| window.connects_with(&[*root])).unwrap_or(0);
        let start = last_known.max(roots.len().saturating_sub(MAX_MISSED_ROOTS));
        Ok(roots.split_off(start))
    }

    fn read_roots(&self, rpc: &Rpc) -> Result<(), GroupError> {
        let recent = self.recent_roots(rpc)?;
        let mut roots = Vec::new();
        if self.has_gap_before(&recent) {
            match self.missed_roots(rpc, &recent) {
                Ok(missed) => roots = missed,
                Err(error) => tracing::warn!("some of the group's roots may have been missed: {error}"),
            }
        }
        roots.extend(recent);
        self.accept(&roots);
        Ok(())
    }

    /// Adds `roots` to the window, and saves it if that changes it.
    fn accept(&self, roots: &[Fr]) {
        let mut has_read = self.has_read.lock();
        let mut window = self.window.read().clone();
        let before = window.roots();
        if *has_read {
            window.extend(roots);
        } else {
            window.resume(roots);
        }
        *has_read = true;
        if window.roots() == before {
            return;
        }
        *self.window.write() = window.clone();
        if let Some(file) = &self.stored {
            file.update(|stored| window.merged_into(stored));
        }
    }
}

impl Roots for WakuGroup {
    fn is_recent(&self, root: &Fr) -> bool {
        self.window.read().accepted().contains(root)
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
        self.window.read().accepted().newest()
    }

    fn lifetime(&self, commitment: Fr) -> Result<Lifetime, GroupError> {
        Ok(MembershipStatus::lifetime(self.contract.status(commitment)?.as_ref()))
    }

    fn path(&self, leaf: Fr, index: u64) -> Result<MerklePath, GroupError> {
        if index >> DEPTH != 0 {
            return Err(GroupError::NotAMember);
        }
        for _ in 0..PATH_TRIES {
            let words = self.contract.call(Waku::getMerkleProofCall { index: U40::from(index) })?;
            let siblings = words.into_iter().map(element).collect::<Result<_, _>>()?;
            let path = MerklePath::new(index, siblings)?;
            let root = Some(path.root(leaf));
            if self.root() != root {
                self.sync()?;
            }
            if self.root() == root {
                return Ok(path);
            }
        }
        Err(GroupError::NotAMember)
    }
}
