//! Takes a batch to the device in turns. While one turn runs, the one before it is read back and the next
//! is written.

use std::collections::VecDeque;
use std::ops::Range;
use std::time::{Duration, Instant};

use rayon::prelude::*;
use wgpu::{Buffer, BufferUsages};

use super::commands::Commands;
use super::gpu::Gpu;
use super::staging::{Item, Returning, Staging};
use crate::device::Words;
use crate::{BackendError, Wiped};

/// Windows resets a driver after two seconds, so submissions aim well below that.
const SHORT: Duration = Duration::from_millis(100);
const LONG: Duration = Duration::from_millis(400);

/// Field products in the first submission: a tenth of a second on a weak GPU.
const FIRST_BUDGET: usize = 1 << 23;

/// A third of the workgroups that every adapter takes in one dimension, as a quotient has three vectors.
const MAX_ITEMS: usize = 65_535 / 3;

const TURNS_IN_FLIGHT: usize = 2;

/// The device's buffers that hold secrets. All are zero between submissions.
#[derive(Clone, Copy)]
pub(super) enum Role {
    Scalars,
    Planes,
    Ends,
    Entries,
    Points,
    Results,
}

const ROLES: usize = Role::Results as usize + 1;

/// What the kernels do for each item of a batch.
pub(super) trait Job: Sync {
    /// The field elements that come back.
    fn results_each(&self) -> usize;

    /// The most that an item needs of any one buffer but that of its scalars.
    fn bytes_each(&self) -> usize;

    /// An item's cost in field products.
    fn products(&self, item: &Item<'_>) -> usize;

    /// Lists the kernels, and returns the buffer that then starts with the results.
    fn record(&self, turn: &mut Turn<'_>, scalars: &Buffer) -> Result<Buffer, BackendError>;
}

/// One submission that is being put together.
pub(super) struct Turn<'a> {
    pub items: usize,
    pub commands: Commands<'a>,
    gpu: &'a Gpu,
    buffers: &'a mut [Option<Buffer>; ROLES],
    /// What must be cleared before it is used again.
    used: [Option<(Buffer, usize)>; ROLES],
}

impl Turn<'_> {
    /// The buffer for `role`, with `bytes_each` zeros for each item. What it held in this turn is gone.
    pub fn buffer(&mut self, role: Role, bytes_each: usize) -> Result<Buffer, BackendError> {
        if let Some((buffer, bytes)) = self.used[role as usize].take() {
            self.commands.clear(&buffer, bytes);
        }
        let bytes = self.items * bytes_each;
        let usage = BufferUsages::STORAGE | BufferUsages::COPY_SRC | BufferUsages::COPY_DST;
        let held = &mut self.buffers[role as usize];
        let buffer = match held.take().filter(|buffer| buffer.size() >= bytes as u64) {
            Some(buffer) => buffer,
            None => self.gpu.buffer(bytes, usage)?,
        };
        self.used[role as usize] = Some((buffer.clone(), bytes));
        Ok(held.insert(buffer).clone())
    }
}

/// A turn that the device has been given.
struct InFlight {
    staging: Staging,
    returning: Returning,
    /// The place of its results among all.
    results: Range<usize>,
    /// The budget that it was cut to, if that is what ended it.
    filled_budget: Option<usize>,
    submitted: Instant,
}

/// The buffers of one job, which grow as needed.
#[derive(Default)]
pub(super) struct Workspace {
    buffers: [Option<Buffer>; ROLES],
    idle: Vec<Staging>,
    in_flight: VecDeque<InFlight>,
    budget: usize,
    last_return: Option<Instant>,
}

impl Workspace {
    /// The results of all items, end to end. The items must be of one length.
    pub fn run(
        &mut self,
        gpu: &Gpu,
        job: &impl Job,
        items: &[Item<'_>],
    ) -> Result<Wiped<Words>, BackendError> {
        let mut results = Wiped::new(items.len() * job.results_each());
        let mut outcome = self.submit_all(gpu, job, items, &mut results);
        // Even after a failure, whatever was sent is waited for, so that it can be wiped.
        while !self.in_flight.is_empty() {
            outcome = outcome.and(self.read_oldest(gpu, &mut results));
        }
        for staging in &mut self.idle {
            outcome = outcome.and(staging.wipe(gpu));
        }
        if outcome.is_err() {
            // If memory ran out, a smaller batch needs the room.
            *self = Self { budget: self.budget, ..Self::default() };
        }
        outcome.map(|()| results)
    }

    /// Cuts the items into turns that fit a buffer and a short submission.
    fn submit_all(
        &mut self,
        gpu: &Gpu,
        job: &impl Job,
        items: &[Item<'_>],
        results: &mut [Words],
    ) -> Result<(), BackendError> {
        let Some(first_item) = items.first() else { return Ok(()) };
        let fitting = gpu.max_buffer_bytes / job.bytes_each().max(bytes_of(first_item)).max(1);
        // Turns are made equal, since a small last one would hardly be quicker than a full one.
        let most = items.len().div_ceil(items.len().div_ceil(fitting.clamp(1, MAX_ITEMS)));
        let costs: Vec<usize> = items.par_iter().map(|item| job.products(item)).collect();
        let mut first = 0;
        while first < items.len() {
            if self.in_flight.len() == TURNS_IN_FLIGHT {
                self.read_oldest(gpu, results)?;
            }
            let budget = self.budget.max(FIRST_BUDGET);
            let mut spent = 0;
            let affordable = costs[first..].iter().take(most).take_while(|cost| {
                spent += **cost;
                spent <= budget
            });
            let end = first + affordable.count().max(1);

            let (staging, returning) = self.submit(gpu, job, &items[first..end])?;
            self.in_flight.push_back(InFlight {
                staging,
                returning,
                results: first * job.results_each()..end * job.results_each(),
                filled_budget: (spent > budget).then_some(budget),
                submitted: Instant::now(),
            });
            first = end;
        }
        Ok(())
    }

    fn submit(
        &mut self,
        gpu: &Gpu,
        job: &impl Job,
        items: &[Item<'_>],
    ) -> Result<(Staging, Returning), BackendError> {
        let bytes_each = bytes_of(&items[0]);
        let bytes_up = items.len() * bytes_each;
        let bytes_down = items.len() * job.results_each() * size_of::<Words>();
        let mut staging = self.staging(gpu, bytes_up, bytes_down)?;

        let commands = Commands::new(gpu, gpu.width);
        let mut turn =
            Turn { items: items.len(), commands, gpu, buffers: &mut self.buffers, used: Default::default() };
        let scalars = turn.buffer(Role::Scalars, bytes_each)?;
        turn.commands.copy(&staging.upload, &scalars, bytes_up);
        let results = job.record(&mut turn, &scalars)?;
        turn.commands.copy(&results, &staging.download, bytes_down);
        for (buffer, bytes) in turn.used.iter().flatten() {
            turn.commands.clear(buffer, *bytes);
        }
        let commands = turn.commands.encode()?.finish();

        staging.write(gpu, items, bytes_each)?;
        let returning = staging.submit(gpu, commands)?;
        let mut traffic = gpu.traffic.lock();
        traffic.submissions += 1;
        traffic.bytes_up += bytes_up as u64;
        traffic.bytes_down += bytes_down as u64;
        Ok((staging, returning))
    }

    /// It holds no scalar yet, so it may be dropped if the turn fails.
    fn staging(&mut self, gpu: &Gpu, bytes_up: usize, bytes_down: usize) -> Result<Staging, BackendError> {
        if let Some(mut staging) = self.idle.pop() {
            staging.wipe(gpu)?;
            if staging.has_room(bytes_up, bytes_down) {
                return Ok(staging);
            }
        }
        Staging::new(gpu, bytes_up, bytes_down)
    }

    fn read_oldest(&mut self, gpu: &Gpu, results: &mut [Words]) -> Result<(), BackendError> {
        let turn = self.in_flight.pop_front().expect("a turn is in flight");
        turn.staging.read(gpu, turn.returning, results, turn.results)?;
        self.idle.push(turn.staging);

        // It started only once the turn before it had ended.
        let before = self.last_return.replace(Instant::now());
        let took = before.map_or(turn.submitted, |before| before.max(turn.submitted)).elapsed();
        match turn.filled_budget {
            _ if took > LONG => self.budget /= 2,
            Some(budget) if took < SHORT => self.budget = self.budget.max(budget.saturating_mul(2)),
            _ => {}
        }
        Ok(())
    }
}

fn bytes_of(item: &Item<'_>) -> usize {
    item.iter().map(|run| size_of_val(*run)).sum()
}

#[cfg(test)]
mod tests {
    use ark_bn254::{Fr, G1Affine};
    use ark_ec::AffineRepr;
    use wgpu::MapMode;

    use super::*;
    use crate::wgpu::gpu::Mapping;
    use crate::wgpu::sums::GpuSums;
    use crate::{Quotient, Rows, Wgpu, WgpuOptions};

    fn is_zero(gpu: &Gpu, buffer: &Buffer) -> bool {
        let mut encoder = gpu.device.create_command_encoder(&Default::default());
        let mut readable = buffer.clone();
        if buffer.usage().contains(BufferUsages::COPY_SRC) {
            readable =
                gpu.buffer(buffer.size() as usize, BufferUsages::MAP_READ | BufferUsages::COPY_DST).unwrap();
            encoder.copy_buffer_to_buffer(buffer, 0, &readable, 0, buffer.size());
        }
        let submission = gpu.submit(Some(encoder.finish())).unwrap();
        let mapping = Mapping::request(&readable, MapMode::Read);
        gpu.wait(submission).unwrap();
        gpu.finish_mapping(mapping).unwrap();
        readable.get_mapped_range(..).unwrap().iter().all(|byte| *byte == 0)
    }

    #[test]
    fn buffers_are_zero_after_several_turns() {
        rlnx_testkit::needs!(rlnx_testkit::Tool::Vulkan);
        let options =
            WgpuOptions { max_buffer_bytes: Some(40_000), prefer_64_bit: true, ..WgpuOptions::default() };
        let gpu = Wgpu::open(&options).unwrap().0;
        let bases: Vec<G1Affine> =
            (1..=8).map(|k| (G1Affine::generator() * Fr::from(k * k)).into()).collect();
        let values = crate::domain::geometric(Fr::from(3), Fr::from(u128::MAX / 7), 8);
        let quotient = GpuSums::of_quotient(&gpu, &bases).unwrap();
        let sums = quotient.commit(&[Rows { a: &values, b: &values }; 40]).unwrap();
        assert!(sums.iter().all(|sum| *sum == sums[0] && *sum != G1Affine::zero()));
        assert!(gpu.traffic.lock().submissions > 2);

        let workspace = quotient.workspace.lock();
        assert_eq!(workspace.idle.len(), TURNS_IN_FLIGHT);
        for staging in &workspace.idle {
            staging.upload.unmap();
            assert!(is_zero(&gpu, &staging.upload) && is_zero(&gpu, &staging.download));
        }
        assert!(workspace.buffers.iter().all(|buffer| is_zero(&gpu, buffer.as_ref().unwrap())));
    }
}
