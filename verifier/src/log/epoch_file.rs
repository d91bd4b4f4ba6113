//! One epoch's nullifiers.
//!
//! Version 1 is the line `rlnx nullifier log 1`, then records: the message's length (4 bytes), the
//! nullifier, x and y (32 each), a CRC-32 of those (4), and the message. Numbers are little-endian.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom, Write};
use std::path::Path;

use rlnx_protocol::{Fr, Share, field};

use super::{Earlier, LogError, Sighting};

const MAGIC: &[u8] = b"rlnx nullifier log 1\n";
const HEAD_BYTES: usize = 104;

struct Head {
    message_len: u32,
    nullifier: Fr,
    share: Share,
}

impl Head {
    fn write(&self, out: &mut Vec<u8>) {
        let start = out.len();
        out.extend(self.message_len.to_le_bytes());
        out.extend([self.nullifier, self.share.x, self.share.y].map(field::to_le_bytes).as_flattened());
        out.extend(crc32fast::hash(&out[start..]).to_le_bytes());
    }

    fn parse(bytes: &[u8; HEAD_BYTES]) -> Option<Self> {
        let (covered, check) = bytes.split_last_chunk()?;
        let (len, values) =
            covered.split_first_chunk().filter(|_| crc32fast::hash(covered).to_le_bytes() == *check)?;
        let value = |index: usize| field::from_le_bytes(&values.as_chunks().0[index]).ok();
        Some(Self {
            message_len: u32::from_le_bytes(*len),
            nullifier: value(0)?,
            share: Share { x: value(1)?, y: value(2)? },
        })
    }
}

pub(super) struct EpochFile {
    file: File,
    /// Where each nullifier's record starts.
    index: HashMap<Fr, u64>,
    /// The length of what has been kept. Records of the current batch follow in `pending`.
    kept: u64,
    pending: Vec<u8>,
}

impl EpochFile {
    fn empty(file: File) -> Self {
        Self { file, index: HashMap::new(), kept: 0, pending: Vec::new() }
    }

    pub fn temporary() -> io::Result<Self> {
        tempfile::tempfile().map(Self::empty)
    }

    pub fn open(path: &Path) -> Result<Self, LogError> {
        let mut log =
            Self::empty(File::options().read(true).write(true).create(true).truncate(false).open(path)?);
        let (len, mut reader, mut start) =
            (log.file.metadata()?.len(), BufReader::new(&log.file), Vec::new());
        reader.by_ref().take(MAGIC.len() as u64).read_to_end(&mut start)?;
        // A power cut can leave a file short, or with zeros for its last blocks.
        if !MAGIC.starts_with(&start) && start.iter().any(|byte| *byte != 0) {
            return Err(LogError::UnknownFormat(path.into()));
        }
        log.kept = if start == MAGIC { MAGIC.len() as u64 } else { 0 };
        let mut bytes = [0; HEAD_BYTES];
        while log.kept > 0 && log.kept + HEAD_BYTES as u64 <= len {
            reader.read_exact(&mut bytes)?;
            let end = |head: &Head| log.kept + HEAD_BYTES as u64 + u64::from(head.message_len);
            let Some(head) = Head::parse(&bytes).filter(|head| end(head) <= len) else { break };
            reader.seek_relative(head.message_len.into())?;
            log.index.insert(head.nullifier, log.kept);
            log.kept = end(&head);
        }
        if log.kept < len {
            let aside = path.with_extension("damaged");
            reader.seek(SeekFrom::Start(log.kept))?;
            io::copy(&mut reader, &mut File::options().create(true).append(true).open(&aside)?)?;
            log.file.set_len(log.kept)?;
            tracing::warn!(
                "the last {} bytes of a nullifier log do not read, and are now in {}",
                len - log.kept,
                aside.display()
            );
        }
        Ok(log)
    }

    pub fn len(&self) -> usize {
        self.index.len()
    }

    fn read(&self, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
        match offset.checked_sub(self.kept) {
            Some(within) => (&self.pending[within as usize..]).read_exact(bytes),
            None => (&self.file).seek(SeekFrom::Start(offset)).and_then(|_| (&self.file).read_exact(bytes)),
        }
    }

    fn head(&self, offset: u64) -> io::Result<Head> {
        let mut bytes = [0; HEAD_BYTES];
        self.read(offset, &mut bytes)?;
        Head::parse(&bytes)
            .ok_or_else(|| io::Error::new(io::ErrorKind::InvalidData, "a record has changed on disk"))
    }

    pub fn share(&self, nullifier: Fr) -> io::Result<Option<Share>> {
        self.index.get(&nullifier).map(|offset| Ok(self.head(*offset)?.share)).transpose()
    }

    pub fn nullifiers(&self) -> impl Iterator<Item = Fr> {
        self.index.keys().copied()
    }

    pub fn get(&self, nullifier: Fr) -> io::Result<Option<Earlier>> {
        let Some(&offset) = self.index.get(&nullifier) else { return Ok(None) };
        let head = self.head(offset)?;
        let mut message = vec![0; head.message_len as usize];
        self.read(offset + HEAD_BYTES as u64, &mut message)?;
        Ok(Some(Earlier { share: head.share, message }))
    }

    pub fn record(
        &mut self,
        &Sighting { nullifier, share, message, .. }: &Sighting<'_>,
    ) -> io::Result<Option<Earlier>> {
        if let Some(earlier) = self.get(nullifier)? {
            return Ok(Some(earlier));
        }
        let message_len = message.len().try_into().map_err(|_| io::ErrorKind::FileTooLarge)?;
        if self.kept == 0 && self.pending.is_empty() {
            self.pending.extend(MAGIC);
        }
        self.index.insert(nullifier, self.kept + self.pending.len() as u64);
        Head { message_len, nullifier, share }.write(&mut self.pending);
        self.pending.extend(message);
        Ok(None)
    }

    pub fn write(&mut self) -> io::Result<()> {
        if self.pending.is_empty() {
            return Ok(());
        }
        self.file.seek(SeekFrom::Start(self.kept))?;
        self.file.write_all(&self.pending)
    }

    pub fn keep(&mut self) {
        self.kept += std::mem::take(&mut self.pending).len() as u64;
    }

    pub fn undo(&mut self) {
        if !std::mem::take(&mut self.pending).is_empty() {
            self.index.retain(|_, offset| *offset < self.kept);
            self.file.set_len(self.kept).ok();
        }
    }
}
