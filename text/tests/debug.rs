//! Input may hold secrets, so `Debug` shows none of it.

use rlnx_text::{Object, Records};

#[test]
fn debug_shows_no_input() {
    let input = "{\"secret\": 987654321}\n{\"next\": 987654321}\n";
    let mut records = Records::in_bytes(input.as_bytes());
    let record = records.next().unwrap().unwrap();
    let object = Object::parse(record.text.as_ref().unwrap()).unwrap();
    let value = object.require("secret").unwrap();

    let shown = format!("{records:?} {record:?} {object:?} {value:?}");
    assert!(shown.contains("line: 1") && shown.contains("\"secret\""), "{shown}");
    // The digits must appear neither as text nor as a list of bytes.
    assert!(!shown.contains("987") && !shown.contains("57, 56"), "{shown}");
}
