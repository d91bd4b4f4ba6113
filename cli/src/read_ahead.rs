//! Reads and parses records on a thread of its own, a bounded way ahead.

use std::io::{self, Read};
use std::sync::Arc;

use rlnx_batcher::Queue;
use rlnx_text::{InputError, Records};

/// Text that may wait, whatever the number of records.
const MOST_BYTES: usize = 8 << 20;

/// A record's line, and what it holds.
pub type Parsed<T> = io::Result<(u64, Result<T, InputError>)>;

/// Ends the input even if the parser panics, so that nobody waits for it for ever.
struct CloseOnDrop<T>(Arc<Queue<(), Parsed<T>>>);

impl<T> Drop for CloseOnDrop<T> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.0.push_when_room((), Err(io::Error::other("the reader panicked")), 1).ok();
        }
        self.0.close();
    }
}

/// Starts the thread. About `most_records` wait in the queue at most, and it is closed at the end.
pub fn start<T: Send + 'static>(
    reader: Box<dyn Read + Send>,
    most_records: usize,
    parse: fn(&str) -> Result<T, InputError>,
) -> io::Result<Arc<Queue<(), Parsed<T>>>> {
    let queue = Arc::new(Queue::new(MOST_BYTES));
    let least_weight = (MOST_BYTES / most_records).max(1);
    let filled = CloseOnDrop(queue.clone());
    let read = move || {
        let CloseOnDrop(queue) = &filled;
        for record in Records::new(reader) {
            let text = record.as_ref().ok().and_then(|record| record.text.as_ref().ok());
            let weight = text.map_or(0, |text| text.len()).max(least_weight);
            let parsed = record.map(|record| (record.line, record.text.and_then(|text| parse(&text))));
            queue.push_when_room((), parsed, weight).expect("only this thread closes the queue");
        }
    };
    std::thread::Builder::new().name("reader".into()).spawn(read)?;
    Ok(queue)
}
