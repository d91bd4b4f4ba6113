//! Reads text and JSON records as people really save them, in bounded memory.
//!
//! A byte-order mark, UTF-16, any kind of line end and blank lines change nothing. Input may hold
//! secrets, so buffers are wiped and no error quotes a value.
//!
//! ```
//! use rlnx_text::{Object, Records};
//!
//! let input = "[{\"n\": 1},\r\n {\"n\": 2}]";
//! for record in Records::new(input.as_bytes()) {
//!     let record = record?;
//!     let text = record.text?;
//!     assert_eq!(Object::parse(&text)?.require("n")?.integer()?, record.line);
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod answers;
mod decode;
mod object;
mod other_shapes;
mod records;

pub use answers::{Answer, OrError, Pending};
pub use decode::{append_wiped, read_file, read_text};
pub use object::{Object, Value};
pub use other_shapes::{as_records, is_binary};
pub use records::{MAX_RECORD_BYTES, Record, Records};

/// Why one record cannot be read.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum InputError {
    /// The record exceeds [`MAX_RECORD_BYTES`].
    #[error("the record is longer than the limit of {MAX_RECORD_BYTES} bytes")]
    TooLong,
    /// An array is still open at the end of the input.
    #[error("the array that opens here is never closed; the input may be cut short")]
    UnclosedArray,
    /// The record does not start with a brace.
    #[error("expected a JSON object")]
    NotAnObject,
    /// The record is not JSON.
    #[error("not valid JSON: {0}")]
    Syntax(String),
    /// The record is bytes or calldata, and does not read.
    #[error("{0}")]
    Form(String),
    /// A key is absent, repeated, or has a value that does not fit it.
    #[error("`{key}` {problem}")]
    Key {
        /// The key, with its index if it is an array's.
        key: String,
        /// What is wrong, as the rest of a sentence.
        problem: String,
    },
}
