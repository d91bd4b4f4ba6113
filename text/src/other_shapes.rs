//! Inputs that hold a record, though not on a line of text: raw bytes, wrapped hex, and arrays that
//! are laid out otherwise than a list of objects is.

use serde::de::IgnoredAny;
use zeroize::Zeroizing;

use crate::records::RECORD_SEPARATOR;

/// A proof of 128 bytes has about 13 control bytes, and more than 60 that are not UTF-8.
const FEWEST_ODD_BYTES: usize = 8;

/// The line lengths of `xxd -p`, of `openssl` and of `basenc`.
const HEX_LINE_LENGTHS: [usize; 3] = [60, 64, 76];

fn is_plain(byte: u8) -> bool {
    byte.is_ascii_graphic() || byte.is_ascii_whitespace()
}

/// Whether it starts as ASCII does in UTF-16 or UTF-32.
fn is_wide_text(bytes: &[u8]) -> bool {
    let is_plain_unit = |unit: &[u8]| match unit {
        [byte, zeros @ ..] | [zeros @ .., byte] if is_plain(*byte) => zeros.iter().all(|zero| *zero == 0),
        _ => false,
    };
    let is_mark =
        |unit: &[u8]| matches!(unit, [0xff, 0xfe] | [0xfe, 0xff] | [0xff, 0xfe, 0, 0] | [0, 0, 0xfe, 0xff]);
    [2, 4].into_iter().any(|width| {
        let mut units = bytes.chunks_exact(width);
        let (first, second) = (units.next(), units.next());
        first.is_some_and(|unit| is_mark(unit) || is_plain_unit(unit)) && second.is_none_or(is_plain_unit)
    })
}

/// Whether these bytes are no text in any encoding, and no list of records that is damaged in places.
pub fn is_binary(bytes: &[u8]) -> bool {
    let has_records = || bytes.starts_with(b"{\"") || bytes.windows(3).skip(2).any(|three| three == b"\n{\"");
    if has_records() || is_wide_text(bytes) {
        return false;
    }
    // rapidsnark pads its files with zeros.
    let padding = bytes.iter().rev().take_while(|byte| **byte == 0).count();
    let content = &bytes[..bytes.len() - padding];
    let is_control = |byte: &&u8| matches!(byte, 0..=8 | 0x0e..=0x19 | 0x1c..=0x1f);
    let controls = content.iter().filter(is_control).count();
    let not_utf8: usize = content.utf8_chunks().map(|chunk| chunk.invalid().len()).sum();
    controls >= FEWEST_ODD_BYTES || controls > 0 && 4 * not_utf8 > content.len()
}

fn as_hex(bytes: &[u8]) -> Zeroizing<Vec<u8>> {
    let mut digits = Zeroizing::new(vec![0; 2 * bytes.len()]);
    hex::encode_to_slice(bytes, &mut digits).expect("there are two digits for each byte");
    digits
}

fn without_spaces(bytes: &[u8]) -> Zeroizing<Vec<u8>> {
    let mut kept = Zeroizing::new(bytes.to_vec());
    kept.retain(|byte| !byte.is_ascii_whitespace());
    kept
}

fn is_wrapped_hex(text: &[u8]) -> bool {
    let mut lines = text.split(|byte| *byte == b'\n').map(<[u8]>::trim_ascii);
    let is_full = |line: &[u8]| HEX_LINE_LENGTHS.contains(&line.len());
    lines.next_back().is_some()
        && lines.clone().next().is_some()
        && lines.all(is_full)
        && text.iter().all(|byte| byte.is_ascii_hexdigit() || byte.is_ascii_whitespace())
}

/// The same input in a shape that [`Records`](crate::Records) splits rightly, or `None` if it has one.
///
/// Raw bytes and wrapped hex become one line of hex. Pretty-printed Solidity calldata becomes one line,
/// and an array of strings gets a record for each.
pub fn as_records(input: &[u8]) -> Option<Zeroizing<Vec<u8>>> {
    if is_binary(input) {
        return Some(as_hex(input));
    }
    let input = input.strip_prefix("\u{feff}".as_bytes()).unwrap_or(input);
    let (blank_start, _) = input.split_at(input.len() - input.trim_ascii_start().len());
    let text = input.trim_ascii();
    if is_wrapped_hex(text) {
        return Some(without_spaces(text));
    }
    let elements = text.strip_prefix(b"[")?;
    let is_json = || serde_json::from_slice::<IgnoredAny>(text).is_ok();
    match elements.trim_ascii_start().first()? {
        b'[' if text.contains(&b'\n') && !text.contains(&b'{') && is_json() => Some(without_spaces(text)),
        b'"' if is_json() => {
            Some(Zeroizing::new([blank_start, &[b'[', RECORD_SEPARATOR], elements].concat()))
        }
        _ => None,
    }
}
