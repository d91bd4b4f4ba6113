//! A daemon beside the library: idle, busy, and offered ten times what it can do.

mod client;
mod report;
mod routes;

use std::sync::atomic::{AtomicU64, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use cpu_time::ProcessTime;
use indicatif::ProgressBar;
use rlnx::Prover;

use super::report::Hardware;
pub use client::Client;
use report::{Latency, Load, LoadReport, RouteReport};
use routes::{MEMBERS, Prove, Route, Verify};

/// Enough to fill batches, and to overfill the daemon's default queues.
const BUSY_CLIENTS: usize = 48;
const FLOOD_CLIENTS: usize = 400;

const ROUNDS: u32 = 3;

/// When requests are due, for all clients together.
struct Schedule {
    start: Instant,
    time: Duration,
    requests_per_second: f64,
    sent: AtomicU64,
}

impl Schedule {
    /// Waits until the next request is due. Returns false once the time is up.
    fn wait_for_turn(&self) -> bool {
        let number = self.sent.fetch_add(1, Ordering::Relaxed);
        let due = Duration::from_secs_f64(number as f64 / self.requests_per_second);
        // The first is sent however late its thread starts, or a round could have nothing to measure.
        if number > 0 && due.max(self.start.elapsed()) >= self.time {
            return false;
        }
        thread::sleep(due.saturating_sub(self.start.elapsed()));
        true
    }
}

/// An answer with its latency, or `None` for a request that was shed.
type Answer = Option<(String, Duration)>;

struct Trial<'a, R> {
    route: &'a R,
    client: &'a Client,
    next_item: AtomicU64,
}

impl<R: Route> Trial<'_, R> {
    fn take_items(&self, count: usize) -> u64 {
        self.next_item.fetch_add(count as u64, Ordering::Relaxed)
    }

    /// One client, which sends again when it has been answered.
    fn send_requests(&self, schedule: &Schedule) -> Result<Vec<Answer>> {
        let connection = self.client.connect();
        let mut answers = Vec::new();
        while schedule.wait_for_turn() {
            let body = self.route.body(self.take_items(R::ITEMS_A_REQUEST), R::ITEMS_A_REQUEST);
            answers.push(connection.post(R::PATH, &body)?);
        }
        Ok(answers)
    }

    fn load(&self, clients: usize, most_items_per_second: f64, time: Duration) -> Result<Load> {
        let monitor = self.client.connect();
        let processor_before = monitor.metric("process_cpu_seconds_total")?;
        let requests_per_second = most_items_per_second / R::ITEMS_A_REQUEST as f64;
        let schedule = Schedule { start: Instant::now(), time, requests_per_second, sent: AtomicU64::new(0) };

        let mut resident_megabytes = [0; 3];
        let mut answers = Vec::new();
        thread::scope(|scope| {
            let threads: Vec<_> =
                (0..clients).map(|_| scope.spawn(|| self.send_requests(&schedule))).collect();
            for megabytes in &mut resident_megabytes {
                thread::sleep(time / 3);
                // Not every system tells it.
                *megabytes = (monitor.metric("process_resident_memory_bytes").unwrap_or(0.0) / 1e6) as u64;
            }
            for thread in threads {
                answers.extend(thread.join().ok().context("a client panicked")??);
            }
            anyhow::Ok(())
        })?;
        let seconds = schedule.start.elapsed().as_secs_f64();
        let processor_seconds = monitor.metric("process_cpu_seconds_total")? - processor_before;

        let requests = answers.len();
        let (texts, latencies): (Vec<_>, Vec<_>) = answers.into_iter().flatten().unzip();
        let items = texts.len() * R::ITEMS_A_REQUEST;
        ensure!(
            items > 0 && self.route.is_right(&texts.concat(), items),
            "{} answered nothing, or wrongly",
            R::PATH
        );
        Ok(Load {
            offered_per_second: (requests * R::ITEMS_A_REQUEST) as f64 / time.as_secs_f64(),
            answered_per_second: items as f64 / seconds,
            per_processor_second: items as f64 / processor_seconds,
            shed_requests: (requests - texts.len()) as u64,
            latency: Latency::of(latencies),
            resident_megabytes,
        })
    }

    /// Items a processor second.
    fn library_rate(&self, time: Duration) -> Result<f64> {
        let batch = self.route.library_batch();
        let start = Instant::now();
        let processor = ProcessTime::try_now()?;
        let mut items = 0;
        while start.elapsed() < time {
            self.route.call_library(self.take_items(batch), batch)?;
            items += batch;
        }
        Ok(items as f64 / processor.try_elapsed()?.as_secs_f64())
    }

    /// One item at a time, by turns through the daemon and the library. The daemon's latency comes first.
    fn idle(&self, time: Duration) -> Result<(Latency, Latency)> {
        let connection = self.client.connect();
        let mut through_daemon = Vec::new();
        let mut in_library = Vec::new();
        let start = Instant::now();
        while start.elapsed() < time {
            let body = self.route.body(self.take_items(1), 1);
            let (_, latency) = connection.post(R::PATH, &body)?.context("the daemon is not idle")?;
            through_daemon.push(latency);

            let call = Instant::now();
            self.route.call_library(self.take_items(1), 1)?;
            in_library.push(call.elapsed());
        }
        Ok((Latency::of(through_daemon), Latency::of(in_library)))
    }

    /// The library's rate and the daemon's load, from the round with the median ratio of the two.
    fn busy(&self, time: Duration) -> Result<(f64, Load)> {
        let slot = time / (2 * ROUNDS);
        let mut rounds = Vec::new();
        for _ in 0..ROUNDS {
            rounds.push((self.library_rate(slot)?, self.load(BUSY_CLIENTS, f64::MAX, slot)?));
        }
        let ratio = |(library, load): &(f64, Load)| load.per_processor_second / library;
        rounds.sort_by(|a, b| ratio(a).total_cmp(&ratio(b)));
        Ok(rounds.swap_remove(rounds.len() / 2))
    }
}

fn measure<R: Route>(
    route: &R,
    client: &Client,
    time: Duration,
    progress: &ProgressBar,
) -> Result<RouteReport> {
    // The items before these have warmed both sides up.
    let trial = Trial { route, client, next_item: AtomicU64::new(MEMBERS as u64) };
    let step = |what: &str| progress.set_message(format!("{}: {what}", R::PATH));
    step("busy");
    let (library_rate, busy) = trial.busy(time / 2)?;
    step("idle");
    let (idle, in_library) = trial.idle(time / 6)?;
    step("flooded");
    let flooded = trial.load(FLOOD_CLIENTS, 10.0 * busy.answered_per_second, time / 4)?;
    Ok(RouteReport {
        route: R::PATH,
        items_a_request: R::ITEMS_A_REQUEST,
        idle_added_seconds: idle.p50_seconds - in_library.p50_seconds,
        idle,
        library_per_processor_second: library_rate,
        share_of_library: busy.per_processor_second / library_rate,
        busy,
        flooded,
    })
}

pub fn run(client: &Client, prover: &Prover, time: Duration) -> Result<LoadReport> {
    let progress = ProgressBar::new_spinner();
    progress.enable_steady_tick(Duration::from_secs(1));
    // A wrong address or token shows before the slow set-up.
    client.connect().post(Verify::PATH, "")?;

    prover.warm_up();
    let prove = Prove::new(prover)?;
    let verify = Verify::new(prove.prove(0, MEMBERS)?)?;
    client.connect().post(Prove::PATH, &prove.body(0, MEMBERS))?;

    let routes =
        vec![measure(&prove, client, time / 2, &progress)?, measure(&verify, client, time / 2, &progress)?];
    progress.finish_and_clear();
    Ok(LoadReport { hardware: Hardware::here(), routes })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_round_whose_time_is_up_still_sends_one_request() {
        let schedule = Schedule {
            start: Instant::now(),
            time: Duration::ZERO,
            requests_per_second: 1.0,
            sent: 0.into(),
        };
        assert_eq!([schedule.wait_for_turn(), schedule.wait_for_turn()], [true, false]);
    }
}
