//! One epoch's nullifiers.
//!
//! Version 1 is the line `rlnx nullifier log 1`, then records: the message's length (4 bytes), the
//! nullifier, x and y (32 each), a CRC-32 of those (4), and the message. Numbers are little-endian.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::path::Path;

use rlnx_protocol::{Fr, Share, field};

use super::medium::Medium;
use super::{Earlier, LogError, Sighting};

const MAGIC: &[u8] = b"rlnx nullifier log 1\n";
const HEADER_BYTES: usize = 104;

/// The part of a record that comes before its message.
struct Header {
    message_len: u32,
    nullifier: Fr,
    share: Share,
}

impl Header {
    fn write(&self, out: &mut Vec<u8>) {
        let start = out.len();
        out.extend(self.message_len.to_le_bytes());
        out.extend([self.nullifier, self.share.x, self.share.y].map(field::to_le_bytes).as_flattened());
        out.extend(crc32fast::hash(&out[start..]).to_le_bytes());
    }

    /// `None` if the checksum is wrong, or a value is no field element.
    fn parse(bytes: &[u8; HEADER_BYTES]) -> Option<Self> {
        let (covered, checksum) = bytes.split_last_chunk()?;
        if crc32fast::hash(covered).to_le_bytes() != *checksum {
            return None;
        }
        let (message_len, values) = covered.split_first_chunk()?;
        let (values, _) = values.as_chunks::<32>();
        let value = |index: usize| field::from_le_bytes(&values[index]).ok();
        Some(Self {
            message_len: u32::from_le_bytes(*message_len),
            nullifier: value(0)?,
            share: Share { x: value(1)?, y: value(2)? },
        })
    }
}

/// A batch is added in steps: `record` for each sighting, `write`, and then `commit` or `roll_back`.
pub(super) struct EpochFile {
    medium: Medium,
    /// Where each nullifier's record starts.
    index: HashMap<Fr, u64>,
    /// The length of the committed part. Records of the current batch follow in `pending`.
    committed: u64,
    pending: Vec<u8>,
}

impl EpochFile {
    fn empty(medium: Medium) -> Self {
        Self { medium, index: HashMap::new(), committed: 0, pending: Vec::new() }
    }

    pub fn temporary() -> io::Result<Self> {
        Medium::temporary().map(Self::empty)
    }

    /// Opens or makes the file, and indexes its records. A tail that does not read is moved aside.
    pub fn open(path: &Path) -> Result<Self, LogError> {
        let file = File::options().read(true).write(true).create(true).truncate(false).open(path)?;
        let file_len = file.metadata()?.len();
        let mut start = Vec::new();
        (&file).take(MAGIC.len() as u64).read_to_end(&mut start)?;
        // A power cut can leave a file short, or with zeros for its last blocks.
        let is_ours = MAGIC.starts_with(&start) || start.iter().all(|byte| *byte == 0);
        if !is_ours {
            return Err(LogError::UnknownFormat(path.into()));
        }
        let mut log = Self::empty(Medium::File(file.try_clone()?));
        if start == MAGIC {
            log.index_records(&file, file_len)?;
        }
        if log.committed < file_len {
            log.move_tail_aside(&file, path, file_len)?;
        }
        Ok(log)
    }

    /// Reads on from the end of the magic line, up to the first record that is damaged or cut short.
    fn index_records(&mut self, file: &File, file_len: u64) -> io::Result<()> {
        self.committed = MAGIC.len() as u64;
        let mut reader = BufReader::new(file);
        let mut bytes = [0; HEADER_BYTES];
        while self.committed + HEADER_BYTES as u64 <= file_len {
            reader.read_exact(&mut bytes)?;
            let Some(header) = Header::parse(&bytes) else { break };
            let end = self.committed + HEADER_BYTES as u64 + u64::from(header.message_len);
            if end > file_len {
                break;
            }
            reader.seek_relative(header.message_len.into())?;
            self.index.insert(header.nullifier, self.committed);
            self.committed = end;
        }
        Ok(())
    }

    /// Moves all that follows the last whole record to the end of a `.damaged` file.
    fn move_tail_aside(&self, mut file: &File, path: &Path, file_len: u64) -> io::Result<()> {
        let aside_path = path.with_extension("damaged");
        let mut aside = File::options().create(true).append(true).open(&aside_path)?;
        file.seek(SeekFrom::Start(self.committed))?;
        io::copy(&mut file, &mut aside)?;
        file.set_len(self.committed)?;
        tracing::warn!(
            "the last {} bytes of a nullifier log do not read, and are now in {}",
            file_len - self.committed,
            aside_path.display()
        );
        Ok(())
    }

    pub fn len(&self) -> usize {
        self.index.len()
    }

    /// Reads from the file, or from `pending` if the offset is past the committed part.
    fn read(&self, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
        if let Some(start) = offset.checked_sub(self.committed) {
            let mut pending = &self.pending[start as usize..];
            return pending.read_exact(bytes);
        }
        self.medium.read_at(offset, bytes)
    }

    fn header(&self, offset: u64) -> io::Result<Header> {
        let mut bytes = [0; HEADER_BYTES];
        self.read(offset, &mut bytes)?;
        Header::parse(&bytes)
            .ok_or_else(|| io::Error::new(io::ErrorKind::InvalidData, "a record has changed on disk"))
    }

    pub fn share(&self, nullifier: Fr) -> io::Result<Option<Share>> {
        let Some(&offset) = self.index.get(&nullifier) else { return Ok(None) };
        Ok(Some(self.header(offset)?.share))
    }

    pub fn nullifiers(&self) -> impl Iterator<Item = Fr> {
        self.index.keys().copied()
    }

    pub fn get(&self, nullifier: Fr) -> io::Result<Option<Earlier>> {
        let Some(&offset) = self.index.get(&nullifier) else { return Ok(None) };
        let header = self.header(offset)?;
        let mut message = vec![0; header.message_len as usize];
        self.read(offset + HEADER_BYTES as u64, &mut message)?;
        Ok(Some(Earlier { share: header.share, message }))
    }

    /// Adds the sighting to the current batch, unless its nullifier is taken. Then returns what took it.
    pub fn record(&mut self, sighting: &Sighting<'_>) -> io::Result<Option<Earlier>> {
        let Sighting { nullifier, share, message, .. } = *sighting;
        if let Some(earlier) = self.get(nullifier)? {
            return Ok(Some(earlier));
        }
        let message_len = message.len().try_into().map_err(|_| io::ErrorKind::FileTooLarge)?;
        if self.committed == 0 && self.pending.is_empty() {
            self.pending.extend(MAGIC);
        }
        self.index.insert(nullifier, self.committed + self.pending.len() as u64);
        Header { message_len, nullifier, share }.write(&mut self.pending);
        self.pending.extend(message);
        Ok(None)
    }

    pub fn write(&mut self) -> io::Result<()> {
        if self.pending.is_empty() {
            return Ok(());
        }
        self.medium.append_at(self.committed, &self.pending)
    }

    pub fn commit(&mut self) {
        self.committed += self.pending.len() as u64;
        self.pending = Vec::new();
    }

    pub fn roll_back(&mut self) {
        if self.pending.is_empty() {
            return;
        }
        self.pending = Vec::new();
        self.index.retain(|_, offset| *offset < self.committed);
        // The batch has failed already, so a second error here would tell the caller nothing new.
        self.medium.truncate(self.committed).ok();
    }
}
