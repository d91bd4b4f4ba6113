//! Which width of limbs is faster. A device that has 64-bit integers may well emulate them, as AMD's do.

use std::time::{Duration, Instant};

use wgpu::BufferUsages;

use super::commands::Commands;
use super::gpu::Gpu;
use super::kernels::Kernel;
use super::limbs::Width;
use crate::BackendError;
use crate::device::Words;

/// Enough to fill the largest card.
const MOST_THREADS: usize = 1 << 17;
const MOST_TURNS: usize = 1 << 12;

/// Far above the time of a submission that does nothing.
const LONG_ENOUGH: Duration = Duration::from_millis(10);

const TRIALS: usize = 3;

pub(super) fn faster_width(gpu: &Gpu) -> Result<Width, BackendError> {
    let most_threads = MOST_THREADS.min(gpu.max_buffer_bytes / size_of::<Words>());
    let values = gpu.buffer(most_threads * size_of::<Words>(), BufferUsages::STORAGE)?;
    let time = |width: Width, threads: usize, turns: usize| {
        let mut commands = Commands::new(gpu, width);
        commands.dispatch(Kernel::Multiply, &[turns], &[(1, &values)], [threads, 1]);
        let encoded = commands.encode()?.finish();
        let start = Instant::now();
        gpu.wait(gpu.submit(Some(encoded))?).map(|()| start.elapsed())
    };

    // A driver may compile at the first run.
    let widths = [Width::Bits32, Width::Bits64];
    let (mut threads, mut turns) = (most_threads.min(256), 16);
    for width in widths {
        time(width, threads, turns)?;
    }
    while turns < MOST_TURNS && time(Width::Bits32, threads, turns)? < LONG_ENOUGH {
        if threads < most_threads {
            threads = most_threads.min(4 * threads);
        } else {
            turns *= 2;
        }
    }

    // They take turns, since a card's clock rises under load.
    let mut least = [Duration::MAX; 2];
    for _ in 0..TRIALS {
        for (width, least) in widths.into_iter().zip(&mut least) {
            *least = time(width, threads, turns)?.min(*least);
        }
    }
    Ok(if least[1] < least[0] { Width::Bits64 } else { Width::Bits32 })
}
