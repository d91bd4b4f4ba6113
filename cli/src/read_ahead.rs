//! Reads and parses records on a thread of its own, a bounded way ahead.

use std::collections::VecDeque;
use std::io::{self, Read};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use rlnx_text::{InputError, Records};

/// Text that may wait, whatever the number of records.
const MOST_BYTES: usize = 8 << 20;

/// A record's line, and what it holds.
pub type Parsed<T> = io::Result<(u64, Result<T, InputError>)>;

struct Queue<T> {
    waiting: VecDeque<(Parsed<T>, usize)>,
    bytes: usize,
    ended: bool,
    /// Someone sleeps on the condition. A wake-up costs a system call even if nobody does.
    awaited: bool,
}

pub struct ReadAhead<T> {
    queue: Mutex<Queue<T>>,
    changed: Condvar,
}

impl<T: Send + 'static> ReadAhead<T> {
    pub fn start(
        reader: Box<dyn Read + Send>,
        capacity: usize,
        parse: fn(&str) -> Result<T, InputError>,
    ) -> io::Result<Arc<Self>> {
        let queue = Mutex::new(Queue { waiting: VecDeque::new(), bytes: 0, ended: false, awaited: false });
        let this = Arc::new(Self { queue, changed: Condvar::new() });
        let shared = this.clone();
        let read = move || {
            for record in Records::new(reader) {
                let bytes = record
                    .as_ref()
                    .ok()
                    .and_then(|record| record.text.as_ref().ok())
                    .map_or(0, |text| text.len());
                let parsed = record.map(|record| (record.line, record.text.and_then(|text| parse(&text))));
                let mut queue =
                    shared.when(|queue| queue.waiting.len() < capacity && queue.bytes < MOST_BYTES);
                queue.waiting.push_back((parsed, bytes));
                queue.bytes += bytes;
            }
            shared.when(|_| true).ended = true;
        };
        std::thread::Builder::new().name("reader".into()).spawn(read).map(|_| this)
    }

    /// Waits until the queue is ready for the caller, who will then change it.
    fn when(&self, is_ready: impl Fn(&Queue<T>) -> bool) -> MutexGuard<'_, Queue<T>> {
        let mut queue = self.queue.lock().unwrap_or_else(PoisonError::into_inner);
        while !is_ready(&queue) {
            queue.awaited = true;
            queue = self.changed.wait(queue).unwrap_or_else(PoisonError::into_inner);
        }
        if std::mem::take(&mut queue.awaited) {
            self.changed.notify_all();
        }
        queue
    }

    pub fn is_exhausted(&self) -> bool {
        let queue = self.queue.lock().unwrap_or_else(PoisonError::into_inner);
        queue.ended && queue.waiting.is_empty()
    }

    /// Up to `most` of what is waiting, after waiting for one. Empty only at the end.
    pub fn take(&self, most: usize) -> Vec<Parsed<T>> {
        let mut queue = self.when(|queue| queue.ended || !queue.waiting.is_empty());
        let count = most.min(queue.waiting.len());
        let (taken, sizes): (Vec<_>, Vec<usize>) = queue.waiting.drain(..count).unzip();
        queue.bytes -= sizes.iter().sum::<usize>();
        taken
    }
}
