//! A tree in the state folder. It is a cache: every part has a checksum, and a fault counts as absence.
//!
//! ```text
//! "rlnx-tree 1\n"
//! the depth, the number of leaves and the note's length, as 8 little-endian bytes each
//! the note, which tells the group's reader what the leaves were read from
//! for each block, its root and the SHA-256 of its leaves
//! the SHA-256 of all the above
//! the leaves, as 32 little-endian bytes each
//! ```

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;

use rlnx_protocol::{Fr, field};
use rlnx_storage::{FileLock, Readers};
use sha2::{Digest, Sha256};

use super::BLOCK;

const MAGIC: &[u8] = b"rlnx-tree 1\n";
const MOST_NOTE_BYTES: u64 = 1 << 20;

/// An open file. Another process may replace the one under its name, which changes nothing here.
pub(super) struct Snapshot {
    file: File,
    len: usize,
    checksums: Vec<[u8; 32]>,
    leaves_start: u64,
}

pub(super) struct Header {
    pub len: usize,
    pub note: Vec<u8>,
    pub roots: Vec<Fr>,
}

fn read_more(file: &mut File, bytes: &mut Vec<u8>, len: u64) -> Option<()> {
    let expected = bytes.len() as u64 + len;
    file.take(len).read_to_end(bytes).ok()?;
    (bytes.len() as u64 == expected).then_some(())
}

impl Snapshot {
    pub fn open(path: &Path, depth: usize) -> Option<(Self, Header)> {
        let size = path.metadata().ok().filter(|metadata| metadata.is_file())?.len();
        let mut file = File::open(path).ok()?;
        let mut bytes = Vec::new();
        read_more(&mut file, &mut bytes, MAGIC.len() as u64 + 24)?;
        let numbers = bytes.strip_prefix(MAGIC)?.as_chunks().0;
        let [its_depth, len, note_len] = [0, 1, 2].map(|place| u64::from_le_bytes(numbers[place]));
        if its_depth != depth as u64 || len > (size / 32).min(1 << depth) || note_len > MOST_NOTE_BYTES {
            return None;
        }

        let note_start = bytes.len();
        read_more(&mut file, &mut bytes, note_len + 64 * len.div_ceil(BLOCK as u64) + 32)?;
        let (covered, checksum) = bytes.split_last_chunk::<32>()?;
        if Sha256::digest(covered)[..] != checksum[..] {
            return None;
        }
        let (note, blocks) = covered[note_start..].split_at(note_len as usize);
        let blocks: &[[[u8; 32]; 2]] = blocks.as_chunks().0.as_chunks().0;
        let roots = blocks.iter().map(|[root, _]| field::from_le_bytes(root).ok()).collect::<Option<_>>()?;
        let checksums = blocks.iter().map(|[_, checksum]| *checksum).collect();
        let len = len as usize;
        Some((
            Self { file, len, checksums, leaves_start: bytes.len() as u64 },
            Header { len, note: note.into(), roots },
        ))
    }

    /// A block's leaves as they are stored, or `None` if they are damaged.
    pub fn block_bytes(&mut self, block: usize) -> Option<Vec<u8>> {
        let checksum = *self.checksums.get(block)?;
        let mut bytes = vec![0; 32 * BLOCK.min(self.len - block * BLOCK)];
        self.file.seek(SeekFrom::Start(self.leaves_start + (32 * BLOCK * block) as u64)).ok()?;
        self.file.read_exact(&mut bytes).ok()?;
        (Sha256::digest(&bytes)[..] == checksum).then_some(bytes)
    }

    /// Replaces the file. `block_bytes` gives each block's leaves.
    pub fn save(
        path: &Path,
        depth: usize,
        header: &Header,
        mut block_bytes: impl FnMut(usize) -> io::Result<Vec<u8>>,
    ) -> io::Result<Self> {
        let numbers = [depth, header.len, header.note.len()].map(|number| (number as u64).to_le_bytes());
        let mut bytes = [MAGIC, numbers.as_flattened(), &header.note].concat();
        let blocks_start = bytes.len();
        let checksum_start = blocks_start + 64 * header.roots.len();
        bytes.reserve_exact(64 * header.roots.len() + 32 + 32 * header.len);
        bytes.resize(checksum_start + 32, 0);
        for (block, root) in header.roots.iter().enumerate() {
            let leaves = block_bytes(block)?;
            let entry = &mut bytes[blocks_start + 64 * block..][..64];
            entry[..32].copy_from_slice(&field::to_le_bytes(*root));
            entry[32..].copy_from_slice(&Sha256::digest(&leaves));
            bytes.extend(leaves);
        }
        let checksum = Sha256::digest(&bytes[..checksum_start]);
        bytes[checksum_start..][..32].copy_from_slice(&checksum);

        // It is opened under the lock, so it is this file and no other process's.
        let lock = FileLock::acquire(path)?;
        lock.save(&bytes, Readers::OwnerOnly)?;
        Ok(Self::open(path, depth).ok_or(io::ErrorKind::InvalidData)?.0)
    }
}

pub(super) fn to_bytes(leaves: &[Fr]) -> Vec<u8> {
    let leaves: Vec<[u8; 32]> = leaves.iter().map(|leaf| field::to_le_bytes(*leaf)).collect();
    leaves.into_flattened()
}

pub(super) fn from_bytes(bytes: &[u8]) -> Option<Vec<Fr>> {
    bytes.as_chunks().0.iter().map(|leaf| field::from_le_bytes(leaf).ok()).collect()
}
