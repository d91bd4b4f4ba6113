//! The mapped memory through which one submission's scalars go up and its results come down.

use std::ops::Range;

use ark_bn254::Fr;
use rayon::prelude::*;
use wgpu::{Buffer, BufferUsages, MapMode, SubmissionIndex, WriteOnly};

use super::gpu::{Gpu, Mapping};
use crate::BackendError;
use crate::device::{Words, words_of};

/// What one thread wipes at a time.
const WIPED_AT_ONCE: usize = 1 << 20;

/// The scalars of one item: these runs, end to end.
pub(super) type Item<'a> = [&'a [Fr]; 3];

/// Between submissions `upload` is mapped, and `download` is not.
pub(super) struct Staging {
    pub upload: Buffer,
    pub download: Buffer,
    /// How much of `upload` has been written since it was wiped.
    written_bytes: usize,
}

/// Both buffers, on their way back from a submission.
pub(super) struct Returning {
    submission: SubmissionIndex,
    mappings: [Mapping; 2],
}

fn pieces(mut memory: WriteOnly<'_, [u8]>, len: usize) -> Vec<WriteOnly<'_, [u8]>> {
    let count = memory.len().div_ceil(len.max(1));
    (0..count).filter_map(|_| memory.split_off(..len.min(memory.len()))).collect()
}

impl Staging {
    pub fn new(gpu: &Gpu, bytes_up: usize, bytes_down: usize) -> Result<Self, BackendError> {
        Ok(Self {
            upload: gpu.buffer(bytes_up, BufferUsages::MAP_WRITE | BufferUsages::COPY_SRC)?,
            download: gpu.buffer(bytes_down, BufferUsages::MAP_READ | BufferUsages::COPY_DST)?,
            written_bytes: 0,
        })
    }

    pub fn has_room(&self, bytes_up: usize, bytes_down: usize) -> bool {
        self.upload.size() >= bytes_up as u64 && self.download.size() >= bytes_down as u64
    }

    /// Copies the items straight to the mapped memory, on all threads.
    pub fn write(&mut self, gpu: &Gpu, items: &[Item<'_>], bytes_each: usize) -> Result<(), BackendError> {
        let bytes = items.len() * bytes_each;
        self.written_bytes = self.written_bytes.max(bytes);
        let mut view = self.upload.get_mapped_range_mut(..).map_err(|error| gpu.lost(error))?;
        pieces(view.slice(..bytes), bytes_each).into_par_iter().zip(items).for_each(|(mut place, item)| {
            for run in item {
                let run: &[u8] = bytemuck::cast_slice(words_of(run));
                place
                    .split_off(..run.len())
                    .expect("an item has the length of its place")
                    .copy_from_slice(run);
            }
        });
        Ok(())
    }

    pub fn wipe(&mut self, gpu: &Gpu) -> Result<(), BackendError> {
        let bytes = std::mem::take(&mut self.written_bytes);
        let mut view = self.upload.get_mapped_range_mut(..).map_err(|error| gpu.lost(error))?;
        pieces(view.slice(..bytes), WIPED_AT_ONCE).into_par_iter().for_each(|mut piece| piece.fill(0));
        Ok(())
    }

    pub fn submit(&self, gpu: &Gpu, commands: wgpu::CommandBuffer) -> Result<Returning, BackendError> {
        self.upload.unmap();
        let submission = gpu.submit(Some(commands).filter(|_| !gpu.runs_nothing))?;
        let mappings =
            [Mapping::request(&self.upload, MapMode::Write), Mapping::request(&self.download, MapMode::Read)];
        Ok(Returning { submission, mappings })
    }

    /// Waits for the submission, and copies its results to `results[place]`.
    pub fn read(
        &self,
        gpu: &Gpu,
        returning: Returning,
        results: &mut [Words],
        place: Range<usize>,
    ) -> Result<(), BackendError> {
        gpu.wait(returning.submission)?;
        for mapping in returning.mappings {
            gpu.finish_mapping(mapping)?;
        }
        let results: &mut [u8] = bytemuck::cast_slice_mut(&mut results[place]);
        let view = self.download.get_mapped_range(..).map_err(|error| gpu.lost(error))?;
        results.copy_from_slice(&view[..results.len()]);
        drop(view);
        self.download.unmap();

        let mut clearing = gpu.device.create_command_encoder(&Default::default());
        clearing.clear_buffer(&self.download, 0, None);
        gpu.submit(Some(clearing.finish())).map(drop)
    }
}

/// After a fault it may still hold scalars. Those of a device that is lost are out of reach.
impl Drop for Staging {
    fn drop(&mut self) {
        if self.written_bytes > 0
            && let Ok(mut view) = self.upload.get_mapped_range_mut(..)
        {
            view.slice(..self.written_bytes).fill(0);
        }
    }
}
