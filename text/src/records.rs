//! Finds where each JSON record ends, so that one bad record costs no other its answer.

use std::fmt;
use std::io::{self, Read};

use zeroize::Zeroizing;

use crate::decode::{Decoded, append_wiped, into_text};
use crate::{InputError, Object};

/// The longest record: 1 MiB. A Waku message of the greatest size takes 300 KiB as hex.
pub const MAX_RECORD_BYTES: usize = 1 << 20;

/// After a `[`, it opens an array of records as a line end does, and adds no line to their numbers.
pub(crate) const RECORD_SEPARATOR: u8 = 0x1e;

/// The text of one record. It may still not be valid JSON.
pub struct Record {
    /// The line on which it starts, from 1.
    pub line: u64,
    /// Its text, or why there is none.
    pub text: Result<Zeroizing<String>, InputError>,
}

impl Record {
    /// The records that this one lists under `key`, as a store node's answer lists `messages`. Any other
    /// record stands for itself.
    pub fn spread(self, key: Option<&str>) -> Vec<Self> {
        let listed = || {
            let (key, text) = (key?, self.text.as_ref().ok()?);
            let object = Object::parse(text.contains(key).then_some(text.as_str())?).ok()?;
            let elements = object.get(key).ok()??.array().ok()?;
            let is_list = elements.iter().all(|it| it.is_object()) && object.get("message").ok()?.is_none();
            let record = |json: &str| Self { line: self.line, text: Ok(Zeroizing::new(json.into())) };
            is_list.then(|| elements.iter().map(|element| record(element.json())).collect())
        };
        listed().unwrap_or_else(|| vec![self])
    }
}

/// Shows the text's length only, since it may be a witness.
impl fmt::Debug for Record {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let bytes = self.text.as_ref().map(|text| text.len());
        f.debug_struct("Record").field("line", &self.line).field("bytes", &bytes).finish_non_exhaustive()
    }
}

/// The records of JSON Lines, of pretty-printed objects or of arrays, each as soon as it is whole.
pub struct Records<R> {
    input: Decoded<R>,
    scanner: Scanner,
    text: Zeroizing<Vec<u8>>,
    /// The current record was refused for its length, and the rest of it is dropped.
    refused: bool,
    ended: bool,
}

/// Shows how far the input has been read, and none of it.
impl<R> fmt::Debug for Records<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Records")
            .field("lines", &self.scanner.lines)
            .field("ended", &self.ended)
            .finish_non_exhaustive()
    }
}

#[derive(Clone, Copy, PartialEq, Default)]
enum State {
    #[default]
    Between,
    /// After a `[` that may open an array of records or start a line of junk.
    Bracket,
    Inside,
    /// After the closing brace, until it is clear that no junk follows on the line.
    Closed,
    /// In a line that is no object.
    Junk,
}

/// What to do with a byte.
#[derive(PartialEq)]
enum Action {
    Skip,
    Keep,
    /// It is the record's last.
    EndAfter,
    /// It is past the record, and must be looked at again.
    EndBefore,
}

#[derive(Default)]
struct Scanner {
    state: State,
    /// Lines ended so far, and bytes since.
    lines: u64,
    column: usize,
    line_has_text: bool,
    /// The line of the `[` that is open.
    array: Option<u64>,
    start_line: u64,
    start_column: usize,
    /// The record's opening brace ended its line, as a pretty-printer's does.
    pretty: bool,
    depth: usize,
    /// A bit for each open container, the innermost lowest: set for an array.
    containers: u128,
    in_string: bool,
    escaped: bool,
    last_token: u8,
}

/// Spaces, and what joining, padding or editing files leaves between records: control characters and the
/// bytes of a byte-order mark or a no-break space.
fn is_filler(byte: u8) -> bool {
    matches!(byte, 0..=b' ' | 0xef | 0xbb | 0xbf | 0xc2 | 0xa0)
}

impl Scanner {
    /// Counts the leading bytes of `piece` that are kept, and says what to do with the one after them.
    /// That is `Keep` if there is none.
    fn scan(&mut self, piece: &[u8]) -> (usize, Action) {
        for (position, &byte) in piece.iter().enumerate() {
            let action = self.look_at(byte);
            if action != Action::Keep {
                return (position, action);
            }
        }
        (piece.len(), Action::Keep)
    }

    fn look_at(&mut self, byte: u8) -> Action {
        let action = match self.state {
            State::Between => self.between(byte),
            State::Bracket => self.after_bracket(byte),
            State::Inside => self.inside(byte),
            State::Closed if matches!(byte, b'\n' | b'{' | b'[' | b',') => Action::EndBefore,
            State::Closed if is_filler(byte) => Action::Skip,
            State::Junk if byte == b'\n' => Action::EndBefore,
            State::Closed | State::Junk => self.junk(),
        };
        if matches!(action, Action::EndAfter | Action::EndBefore) {
            self.state = State::Between;
        }
        if action != Action::EndBefore {
            self.advance_position(byte);
        }
        action
    }

    #[inline]
    fn advance_position(&mut self, byte: u8) {
        if byte == b'\n' {
            self.lines += 1;
            self.column = 0;
            self.line_has_text = false;
        } else if is_filler(byte) {
            self.column += usize::from(byte.is_ascii());
        } else {
            self.column += 1;
            self.line_has_text = true;
        }
    }

    fn junk(&mut self) -> Action {
        self.state = State::Junk;
        Action::Keep
    }

    fn between(&mut self, byte: u8) -> Action {
        if is_filler(byte) || byte == b',' {
            return Action::Skip;
        }
        if byte == b']' && self.array.is_some() {
            self.array = None;
            return Action::Skip;
        }
        self.start_line = self.lines + 1;
        self.start_column = self.column;
        match (byte, self.array) {
            (b'[', None) => {
                self.state = State::Bracket;
                Action::Skip
            }
            (b'{', _) | (_, Some(_)) => {
                self.state = State::Inside;
                self.depth = 0;
                self.pretty = false;
                self.in_string = false;
                self.escaped = false;
                self.inside(byte)
            }
            _ => self.junk(),
        }
    }

    fn after_bracket(&mut self, byte: u8) -> Action {
        if !matches!(byte, b'{' | b']' | b'\n' | RECORD_SEPARATOR) {
            return if is_filler(byte) { Action::Skip } else { self.junk() };
        }
        self.state = State::Between;
        self.array = Some(self.start_line);
        self.between(byte)
    }

    fn inside(&mut self, byte: u8) -> Action {
        if byte == b'\n' {
            return self.line_end();
        }
        if self.in_string {
            self.in_string = self.escaped || byte != b'"';
            self.escaped = !self.escaped && byte == b'\\';
            return Action::Keep;
        }
        match byte {
            _ if is_filler(byte) => return Action::Keep,
            b'"' => self.in_string = true,
            b'{' if self.depth > 0 && self.starts_next_record() => return Action::EndBefore,
            b'{' | b'[' => {
                self.depth += 1;
                self.containers = self.containers << 1 | u128::from(byte == b'[');
            }
            b',' | b']' if self.depth == 0 => return Action::EndBefore,
            b'}' | b']' if self.depth == 1 && self.array.is_some() => return Action::EndAfter,
            b'}' | b']' if self.depth == 1 => self.state = State::Closed,
            b'}' | b']' if self.depth > 1 => {
                self.depth -= 1;
                self.containers >>= 1;
            }
            _ => {}
        }
        self.last_token = byte;
        Action::Keep
    }

    fn line_end(&mut self) -> Action {
        let is_first_line = self.lines + 1 == self.start_line;
        if is_first_line && self.depth == 1 && self.last_token == b'{' {
            self.pretty = true;
        }
        // No string spans lines, so a line that ends inside one was cut short.
        if self.depth == 0 || (self.in_string && !self.pretty) {
            return Action::EndBefore;
        }
        self.in_string = false;
        self.escaped = false;
        Action::Keep
    }

    /// Whether a brace shows that the current record was cut short.
    fn starts_next_record(&self) -> bool {
        let in_array = self.containers & 1 == 1;
        let value_may_follow =
            self.last_token == b':' || (in_array && matches!(self.last_token, b'[' | b','));
        let as_far_left = self.column <= self.start_column;
        !self.line_has_text && (!value_may_follow || (as_far_left && !self.pretty))
    }
}

impl<'a> Records<&'a [u8]> {
    /// For input that is already in memory.
    pub fn in_bytes(bytes: &'a [u8]) -> Self {
        Self::over(Decoded::for_length(bytes, bytes.len().min(4096)))
    }
}

impl<R: Read> Records<R> {
    /// Reads nothing until the first record is asked for.
    pub fn new(reader: R) -> Self {
        Self::over(Decoded::new(reader))
    }

    fn over(input: Decoded<R>) -> Self {
        Self { input, scanner: Scanner::default(), text: Zeroizing::default(), refused: false, ended: false }
    }

    /// The record that has just ended, unless it was already refused for its length.
    fn take(&mut self) -> Option<Record> {
        let text = into_text(std::mem::take(&mut self.text));
        if self.refused {
            self.refused = false;
            return None;
        }
        Some(Record { line: self.scanner.start_line, text: Ok(text) })
    }

    fn at_end(&mut self) -> Option<Record> {
        self.ended = true;
        let unclosed = |line| Record { line, text: Err(InputError::UnclosedArray) };
        match self.scanner.state {
            State::Between => self.scanner.array.map(unclosed),
            State::Bracket => Some(unclosed(self.scanner.start_line)),
            _ => self.take(),
        }
    }

    fn read(&mut self) -> io::Result<Option<Record>> {
        while !self.ended {
            let piece = self.input.fill()?;
            if piece.is_empty() {
                return Ok(self.at_end());
            }
            let (seen, action) = self.scanner.scan(piece);
            let kept = seen + usize::from(action == Action::EndAfter);
            let too_long = !self.refused && self.text.len() + kept > MAX_RECORD_BYTES;
            self.refused |= too_long;
            if !self.refused {
                append_wiped(&mut self.text, &piece[..kept]);
            }
            let skipped = usize::from(action == Action::Skip);
            self.input.consume(kept + skipped);

            let line = self.scanner.start_line;
            let whole =
                if matches!(action, Action::EndAfter | Action::EndBefore) { self.take() } else { None };
            if too_long {
                self.text = Zeroizing::default();
                return Ok(Some(Record { line, text: Err(InputError::TooLong) }));
            }
            if whole.is_some() {
                return Ok(whole);
            }
        }
        Ok(None)
    }
}

impl<R: Read> Iterator for Records<R> {
    type Item = io::Result<Record>;

    fn next(&mut self) -> Option<Self::Item> {
        let record = self.read();
        if record.is_err() {
            self.ended = true;
        }
        record.transpose()
    }
}
