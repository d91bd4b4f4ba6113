//! A daemon beside the library: idle, busy, and offered ten times what it can do.

use std::io::Write;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use cpu_time::ProcessTime;
use indicatif::ProgressBar;
use rlnx_protocol::{RlnProof, Witness};
use rlnx_prover::Prover;
use rlnx_verifier::{Verdict, Verifier};
use serde::Serialize;

use super::client::Client;
use super::report::{Hardware, duration, rate};
use super::sample::SampleGroup;

/// Enough to fill batches, and to overfill the daemon's default queues.
const BUSY_CLIENTS: usize = 48;
const FLOOD_CLIENTS: usize = 400;

/// They take turns, so that none gets busy enough for the cached quotient on one side alone.
const MEMBERS: usize = 32;

const ROUNDS: u32 = 3;
const PROOFS_A_REQUEST: usize = 32;

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Latency {
    p50_seconds: f64,
    p99_seconds: f64,
}

impl Latency {
    fn of(mut times: Vec<Duration>) -> Self {
        times.sort();
        let at = |percent: usize| times.get(times.len() * percent / 100).map_or(0.0, Duration::as_secs_f64);
        Self { p50_seconds: at(50), p99_seconds: at(99) }
    }

    fn summary(&self) -> String {
        format!("p50 {}, p99 {}", duration(self.p50_seconds), duration(self.p99_seconds))
    }
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Load {
    offered_per_second: f64,
    answered_per_second: f64,
    per_processor_second: f64,
    shed_requests: u64,
    latency: Latency,
    /// The daemon's, at a third of the time, at two thirds and at the end.
    resident_megabytes: [u64; 3],
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct RouteReport {
    route: &'static str,
    items_a_request: usize,
    idle: Latency,
    idle_added_seconds: f64,
    library_per_processor_second: f64,
    share_of_library: f64,
    busy: Load,
    flooded: Load,
}

#[derive(Serialize)]
pub struct LoadReport {
    hardware: Hardware,
    routes: Vec<RouteReport>,
}

struct Route<'a> {
    path: &'static str,
    items_a_request: usize,
    /// A body of this many items, starting from this one.
    body: &'a (dyn Fn(u64, usize) -> String + Sync),
    /// Does as many items in this process.
    library: &'a (dyn Fn(u64, usize) -> Result<()> + Sync),
    library_batch: usize,
    /// Checks an answer to this many items.
    check: &'a (dyn Fn(&str, usize) -> bool + Sync),
    next_item: AtomicU64,
}

impl Route<'_> {
    fn take(&self, count: usize) -> u64 {
        self.next_item.fetch_add(count as u64, Ordering::Relaxed)
    }

    /// Each client sends again when it is answered, but all together no more than `most_per_second` items.
    fn load(&self, client: &Client, clients: usize, most_per_second: f64, time: Duration) -> Result<Load> {
        let (monitor, count, answers, sent) =
            (client.connect(), self.items_a_request, Mutex::new(Vec::new()), AtomicU64::new(0));
        let (processor_before, start) = (monitor.metric("process_cpu_seconds_total")?, Instant::now());
        let send = || {
            let (connection, mut shed) = (client.connect(), 0);
            loop {
                let due = Duration::from_secs_f64(
                    sent.fetch_add(1, Ordering::Relaxed) as f64 * count as f64 / most_per_second,
                );
                if due.max(start.elapsed()) >= time {
                    return anyhow::Ok(shed);
                }
                std::thread::sleep(due.saturating_sub(start.elapsed()));
                match connection.post(self.path, &(self.body)(self.take(count), count))? {
                    Some(answer) => {
                        answers.lock().map(|mut answers| answers.push(answer)).unwrap_or_default()
                    }
                    None => shed += 1,
                }
            }
        };
        let (shed, memory) = std::thread::scope(|scope| {
            let threads: Vec<_> = (0..clients).map(|_| scope.spawn(send)).collect();
            let memory = [(); 3]
                .map(|()| (std::thread::sleep(time / 3), monitor.metric("process_resident_memory_bytes")).1);
            (
                threads
                    .into_iter()
                    .map(|thread| thread.join().ok().context("a client panicked")?)
                    .sum::<Result<u64>>(),
                memory,
            )
        });
        let (took, processor) =
            (start.elapsed().as_secs_f64(), monitor.metric("process_cpu_seconds_total")? - processor_before);
        let (shed_requests, (texts, times)): (_, (Vec<_>, Vec<_>)) =
            (shed?, answers.into_inner().unwrap_or_default().into_iter().unzip());
        let items = texts.len() * count;
        ensure!(
            items > 0 && (self.check)(&texts.concat(), items),
            "{} answered nothing, or wrongly",
            self.path
        );
        Ok(Load {
            offered_per_second: (items + shed_requests as usize * count) as f64 / time.as_secs_f64(),
            answered_per_second: items as f64 / took,
            per_processor_second: items as f64 / processor,
            shed_requests,
            latency: Latency::of(times),
            resident_megabytes: memory.map(|bytes| (bytes.unwrap_or(0.0) / 1e6) as u64),
        })
    }

    fn library_rate(&self, time: Duration) -> Result<f64> {
        let (start, processor, mut items) = (Instant::now(), ProcessTime::try_now()?, 0);
        while start.elapsed() < time {
            (self.library)(self.take(self.library_batch), self.library_batch)?;
            items += self.library_batch;
        }
        Ok(items as f64 / processor.try_elapsed()?.as_secs_f64())
    }

    /// One item at a time, by turns through the daemon and the library.
    fn idle(&self, client: &Client, time: Duration) -> Result<[Latency; 2]> {
        let (connection, start, mut times) = (client.connect(), Instant::now(), [Vec::new(), Vec::new()]);
        while start.elapsed() < time {
            times[0].push(
                connection
                    .post(self.path, &(self.body)(self.take(1), 1))?
                    .context("the daemon is not idle")?
                    .1,
            );
            let alone = Instant::now();
            (self.library)(self.take(1), 1)?;
            times[1].push(alone.elapsed());
        }
        Ok(times.map(Latency::of))
    }

    fn measure(&self, client: &Client, time: Duration, progress: &ProgressBar) -> Result<RouteReport> {
        let step = |what: &str| progress.set_message(format!("{}: {what}", self.path));
        step("busy");
        let slot = time / (4 * ROUNDS);
        let round = |_| Ok((self.library_rate(slot)?, self.load(client, BUSY_CLIENTS, f64::MAX, slot)?));
        let mut rounds = (0..ROUNDS).map(round).collect::<Result<Vec<_>>>()?;
        rounds.sort_by(|a, b| (a.1.per_processor_second / a.0).total_cmp(&(b.1.per_processor_second / b.0)));
        let (library, busy) = rounds.swap_remove(rounds.len() / 2);
        step("idle");
        let [idle, alone] = self.idle(client, time / 6)?;
        step("flooded");
        Ok(RouteReport {
            route: self.path,
            items_a_request: self.items_a_request,
            idle_added_seconds: idle.p50_seconds - alone.p50_seconds,
            idle,
            library_per_processor_second: library,
            share_of_library: busy.per_processor_second / library,
            flooded: self.load(client, FLOOD_CLIENTS, 10.0 * busy.answered_per_second, time / 4)?,
            busy,
        })
    }
}

pub fn run(client: &Client, prover: &Prover, time: Duration) -> Result<LoadReport> {
    let progress = ProgressBar::new_spinner();
    progress.enable_steady_tick(Duration::from_secs(1));
    client.connect().post("/v1/verify", "")?;
    prover.warm_up();
    let (group, verifier) = (SampleGroup::new(MEMBERS)?, Verifier::builtin());
    let witnesses = (0..800)
        .map(|i| group.witness(i % MEMBERS, (i / MEMBERS) as u64))
        .collect::<Result<Vec<Witness>>>()?;
    let proofs =
        prover.prove_batch(&witnesses[..MEMBERS]).into_iter().collect::<Result<Vec<RlnProof>, _>>()?;
    let witness_lines: Vec<String> =
        witnesses.iter().map(|witness| format!("{}\n", *witness.to_json())).collect();
    let proof_lines = proofs
        .iter()
        .map(|proof| Ok(serde_json::to_string(proof)? + "\n"))
        .collect::<Result<Vec<String>>>()?;
    client.connect().post("/v1/prove", &witness_lines[..MEMBERS].concat())?;
    fn pick<T: Clone>(all: &[T], first: u64, count: usize) -> Vec<T> {
        (0..count).map(|i| all[(first as usize + i) % all.len()].clone()).collect()
    }
    let all_valid = |proofs: &[RlnProof], count| verifier.verify_batch(proofs) == vec![Verdict::Valid; count];
    let routes = [
        Route {
            path: "/v1/prove",
            items_a_request: 1,
            body: &|first, count| pick(&witness_lines, first, count).concat(),
            library: &|first, count| {
                Ok(prover
                    .prove_batch(&pick(&witnesses, first, count))
                    .into_iter()
                    .try_for_each(|it| it.map(drop))?)
            },
            library_batch: prover.batch_size(),
            check: &|text, count| {
                all_valid(&text.lines().flat_map(RlnProof::from_json).collect::<Vec<_>>(), count)
            },
            next_item: (MEMBERS as u64).into(),
        },
        Route {
            path: "/v1/verify",
            items_a_request: PROOFS_A_REQUEST,
            body: &|first, count| pick(&proof_lines, first, count).concat(),
            library: &|first, count| {
                all_valid(&pick(&proofs, first, count), count).then_some(()).context("a verdict is wrong")
            },
            library_batch: 512 * rayon::current_num_threads(),
            check: &|text, count| text.matches("\"valid\"").count() == count,
            next_item: 0.into(),
        },
    ];
    let routes =
        routes.iter().map(|route| route.measure(client, time / 2, &progress)).collect::<Result<_>>()?;
    progress.finish_and_clear();
    Ok(LoadReport { hardware: Hardware::here(), routes })
}

impl LoadReport {
    pub fn write(&self, out: &mut impl Write) -> std::io::Result<()> {
        writeln!(out, "The daemon beside the library, on {}", self.hardware.summary())?;
        for RouteReport {
            route,
            items_a_request,
            idle,
            idle_added_seconds,
            share_of_library,
            busy,
            flooded,
            ..
        } in &self.routes
        {
            writeln!(out, "{route}, {items_a_request} to a request under load")?;
            writeln!(
                out,
                "  idle     {}; {:.2} ms more than the library",
                idle.summary(),
                1e3 * idle_added_seconds
            )?;
            let (answered, share) = (rate(busy.answered_per_second), 100.0 * share_of_library);
            writeln!(
                out,
                "  busy     {}; {answered}, and {share:.0}% of the library's rate per processor second",
                busy.latency.summary()
            )?;
            writeln!(
                out,
                "  flooded  {}; offered {}, answered {}, {} requests shed; memory {:?} MB",
                flooded.latency.summary(),
                rate(flooded.offered_per_second),
                rate(flooded.answered_per_second),
                flooded.shed_requests,
                flooded.resident_megabytes
            )?;
        }
        Ok(())
    }
}
