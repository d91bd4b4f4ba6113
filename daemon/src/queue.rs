//! Requests in a batcher: each request is a sender, and gets its items' outputs back in order.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use parking_lot::Mutex;
use rlnx_batcher::{Batcher, Refused, catch_panic};
use tokio::sync::oneshot;

use crate::error::{StartError, failed};
use crate::failure::{Code, Failure};
use crate::health::{Health, Part};

/// What is done to a batch.
pub(crate) trait Work: Send + Sync + 'static {
    type Item: Send + 'static;
    type Output: Send + 'static;

    /// The name of the thread, and the label of its metrics.
    const NAME: &'static str;

    fn batch_size(&self) -> usize;

    /// One output for each item. Batches come one at a time.
    fn run(&self, items: Vec<Self::Item>) -> Result<Vec<Self::Output>, Failure>;
}

type Answer<W> = Result<Vec<<W as Work>::Output>, Failure>;

/// A request's outputs so far.
struct Request<W: Work> {
    outputs: Vec<W::Output>,
    expected: usize,
    /// `None` once it is answered.
    reply: Option<oneshot::Sender<Answer<W>>>,
}

impl<W: Work> Request<W> {
    fn add(&mut self, output: W::Output) {
        self.outputs.push(output);
        if self.outputs.len() == self.expected {
            let outputs = std::mem::take(&mut self.outputs);
            self.answer(Ok(outputs));
        }
    }

    fn answer(&mut self, answer: Answer<W>) {
        if let Some(reply) = self.reply.take() {
            // The client may have hung up.
            reply.send(answer).ok();
        }
    }
}

type Entry<W> = (Arc<Mutex<Request<W>>>, <W as Work>::Item);

fn run_batch<W: Work>(work: &W, health: &Health, mut batch: Vec<Entry<W>>) {
    // The rest of a request that has failed needs no work, and must spend no id.
    batch.retain(|(request, _)| request.lock().reply.is_some());
    if batch.is_empty() {
        return;
    }
    health.metrics().batch_sizes.with_label_values(&[W::NAME]).observe(batch.len() as f64);
    let (requests, items): (Vec<_>, Vec<_>) = batch.into_iter().unzip();
    let outputs = catch_panic(W::NAME, || work.run(items)).unwrap_or_else(|| {
        health.metrics().panics.with_label_values(&[W::NAME]).inc();
        health.warn(Part::Workers, format_args!("a batch to {} was lost to a panic", W::NAME));
        Err(Code::Internal.because("a worker panicked"))
    });
    match outputs {
        Ok(outputs) => requests.iter().zip(outputs).for_each(|(request, output)| request.lock().add(output)),
        Err(failure) => requests.iter().for_each(|request| request.lock().answer(Err(failure.clone()))),
    }
}

pub(crate) struct Requests<W: Work> {
    work: Arc<W>,
    batcher: Batcher<u64, Entry<W>>,
    next_number: AtomicU64,
}

/// Takes a request's items out of the queue when its future ends or is dropped.
struct Withdrawal<'a, W: Work> {
    requests: &'a Requests<W>,
    number: u64,
}

impl<W: Work> Drop for Withdrawal<'_, W> {
    fn drop(&mut self) {
        self.requests.batcher.queue().remove(self.number);
    }
}

fn overloaded<W: Work>(refusal: Refused) -> Failure {
    match refusal {
        Refused::Full(_) => Code::Overloaded.because(format_args!("{refusal} to {}", W::NAME)),
        Refused::Closed => Code::Overloaded.because("the daemon is stopping"),
    }
}

impl<W: Work> Requests<W> {
    /// Requests are shed while `room` items are waiting.
    pub fn start(work: Arc<W>, room: usize, health: Arc<Health>) -> Result<Self, StartError> {
        // Both series are there from the start.
        health.metrics().batch_sizes.with_label_values(&[W::NAME]);
        health.metrics().panics.with_label_values(&[W::NAME]);
        let to_size = work.clone();
        let to_run = work.clone();
        let run = move |batch| run_batch(&*to_run, &health, batch);
        let batcher = Batcher::start(W::NAME, room, move || to_size.batch_size(), run);
        Ok(Self { work, batcher: batcher.map_err(failed("cannot start a thread"))?, next_number: 0.into() })
    }

    pub fn work(&self) -> &Arc<W> {
        &self.work
    }

    pub fn is_idle(&self) -> bool {
        self.batcher.queue().is_idle()
    }

    /// The queue's name, and how many items are in no batch yet.
    pub fn waiting(&self) -> (&'static str, usize) {
        (W::NAME, self.batcher.queue().waiting())
    }

    /// Lets a request be shed before it is parsed.
    pub fn check_room(&self) -> Result<(), Failure> {
        self.batcher.queue().check_room().map_err(overloaded::<W>)
    }

    /// All of the items or none. Dropping the future drops those that are in no batch yet, so a client
    /// that has hung up spends no id.
    pub async fn submit(&self, items: Vec<W::Item>) -> Answer<W> {
        if items.is_empty() {
            return Ok(Vec::new());
        }
        let (reply, answer) = oneshot::channel();
        let request =
            Arc::new(Mutex::new(Request { outputs: Vec::new(), expected: items.len(), reply: Some(reply) }));
        let entries = items.into_iter().map(move |item| (request.clone(), item));
        let number = self.next_number.fetch_add(1, Ordering::Relaxed);
        self.batcher.queue().push_or_refuse(number, entries).map_err(overloaded::<W>)?;
        let _withdrawal = Withdrawal { requests: self, number };
        answer.await.unwrap_or_else(|_| Err(Code::Internal.because("a worker gave too few answers")))
    }

    /// Waits for what has been submitted, and takes no more.
    pub fn drain(&self) {
        self.batcher.drain();
    }
}

#[cfg(test)]
mod tests {
    use std::pin::pin;
    use std::sync::mpsc;

    use futures_util::FutureExt;

    use super::*;
    use crate::metrics::Metrics;

    /// Reports each batch, and holds it until that report is received.
    struct Gated(mpsc::SyncSender<Vec<u32>>);

    impl Work for Gated {
        type Item = u32;
        type Output = u32;

        const NAME: &'static str = "test";

        fn batch_size(&self) -> usize {
            3
        }

        fn run(&self, items: Vec<u32>) -> Result<Vec<u32>, Failure> {
            self.0.send(items.clone()).unwrap();
            assert!(!items.contains(&13), "unlucky");
            Ok(items.iter().map(|item| 10 * item).collect())
        }
    }

    #[tokio::test]
    async fn requests_share_batches_take_turns_and_are_shed_or_dropped() {
        let (gate, batches) = mpsc::sync_channel(0);
        let health = Arc::new(Health::new(Metrics::new().into()));
        let requests = Requests::start(Arc::new(Gated(gate)), 6, health.clone()).unwrap();
        let mut first = pin!(requests.submit(vec![0]));
        assert!((&mut first).now_or_never().is_none());
        while requests.waiting().1 > 0 {
            std::thread::yield_now();
        }
        assert!(requests.submit(vec![9]).now_or_never().is_none());
        let [mut a, mut long, mut b] =
            [vec![1], vec![2, 3, 4], vec![5, 6]].map(|items| Box::pin(requests.submit(items)));
        assert!([&mut a, &mut long, &mut b].into_iter().all(|request| request.now_or_never().is_none()));
        assert_eq!(requests.submit(vec![7]).await.unwrap_err().code, Code::Overloaded);

        assert_eq!(batches.iter().take(3).collect::<Vec<_>>(), [vec![0], vec![1, 2, 5], vec![3, 6, 4]]);
        let answers = [first.await, a.await, long.await, b.await];
        assert_eq!(answers, [vec![0], vec![10], vec![20, 30, 40], vec![50, 60]].map(Ok));

        let receiver = std::thread::spawn(move || [(); 2].map(|()| batches.recv().unwrap()));
        assert_eq!(requests.submit(vec![13, 1, 1, 1]).await.unwrap_err().code, Code::Internal);
        assert_eq!(requests.submit(vec![2]).await, Ok(vec![20]));
        assert_eq!(receiver.join().unwrap(), [vec![13, 1, 1], vec![2]]);
        assert_eq!(health.metrics().panics.with_label_values(&["test"]).get(), 1);
        assert!(health.readiness().unwrap()[0].contains("panic"));
    }
}
