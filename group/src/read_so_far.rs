//! The bytes of a member file that are in the tree, so that only what follows them need be read.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom, Write};
use std::path::Path;

use rlnx_text::{is_binary, read_text};
use sha2::{Digest, Sha256};

use crate::list::MAX_LIST_BYTES;

/// The last bytes that are remembered as they are.
const ENDING: usize = 4096;

/// The first bytes that tell text from binary.
const SNIFFED: u64 = 4096;

pub(crate) enum Content {
    Text(String),
    Binary(Vec<u8>),
}

/// The first bytes of a file. Writing to it counts more as read.
#[derive(Clone, Default)]
pub(crate) struct ReadSoFar {
    len: u64,
    hasher: Sha256,
    ending: Vec<u8>,
}

impl Write for ReadSoFar {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.len += bytes.len() as u64;
        self.hasher.update(bytes);
        self.ending.extend_from_slice(&bytes[bytes.len().saturating_sub(ENDING)..]);
        self.ending.drain(..self.ending.len().saturating_sub(ENDING));
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

struct Counted<'a>(File, &'a mut ReadSoFar);

impl Read for Counted<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.0.read(buffer)?;
        self.1.write(&buffer[..len])
    }
}

/// Leaves are no secret, so the text is taken out of its wiping wrapper.
fn text_of(reader: impl Read) -> io::Result<String> {
    Ok(std::mem::take(&mut *read_text(reader, MAX_LIST_BYTES)?))
}

impl ReadSoFar {
    /// All of a file.
    pub fn whole(path: &Path) -> io::Result<(Self, Content)> {
        let mut read = Self::default();
        let mut file = Counted(File::open(path)?, &mut read);
        let mut start = Vec::new();
        file.by_ref().take(SNIFFED).read_to_end(&mut start)?;
        // A binary list starts with a count, most of whose bytes are zero.
        let is_binary = start.iter().take(8).filter(|byte| **byte == 0).count() >= 5 && is_binary(&start);
        if !is_binary {
            let text = text_of(Read::chain(&start[..], file))?;
            return Ok((read, Content::Text(text)));
        }
        file.take(MAX_LIST_BYTES as u64).read_to_end(&mut start)?;
        Ok((read, Content::Binary(start)))
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    /// Its length and its hash.
    pub fn note(&self) -> Vec<u8> {
        [&self.len.to_le_bytes()[..], &self.hasher.clone().finalize()].concat()
    }

    /// `None` unless the file still starts with the bytes of `note`. It reads them all.
    pub fn from_note(path: &Path, note: &[u8]) -> Option<Self> {
        let len = u64::from_le_bytes(*note.first_chunk()?);
        // A pipe can be read only once.
        path.metadata().ok().filter(|metadata| metadata.is_file())?;
        let mut read = Self::default();
        io::copy(&mut BufReader::with_capacity(1 << 16, File::open(path).ok()?.take(len)), &mut read).ok()?;
        (read.note() == note).then_some(read)
    }

    /// The lines that follow, which then count as read. `None` if the file must be read whole.
    ///
    /// Of the bytes before them it compares only the last few thousand, so its time does not grow with the
    /// file. A removal changes its line's length, and so shows there.
    pub fn appended(&mut self, path: &Path) -> Option<String> {
        let mut file = File::open(path).ok()?;
        file.seek(SeekFrom::Start(self.len - self.ending.len() as u64)).ok()?;
        let mut bytes = Vec::new();
        file.take(MAX_LIST_BYTES as u64).read_to_end(&mut bytes).ok()?;
        let added = bytes.strip_prefix(&self.ending[..])?;
        if added.is_empty() {
            return Some(String::new());
        }
        let is_line_end = |byte: Option<&u8>| matches!(byte, Some(b'\n' | b'\r'));
        let starts_a_line = is_line_end(self.ending.last()) || is_line_end(added.first());
        // A line of UTF-16 has zeros, and cannot be decoded apart from the file's start.
        let is_utf8 = !bytes.contains(&0) && str::from_utf8(added).is_ok();
        if !starts_a_line || !is_utf8 || self.len + added.len() as u64 > MAX_LIST_BYTES as u64 {
            return None;
        }
        let text = text_of(added).ok()?;
        self.write_all(added).ok()?;
        Some(text)
    }
}
