//! Where records come from: files or standard input, as text or as raw bytes.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;

use anyhow::{Context, Result};
use rlnx_text::{MAX_RECORD_BYTES, Record, Records, append_wiped, as_records, is_binary};
use zeroize::Zeroizing;

/// More than the longest Waku message.
const FIRST_PIECE_BYTES: usize = 256 << 10;

type Reader = Box<dyn Read + Send>;

/// One file, or standard input.
pub struct Source {
    pub name: String,
    pub reader: Reader,
    /// `None` for a pipe or a terminal.
    pub len: Option<u64>,
}

/// The start of the input, in a shape that splits into records.
///
/// It decides on the first piece that arrives, since a writer may wait for an answer before it sends more.
fn reshaped_start(reader: &mut Reader) -> io::Result<Zeroizing<Vec<u8>>> {
    let mut piece = Zeroizing::new(vec![0; FIRST_PIECE_BYTES]);
    let mut start = Zeroizing::new(Vec::new());
    while start.len() <= MAX_RECORD_BYTES {
        let len = match reader.read(&mut piece) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
            read => read?,
        };
        append_wiped(&mut start, &piece[..len]);
        match as_records(&start) {
            None => return Ok(start),
            Some(reshaped) if len == 0 => return Ok(reshaped),
            Some(_) => {}
        }
    }
    if is_binary(&start) {
        return Err(io::Error::other("it is binary, and longer than any proof, witness or message"));
    }
    Ok(start)
}

impl Source {
    /// `-` is standard input.
    pub fn open(path: &Path) -> Result<Self> {
        if path.as_os_str() == "-" {
            return Ok(Self { name: "standard input".into(), reader: Box::new(io::stdin()), len: None });
        }
        let name = path.display().to_string();
        let file = File::open(path).with_context(|| format!("cannot open {name}"))?;
        let len = file.metadata().ok().filter(|metadata| metadata.is_file()).map(|metadata| metadata.len());
        Ok(Self { name, reader: Box::new(file), len })
    }

    /// Calls `take` with each record. With `any_shape`, raw bytes are a record too.
    pub fn read(
        self,
        any_shape: bool,
        list_key: Option<&str>,
        mut take: impl FnMut(Record) -> Result<()>,
    ) -> Result<()> {
        let Self { name, mut reader, .. } = self;
        let unreadable = || format!("cannot read {name}");
        if any_shape {
            let start = reshaped_start(&mut reader).with_context(unreadable)?;
            // A terminal would wait for a second end of input.
            let rest: Reader = if start.is_empty() { Box::new(io::empty()) } else { reader };
            reader = Box::new(Cursor::new(start).chain(rest));
        }
        let mut is_empty = true;
        for record in Records::new(reader) {
            for record in record.with_context(unreadable)?.spread(list_key) {
                is_empty = false;
                take(record)?;
            }
        }
        if is_empty {
            tracing::warn!("{name} is empty: it has no record");
        }
        Ok(())
    }
}
