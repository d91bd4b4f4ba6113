//! The peers that have served us, kept for the next start.
//!
//! The file is the line `rlnx peers 1`, and then one node record a line, those last connected first.

use std::io;
use std::path::{Path, PathBuf};

use libp2p::PeerId;
use rlnx_storage::{FileLock, Readers};
use tokio::task::JoinHandle;

use super::NodeRecord;

const HEADER: &str = "rlnx peers 1";
const MAX_PEERS: usize = 64;
const MAX_FILE_BYTES: usize = 1 << 20;

fn read(path: &Path) -> io::Result<Vec<NodeRecord>> {
    let text = match rlnx_text::read_file(path, MAX_FILE_BYTES) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Vec::new()),
        text => text?,
    };
    let mut lines = text.lines().map(str::trim).filter(|line| !line.is_empty());
    if lines.next().is_some_and(|first| first != HEADER) {
        return Err(io::Error::other(format!("its first line is not {HEADER:?}")));
    }
    let record = |line: &str| {
        line.parse()
            .inspect_err(|error| tracing::warn!("skipping a line of {}: {error}", path.display()))
            .ok()
    };
    Ok(lines.take(MAX_PEERS).filter_map(record).collect())
}

#[derive(Default)]
pub(super) struct PeerFile {
    /// `None` if nothing is to be written.
    path: Option<PathBuf>,
    pub records: Vec<NodeRecord>,
    has_changed: bool,
    saving: Option<JoinHandle<()>>,
}

impl PeerFile {
    /// A relay can do without the file. One that cannot be read may be a later version's, and is left alone.
    pub fn open(path: PathBuf) -> Self {
        match read(&path) {
            Ok(records) => Self { path: Some(path), records, ..Self::default() },
            Err(error) => {
                tracing::warn!("remembering no peers until {} is mended or removed: {error}", path.display());
                Self::default()
            }
        }
    }

    /// Puts the present peers first. Earlier ones stay behind them, so an outage of our own does not empty the file.
    pub fn remember(&mut self, present: Vec<NodeRecord>) {
        self.records.retain(|old| present.iter().all(|record| record.peer_id != old.peer_id));
        self.records.splice(..0, present);
        self.records.truncate(MAX_PEERS);
        self.has_changed = true;
    }

    pub fn forget(&mut self, peer: PeerId) {
        let before = self.records.len();
        self.records.retain(|record| record.peer_id != peer);
        self.has_changed |= self.records.len() < before;
    }

    /// Writes on another thread, unless the last write is still under way.
    pub fn save_changes(&mut self) {
        let Some(path) = self.path.clone() else { return };
        if !self.has_changed || self.saving.as_ref().is_some_and(|saving| !saving.is_finished()) {
            return;
        }
        self.has_changed = false;
        let lines: Vec<String> = self.records.iter().map(|record| format!("{record}\n")).collect();
        let text = format!("{HEADER}\n{}", lines.concat());
        self.saving = Some(tokio::task::spawn_blocking(move || {
            let saved =
                FileLock::acquire(&path).and_then(|lock| lock.save(text.as_bytes(), Readers::OwnerOnly));
            if let Err(error) = saved {
                tracing::warn!("cannot remember peers in {}: {error}", path.display());
            }
        }));
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;
    use crate::discovery::book::tests::public_records;

    async fn save(file: &mut PeerFile) {
        file.save_changes();
        if let Some(saving) = file.saving.take() {
            saving.await.unwrap();
        }
    }

    #[tokio::test]
    async fn the_newest_peers_come_back_and_a_later_versions_file_is_left_alone() {
        let folder = tempfile::tempdir().unwrap();
        let (path, mut records) = (folder.path().join("peers"), public_records(MAX_PEERS + 2));
        let mut file = PeerFile::open(path.clone());
        for record in records.iter().chain(records.last()) {
            file.remember(vec![record.clone()]);
        }
        file.forget(records[2].peer_id);
        save(&mut file).await;
        records.reverse();
        assert_eq!(PeerFile::open(path.clone()).records, records[..MAX_PEERS - 1]);

        fs::write(&path, format!("\u{feff}rlnx peers 1\r\nenr:cut\r\n\r\n{} \r\n", records[0])).unwrap();
        assert_eq!(PeerFile::open(path.clone()).records, records[..1]);

        fs::write(&path, "rlnx peers 2\n").unwrap();
        let mut file = PeerFile::open(path.clone());
        file.remember(records[..1].into());
        save(&mut file).await;
        assert_eq!(fs::read_to_string(path).unwrap(), "rlnx peers 2\n");
    }
}
