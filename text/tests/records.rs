//! Files as people save them, and as accidents leave them.

#![allow(clippy::unwrap_used)]

use std::io::{self, Read};

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use rlnx_text::{InputError, MAX_RECORD_BYTES, Object, Records, as_records, read_text};

/// Hands out a few bytes at a time, as a pipe may.
struct Trickle<'a>(&'a [u8], usize);

impl Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.1.min(buffer.len());
        self.0.read(&mut buffer[..len])
    }
}

/// Each record's line and its `n`, which is `None` for a bad record.
fn answers(input: impl AsRef<[u8]>) -> Vec<(u64, Option<u64>)> {
    let read = |step| -> Vec<_> {
        let number = |text: &str| Object::parse(text).ok()?.require("n").ok()?.integer().ok();
        let records = Records::new(Trickle(input.as_ref(), step)).map_while(Result::ok);
        records.map(|record| (record.line, record.text.ok().and_then(|text| number(&text)))).collect()
    };
    assert_eq!(read(1), read(usize::MAX), "the pieces in which bytes arrive must not matter");
    read(7)
}

fn numbers(input: impl AsRef<[u8]>) -> Vec<Option<u64>> {
    answers(input).into_iter().map(|(_, number)| number).collect()
}

const LAYOUTS: [&str; 10] = [
    "{\"n\":1}\n{\"n\":2}\n",
    "\n\n  {\"n\":1}  \n\t\n{\"n\":2}",
    "{\"n\":1}{\"n\":2}",
    "{\"n\":1},\n{\"n\":2},\n\x1a",
    "{\"n\":1}\n\u{feff}{\"n\":2}\u{a0}\n",
    "[{\"n\":1},{\"n\":2}]",
    "[]\n[{\"n\":1}]\n[ {\"n\":2} ]\n",
    "[\n  {\n    \"n\": 1\n  },\n  {\n    \"n\": 2\n  }\n]\n",
    "{\n\"k\": [\n{\n\"é\": \"}\\\"{\\\\\"\n}\n],\n\"n\": 1\n}\n{\n\"n\": 2\n}",
    "{\"k\": [\n  {\"a\": 1}],\n \"n\": 1}\n{\"n\": \"0x2\"}",
];

#[test]
fn every_layout_reads_the_same_in_every_encoding() {
    for layout in LAYOUTS {
        assert_eq!(numbers(layout), [Some(1), Some(2)], "{layout:?}");
        for line_end in ["\n", "\r\n", "\r"] {
            for mark in ["", "\u{feff}"] {
                let text = format!("{mark}{}", layout.replace('\n', line_end));
                let little: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
                let big: Vec<u8> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
                for bytes in [text.as_bytes(), &little, &big] {
                    assert_eq!(answers(bytes), answers(layout), "{text:?}");
                }
            }
        }
    }
}

#[test]
fn a_line_cut_anywhere_gets_one_answer_of_its_own() {
    let line = r#"{"path": ["1", 2, {"a": [3]}], "s": "x\"y", "n": 5}"#;
    for cut in 1..line.len() {
        let input = format!("{{\"n\":1}}\n{}\n{{\"n\":3}}\n", &line[..cut]);
        assert_eq!(answers(&input), [(1, Some(1)), (2, None), (3, Some(3))], "{input:?}");
    }
}

#[test]
fn a_line_of_junk_gets_one_answer_of_its_own() {
    for junk in [
        "hello",
        "42",
        "\"text\"",
        "[1,2,3]",
        "[INFO] {\"n\":9}",
        "}",
        "]",
        "{\"n\":2} x",
        "{n:2}",
        "{\"n\":2}}",
    ] {
        let input = format!("{{\"n\":1}}\n{junk}\n{{\"n\":3}}\n");
        assert_eq!(answers(&input), [(1, Some(1)), (2, None), (3, Some(3))], "{junk}");
    }
    assert_eq!(
        numbers("[{\"n\":1}, null, \"a,b\", [1,2], {\"n\":3}, 7]"),
        [Some(1), None, None, None, Some(3), None]
    );
    assert_eq!(numbers("{\n \"a\": \"open,\n \"n\": 1\n}\n{\n \"n\": 2\n}"), [None, Some(2)]);
    assert_eq!(numbers(b"{\"note\":\"caf\xe9\",\"n\":1}"), [Some(1)]);
}

#[test]
fn an_array_that_is_cut_short_is_reported() {
    let last = Records::new(&b"\n[{\"n\":1},"[..]).last().unwrap().unwrap();
    assert_eq!((last.line, last.text.err()), (2, Some(InputError::UnclosedArray)));
}

#[test]
fn a_long_record_is_refused_without_waiting_for_its_end() {
    let endless = b"{\"n\":\"".chain(io::repeat(b'1'));
    assert_eq!(Records::new(endless).next().unwrap().unwrap().text.err(), Some(InputError::TooLong));

    let of_len = |len: usize| format!("{{\"n\":1,\"p\":\"{}\"}}", "x".repeat(len - 14));
    let input = [of_len(MAX_RECORD_BYTES), of_len(MAX_RECORD_BYTES + 1), of_len(20)].join("\n");
    assert_eq!(answers(input), [(1, Some(1)), (2, None), (3, Some(1))]);
    let one_line = format!("[{}]", vec![of_len(1000); 2000].join(","));
    assert_eq!(numbers(one_line), [Some(1); 2000]);
}

#[test]
fn errors_name_the_key_and_never_the_value() {
    let error =
        |text| Object::parse(text).and_then(|object| object.require("n")?.integer()).unwrap_err().to_string();
    assert_eq!(error("{}"), "`n` is missing");
    assert_eq!(error("{\"n\":1,\"n\":2}"), "`n` appears twice");
    for text in
        ["987654", "\"987654\"", "{\"n\":-987654}", "{\"n\":[987654]}", "{\"n\":987654x}", "{987654:1}"]
    {
        assert!(!error(text).contains("987654"), "{}", error(text));
    }
}

#[test]
fn whole_texts_are_decoded_and_bounded() {
    assert_eq!(*read_text(&b"\xff\xfea\0\r\0\n\0"[..], 2).unwrap(), "a\n");
    assert_eq!(read_text(io::repeat(b'a'), 100).unwrap_err().kind(), io::ErrorKind::FileTooLarge);
    assert!(read_text(&b"\xff\xfe\0\0a\0\0\0"[..], 9).unwrap_err().to_string().contains("UTF-32"));
}

proptest! {
    #![proptest_config(Config { cases: 2000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_good_line_after_any_line_is_read(junk in r#"[\[\]{}",:\\ n1]{0,24}"#) {
        prop_assume!(junk.trim_matches([' ', ',']) != "{");
        let found = answers(format!("{{\"n\":1}}\n{junk}\n{{\"n\":7}}\n{{\"n\":8}}\n"));
        prop_assert!(found.contains(&(4, Some(8))), "{found:?}");
    }
}

#[test]
fn raw_bytes_become_one_record_and_text_in_any_encoding_does_not() {
    let reshaped = |bytes: &[u8]| as_records(bytes).map(|text| String::from_utf8(text.to_vec()).unwrap());
    for start in 0..=255_u8 {
        let bytes: Vec<u8> = (0..288_u32).map(|i| start.wrapping_add((i * i * 7 + i * 31) as u8)).collect();
        assert_eq!(reshaped(&bytes), Some(hex::encode(&bytes)), "{start}");
    }
    for layout in LAYOUTS.into_iter().chain(["[{\"имя\": \"Достаточно длинное имя\"}]"])
    {
        let wide = |order: fn(u16) -> [u8; 2]| layout.encode_utf16().flat_map(order).collect::<Vec<_>>();
        let padded = [layout.as_bytes(), &[0; 100]].concat();
        for bytes in [padded, wide(u16::to_le_bytes), wide(u16::to_be_bytes)] {
            assert_eq!(reshaped(&bytes), None, "{layout:?}");
        }
    }
    assert_eq!(numbers("{\"n\":1}\0\0\0{\"n\":2}\n\0\0"), [Some(1), Some(2)]);
    assert_eq!(reshaped(format!("{0}\n{0}\nab\n", "0".repeat(60)).as_bytes()), Some("0".repeat(120) + "ab"));
    for (strings, lines) in [("[\"ab\", \"cd\"]", [1, 1]), ("\n[\n\"ab\",\n\"cd\"\n]", [3, 4])] {
        let records = as_records(strings.as_bytes()).unwrap();
        assert_eq!(Records::in_bytes(&records).map(|record| record.unwrap().line).collect::<Vec<_>>(), lines);
    }
}
