//! From bytes in any usual encoding to UTF-8 with plain line ends.

use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::path::Path;

use encoding_rs::{Decoder, Encoding, UTF_8, UTF_16BE, UTF_16LE};
use zeroize::Zeroizing;

/// Larger than the buffer of standard input, which a read of this size bypasses.
const CHUNK: usize = 1 << 15;

/// A reader's text, piece by piece as it arrives. Every line ends in `\n`, and bytes that are not
/// valid in the encoding become U+FFFD.
pub(crate) struct Decoded<R> {
    reader: R,
    decoder: Option<Decoder>,
    raw: Zeroizing<Vec<u8>>,
    text: Zeroizing<Vec<u8>>,
    unread: std::ops::Range<usize>,
    after_return: bool,
    ended: bool,
}

/// Tells the encoding by the byte-order mark, or else by the zero bytes that ASCII has in UTF-16.
fn sniff(start: &[u8]) -> io::Result<&'static Encoding> {
    match start {
        [0xff, 0xfe, 0, 0, ..]
        | [0, 0, 0xfe, 0xff, ..]
        | [1..=0xff, 0, 0, 0, ..]
        | [0, 0, 0, 1..=0xff, ..] => {
            Err(io::Error::new(ErrorKind::InvalidData, "the text is UTF-32; save it as UTF-8 or UTF-16"))
        }
        [0xff, 0xfe, ..] | [1..=0xff, 0, ..] => Ok(UTF_16LE),
        [0xfe, 0xff, ..] | [0, 1..=0xff, ..] => Ok(UTF_16BE),
        _ => Ok(UTF_8),
    }
}

impl<R: Read> Decoded<R> {
    /// Reads nothing yet.
    pub fn new(reader: R) -> Self {
        Self::for_length(reader, CHUNK)
    }

    /// With buffers sized for `len` bytes. Wiping full-sized ones would take longer than reading a short input.
    pub fn for_length(reader: R, len: usize) -> Self {
        let chunk = len.clamp(4, CHUNK);
        let raw = Zeroizing::new(vec![0; chunk]);
        // An invalid byte becomes the three bytes of U+FFFD.
        let text = Zeroizing::new(vec![0; 3 * chunk + 16]);
        Self { reader, decoder: None, raw, text, unread: 0..0, after_return: false, ended: false }
    }

    /// The text that is at hand, after waiting for some if need be. Empty only at the end.
    pub fn fill(&mut self) -> io::Result<&[u8]> {
        while self.unread.is_empty() && !self.ended {
            self.decode_next()?;
        }
        Ok(&self.text[self.unread.clone()])
    }

    /// Marks the first `count` bytes of `fill` as read.
    pub fn consume(&mut self, count: usize) {
        self.unread.start = self.unread.end.min(self.unread.start + count);
    }

    fn decode_next(&mut self) -> io::Result<()> {
        // It takes two bytes to tell the encoding.
        let wanted = if self.decoder.is_some() { 1 } else { 2 };
        let mut len = 0;
        while len < wanted && !self.ended {
            match self.reader.read(&mut self.raw[len..]) {
                Ok(0) => self.ended = true,
                Ok(count) => len += count,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        let decoder = match &mut self.decoder {
            Some(decoder) => decoder,
            None => {
                let encoding = sniff(&self.raw[..len])?;
                self.decoder.insert(encoding.new_decoder_with_bom_removal())
            }
        };
        let (_, _, written, _) = decoder.decode_to_utf8(&self.raw[..len], &mut self.text, self.ended);
        self.unread = 0..self.unify_line_ends(written);
        Ok(())
    }

    /// Turns `\r\n` and `\r` into `\n` in the first `len` bytes of the text, and returns the new length.
    fn unify_line_ends(&mut self, len: usize) -> usize {
        if !self.after_return && !self.text[..len].contains(&b'\r') {
            return len;
        }
        let mut kept = 0;
        for i in 0..len {
            let byte = self.text[i];
            if !(byte == b'\n' && self.after_return) {
                self.text[kept] = if byte == b'\r' { b'\n' } else { byte };
                kept += 1;
            }
            self.after_return = byte == b'\r';
        }
        kept
    }
}

/// Appends without leaving a copy in memory that was given back.
pub fn append_wiped(buffer: &mut Zeroizing<Vec<u8>>, bytes: &[u8]) {
    let needed = buffer.len() + bytes.len();
    if needed > buffer.capacity() {
        let mut larger = Vec::with_capacity(needed.max(2 * buffer.len()));
        larger.extend_from_slice(buffer);
        *buffer = Zeroizing::new(larger);
    }
    buffer.extend_from_slice(bytes);
}

pub(crate) fn into_text(mut bytes: Zeroizing<Vec<u8>>) -> Zeroizing<String> {
    match String::from_utf8(std::mem::take(&mut *bytes)) {
        Ok(text) => Zeroizing::new(text),
        Err(error) => {
            let bytes = Zeroizing::new(error.into_bytes());
            Zeroizing::new(String::from_utf8_lossy(&bytes).into_owned())
        }
    }
}

/// All of a reader's text, which may be up to `limit` bytes as UTF-8.
///
/// # Errors
/// If the reader fails, or the text is UTF-32 or longer than `limit`.
pub fn read_text(reader: impl Read, limit: usize) -> io::Result<Zeroizing<String>> {
    let mut decoded = Decoded::new(reader);
    let mut text = Zeroizing::new(Vec::new());
    loop {
        let piece = decoded.fill()?;
        let len = piece.len();
        if len == 0 {
            return Ok(into_text(text));
        }
        if text.len() + len > limit {
            return Err(io::Error::new(
                ErrorKind::FileTooLarge,
                format!("longer than the limit of {limit} bytes"),
            ));
        }
        append_wiped(&mut text, piece);
        decoded.consume(len);
    }
}

/// As [`read_text`], of a file.
///
/// # Errors
/// As [`read_text`], or if the file cannot be opened.
pub fn read_file(path: &Path, limit: usize) -> io::Result<Zeroizing<String>> {
    read_text(File::open(path)?, limit)
}
