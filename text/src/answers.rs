//! One line of JSON for each record, in order.

use std::io::{self, Write};

use serde::Serialize;
use serde_json::{Value, json};

use crate::InputError;

/// What is written for a record.
pub trait Answer: Serialize {
    /// What is written in its place for a record that does not read.
    fn unreadable(reason: String) -> Value;

    /// Whether it refuses its record, and so says which line that was.
    fn is_refusal(&self) -> bool;
}

/// A value, or `{"error": ...}`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(untagged)]
pub enum OrError<T> {
    /// The value.
    Done(T),
    /// Why there is none.
    Refused {
        /// The reason.
        error: String,
    },
}

impl<T: Serialize> Answer for OrError<T> {
    fn unreadable(reason: String) -> Value {
        json!({"error": reason})
    }

    fn is_refusal(&self) -> bool {
        matches!(self, Self::Refused { .. })
    }
}

#[derive(Serialize)]
struct Line<A> {
    #[serde(flatten)]
    answer: A,
    #[serde(skip_serializing_if = "Option::is_none")]
    line: Option<u64>,
}

/// The lines of a batch of records, and the faults of those that did not read.
#[derive(Debug, Default)]
pub struct Pending(Vec<(u64, Option<InputError>)>);

impl Pending {
    /// Notes a record, and passes on its item if it has one.
    pub fn note<T>(&mut self, line: u64, parsed: Result<T, InputError>) -> Option<T> {
        self.0.push((line, parsed.as_ref().err().cloned()));
        parsed.ok()
    }

    /// How many records were noted.
    pub fn count(&self) -> usize {
        self.0.len()
    }

    /// Writes a line for each record, given an answer for each item. Returns whether any was refused.
    ///
    /// # Errors
    /// If `out` fails, or there are fewer answers than items.
    pub fn answer<A: Answer>(self, out: &mut impl Write, answers: Vec<A>) -> io::Result<bool> {
        let mut answers = answers.into_iter();
        let mut any_refused = false;
        for (line, fault) in self.0 {
            if let Some(fault) = fault {
                let answer = A::unreadable(fault.to_string());
                write_line(out, &Line { answer, line: Some(line) })?;
                any_refused = true;
                continue;
            }
            let answer = answers.next().ok_or_else(|| io::Error::other("a record got no answer"))?;
            let is_refusal = answer.is_refusal();
            write_line(out, &Line { answer, line: is_refusal.then_some(line) })?;
            any_refused |= is_refusal;
        }
        Ok(any_refused)
    }
}

fn write_line(out: &mut impl Write, line: &impl Serialize) -> io::Result<()> {
    serde_json::to_writer(&mut *out, line)?;
    out.write_all(b"\n")
}
