//! A queue, and the thread that takes whatever is waiting in it as one batch.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::thread::JoinHandle;

use prometheus::{Histogram, IntGauge};
use tokio::sync::oneshot;

use crate::failure::{Code, Failure};
use crate::metrics::Metrics;
use crate::{StartError, failed, lock};

/// What is done to a batch.
pub(crate) trait Work: Send + 'static {
    type Item: Send + 'static;
    type Output: Send + 'static;

    /// The name of the thread, and the label of its metrics.
    const NAME: &'static str;

    fn batch_size(&self) -> usize;

    /// One output for each item.
    fn run(&mut self, items: Vec<Self::Item>) -> Result<Vec<Self::Output>, Failure>;
}

struct Request<W: Work> {
    items: std::vec::IntoIter<W::Item>,
    outputs: Vec<W::Output>,
    reply: oneshot::Sender<Result<Vec<W::Output>, Failure>>,
}

struct Queue<W: Work> {
    requests: VecDeque<Request<W>>,
    /// Items that are in no batch yet.
    waiting: usize,
    is_busy: bool,
    is_closed: bool,
}

struct Shared<W: Work> {
    queue: Mutex<Queue<W>>,
    arrived: Condvar,
    waiting: IntGauge,
    batch_sizes: Histogram,
}

pub(crate) struct Batcher<W: Work> {
    shared: Arc<Shared<W>>,
    capacity: usize,
    thread: Mutex<Option<JoinHandle<()>>>,
}

impl<W: Work> Shared<W> {
    /// Each request that has a part in the batch, with the size of its part. `None` once closed.
    #[allow(clippy::type_complexity)]
    fn next_batch(&self, most: impl Fn() -> usize) -> Option<(Vec<(Request<W>, usize)>, Vec<W::Item>)> {
        let mut queue = lock(&self.queue);
        queue.is_busy = false;
        let is_idle = |queue: &mut Queue<W>| queue.requests.is_empty() && !queue.is_closed;
        let mut queue = self.arrived.wait_while(queue, is_idle).unwrap_or_else(PoisonError::into_inner);
        let (mut parts, mut items, most) = (Vec::new(), Vec::new(), most());
        while items.len() < most
            && let Some(mut request) = queue.requests.pop_front()
        {
            // Whoever has hung up needs no proof, and must spend no id.
            if request.reply.is_closed() {
                queue.waiting -= request.items.len();
                continue;
            }
            let count = request.items.len().min(most - items.len());
            items.extend(request.items.by_ref().take(count));
            parts.push((request, count));
        }
        (queue.waiting, queue.is_busy) = (queue.waiting - items.len(), true);
        self.waiting.set(queue.waiting as i64);
        (!queue.is_closed || !items.is_empty()).then_some((parts, items))
    }

    fn work(&self, mut work: W) {
        while let Some((parts, items)) = self.next_batch(|| work.batch_size()) {
            if items.is_empty() {
                continue;
            }
            self.batch_sizes.observe(items.len() as f64);
            let outputs = catch_unwind(AssertUnwindSafe(|| work.run(items)));
            let mut outputs = outputs
                .unwrap_or_else(|_| Err(Code::Internal.because("a worker panicked")))
                .map(Vec::into_iter);
            for (mut request, count) in parts {
                let outcome = outputs.as_mut().map(|outputs| request.outputs.extend(outputs.take(count)));
                match outcome {
                    // The rest of a long request goes to the back, so that short ones do not wait for all of it.
                    Ok(()) if request.items.len() > 0 => lock(&self.queue).requests.push_back(request),
                    Ok(()) => drop(request.reply.send(Ok(request.outputs))),
                    Err(failure) => {
                        lock(&self.queue).waiting -= request.items.len();
                        request.reply.send(Err(failure.clone())).ok();
                    }
                }
            }
        }
    }
}

impl<W: Work> Batcher<W> {
    /// Requests are shed while `capacity` items are waiting. One request counts for half of that at
    /// most, so that a long one does not shut out all others.
    pub fn start(work: W, capacity: usize, metrics: &Metrics) -> Result<Self, StartError> {
        let shared = Arc::new(Shared {
            queue: Mutex::new(Queue {
                requests: VecDeque::new(),
                waiting: 0,
                is_busy: false,
                is_closed: false,
            }),
            arrived: Condvar::new(),
            waiting: metrics.waiting.with_label_values(&[W::NAME]),
            batch_sizes: metrics.batch_sizes.with_label_values(&[W::NAME]),
        });
        let worker = shared.clone();
        let thread = std::thread::Builder::new().name(W::NAME.into()).spawn(move || worker.work(work));
        Ok(Self {
            shared,
            capacity,
            thread: Mutex::new(Some(thread.map_err(failed("cannot start a thread"))?)),
        })
    }

    pub fn is_idle(&self) -> bool {
        let queue = lock(&self.shared.queue);
        !queue.is_busy && queue.waiting == 0
    }

    fn admit(&self, queue: &Queue<W>) -> Result<(), Failure> {
        let counted = |request: &Request<W>| request.items.len().min(self.capacity.div_ceil(2));
        let is_full = || queue.requests.iter().map(counted).sum::<usize>() >= self.capacity;
        match queue.waiting {
            _ if queue.is_closed => Err(Code::Overloaded.because("the daemon is stopping")),
            waiting if waiting >= self.capacity && is_full() => {
                Err(Code::Overloaded.because(format_args!("{waiting} items are waiting to {}", W::NAME)))
            }
            _ => Ok(()),
        }
    }

    /// Lets a request be shed before it is parsed.
    pub fn check_room(&self) -> Result<(), Failure> {
        self.admit(&lock(&self.shared.queue))
    }

    /// All of the items or none. Dropping the future drops those that are in no batch yet.
    pub async fn submit(&self, items: Vec<W::Item>) -> Result<Vec<W::Output>, Failure> {
        if items.is_empty() {
            return Ok(Vec::new());
        }
        let (reply, answer) = oneshot::channel();
        {
            let mut queue = lock(&self.shared.queue);
            self.admit(&queue)?;
            queue.waiting += items.len();
            self.shared.waiting.set(queue.waiting as i64);
            queue.requests.push_back(Request { outputs: Vec::new(), items: items.into_iter(), reply });
        }
        self.shared.arrived.notify_one();
        answer.await.unwrap_or_else(|_| Err(Code::Internal.because("a worker has ended")))
    }

    /// Waits for what has been submitted, and takes no more.
    pub fn drain(&self) {
        lock(&self.shared.queue).is_closed = true;
        self.shared.arrived.notify_one();
        lock(&self.thread).take().map(JoinHandle::join);
    }
}

impl<W: Work> Drop for Batcher<W> {
    fn drop(&mut self) {
        lock(&self.shared.queue).is_closed = true;
        self.shared.arrived.notify_one();
    }
}

#[cfg(test)]
mod tests {
    use std::pin::pin;
    use std::sync::mpsc;

    use futures_util::FutureExt;

    use super::*;

    /// Reports each batch, and holds it until that report is received.
    struct Gated(mpsc::SyncSender<Vec<u32>>);

    impl Work for Gated {
        type Item = u32;
        type Output = u32;

        const NAME: &'static str = "test";

        fn batch_size(&self) -> usize {
            3
        }

        fn run(&mut self, items: Vec<u32>) -> Result<Vec<u32>, Failure> {
            self.0.send(items.clone()).unwrap();
            assert!(!items.contains(&13), "unlucky");
            Ok(items.iter().map(|item| 10 * item).collect())
        }
    }

    #[tokio::test]
    async fn one_long_request_leaves_room_and_two_do_not() {
        let (gate, batches) = mpsc::sync_channel(0);
        let batcher = Batcher::start(Gated(gate), 8, &Metrics::new()).unwrap();
        let mut requests = [vec![0], vec![1; 100], vec![2; 100]].map(|items| Box::pin(batcher.submit(items)));
        assert!((&mut requests[0]).now_or_never().is_none());
        while lock(&batcher.shared.queue).waiting > 0 {
            std::thread::yield_now();
        }
        for request in &mut requests[1..] {
            assert_eq!(batcher.check_room(), Ok(()));
            assert!(request.now_or_never().is_none());
        }
        assert_eq!(batcher.check_room().unwrap_err().code, Code::Overloaded);
        assert_eq!(batches.recv(), Ok(vec![0]));
    }

    #[tokio::test]
    async fn requests_share_batches_take_turns_and_are_shed_or_dropped() {
        let (gate, batches) = mpsc::sync_channel(0);
        let batcher = Batcher::start(Gated(gate), 7, &Metrics::new()).unwrap();
        let mut first = pin!(batcher.submit(vec![0]));
        assert!((&mut first).now_or_never().is_none());
        while lock(&batcher.shared.queue).waiting > 0 {
            std::thread::yield_now();
        }
        assert!(batcher.submit(vec![9]).now_or_never().is_none());
        let [mut a, mut long, mut b] =
            [vec![1], vec![2, 3, 4, 5], vec![6]].map(|items| Box::pin(batcher.submit(items)));
        assert!([&mut a, &mut long, &mut b].into_iter().all(|request| request.now_or_never().is_none()));
        assert_eq!(batcher.submit(vec![7]).await.unwrap_err().code, Code::Overloaded);

        assert_eq!(batches.iter().take(3).collect::<Vec<_>>(), [vec![0], vec![1, 2, 3], vec![6, 4, 5]]);
        assert_eq!(
            [first.await, a.await, long.await, b.await],
            [vec![0], vec![10], vec![20, 30, 40, 50], vec![60]].map(Ok)
        );

        let receiver = std::thread::spawn(move || batches.iter().count());
        assert_eq!(batcher.submit(vec![13, 1, 1, 1]).await.unwrap_err().code, Code::Internal);
        assert_eq!(batcher.submit(vec![1]).await, Ok(vec![10]));
        batcher.drain();
        assert_eq!((receiver.join().unwrap(), lock(&batcher.shared.queue).waiting), (2, 0));
    }
}
