//! Reads and parses records on a thread of its own, a bounded way ahead.

use std::io;
use std::sync::Arc;

use anyhow::{Result, anyhow};
use rlnx_batcher::Queue;
use rlnx_protocol::formats::Reader;
use rlnx_text::{InputError, Record};

use crate::input::Source;
use crate::stream::Job;

/// Text that may wait, whatever the number of records.
const MOST_BYTES: usize = 8 << 20;

/// A record's line, and what it holds.
pub type Parsed<T> = Result<(u64, Result<T, InputError>)>;

/// Ends the input even if the parser panics, so that nobody waits for it for ever.
struct CloseOnDrop<T>(Arc<Queue<(), Parsed<T>>>);

impl<T> Drop for CloseOnDrop<T> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.0.push_when_room((), Err(anyhow!("the reader panicked")), 1).ok();
        }
        self.0.close();
    }
}

/// Starts the thread. About `most_records` wait in the queue at most, and it is closed at the end.
pub fn start<J: Job>(
    sources: Vec<Source>,
    reader: Reader,
    most_records: usize,
) -> io::Result<Arc<Queue<(), Parsed<J::Item>>>> {
    let queue = Arc::new(Queue::new(MOST_BYTES));
    let least_weight = (MOST_BYTES / most_records).max(1);
    let filled = CloseOnDrop(queue.clone());
    let read = move || {
        let CloseOnDrop(queue) = &filled;
        let push =
            |parsed, weight| queue.push_when_room((), parsed, weight).expect("only this thread closes it");
        let take = |record: Record| {
            let weight = record.text.as_ref().map_or(0, |text| text.len()).max(least_weight);
            push(Ok((record.line, record.text.and_then(|text| J::parse(&reader, &text)))), weight);
            Ok(())
        };
        if let Err(error) = sources.into_iter().try_for_each(|source| source.read(true, J::LIST_KEY, take)) {
            push(Err(error), least_weight);
        }
    };
    std::thread::Builder::new().name("reader".into()).spawn(read)?;
    Ok(queue)
}
