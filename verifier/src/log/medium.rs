//! Where an epoch's records are kept.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};

pub(super) enum Medium {
    File(File),
    Memory(Vec<u8>),
}

impl Medium {
    /// A file where there are files, since a flood of large messages should not fill the memory.
    pub fn temporary() -> io::Result<Self> {
        if cfg!(target_family = "wasm") {
            Ok(Self::Memory(Vec::new()))
        } else {
            tempfile::tempfile().map(Self::File)
        }
    }

    pub fn read_at(&self, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
        match self {
            Self::File(file) => {
                let mut file = file;
                file.seek(SeekFrom::Start(offset))?;
                file.read_exact(bytes)
            }
            Self::Memory(all) => all.get(offset as usize..).unwrap_or_default().read_exact(bytes),
        }
    }

    /// `end` is the length of what is to be kept before them.
    pub fn append_at(&mut self, end: u64, bytes: &[u8]) -> io::Result<()> {
        match self {
            Self::File(file) => {
                file.seek(SeekFrom::Start(end))?;
                file.write_all(bytes)
            }
            Self::Memory(all) => {
                all.truncate(end as usize);
                all.try_reserve(bytes.len())?;
                all.write_all(bytes)
            }
        }
    }

    pub fn truncate(&mut self, len: u64) -> io::Result<()> {
        match self {
            Self::File(file) => file.set_len(len),
            Self::Memory(all) => {
                all.truncate(len as usize);
                Ok(())
            }
        }
    }
}
