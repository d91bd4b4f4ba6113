//! The thread that works on a queue's batches.

use std::hash::Hash;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::{fmt, io};

use parking_lot::Mutex;

use crate::Queue;

/// Runs `work`. If it panics, this logs the fact under the name `worker` and returns `None`, so that
/// the caller can count it and fail the batch. The panic's message is left out, as it may quote an item.
pub fn catch_panic<R>(worker: &str, work: impl FnOnce() -> R) -> Option<R> {
    let outcome = catch_unwind(AssertUnwindSafe(work)).ok();
    if outcome.is_none() {
        tracing::error!("the {worker} worker panicked, and its batch is lost");
    }
    outcome
}

/// A queue and its worker. When this is dropped, the worker finishes what is waiting and ends.
pub struct Batcher<K: Copy + Eq + Hash, T> {
    queue: Arc<Queue<K, T>>,
    thread: Mutex<Option<JoinHandle<()>>>,
}

impl<K: Copy + Eq + Hash + Send + 'static, T: Send + 'static> Batcher<K, T> {
    /// Starts a thread called `name`, which calls `work` on batches of up to `batch_size()` items.
    /// A panic in `work` costs that batch alone.
    ///
    /// # Errors
    /// If the system gives no thread.
    pub fn start(
        name: &'static str,
        room: usize,
        batch_size: impl Fn() -> usize + Send + 'static,
        mut work: impl FnMut(Vec<T>) + Send + 'static,
    ) -> io::Result<Self> {
        let queue = Arc::new(Queue::new(room));
        let taken_from = queue.clone();
        let run = move || {
            while let Some(batch) = taken_from.take(&batch_size) {
                catch_panic(name, || work(batch));
            }
        };
        let thread = thread::Builder::new().name(name.into()).spawn(run)?;
        Ok(Self { queue, thread: Mutex::new(Some(thread)) })
    }

    /// Where items are put.
    pub fn queue(&self) -> &Queue<K, T> {
        &self.queue
    }

    /// Takes no more items, and waits until those that were taken are done.
    pub fn drain(&self) {
        self.queue.close();
        if let Some(thread) = self.thread.lock().take() {
            thread.join().ok();
        }
    }
}

impl<K: Copy + Eq + Hash, T> Drop for Batcher<K, T> {
    fn drop(&mut self) {
        self.queue.close();
    }
}

impl<K: Copy + Eq + Hash, T> fmt::Debug for Batcher<K, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Batcher").field("queue", &self.queue).finish_non_exhaustive()
    }
}
