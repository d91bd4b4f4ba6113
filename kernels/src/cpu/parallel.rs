//! Loops over the current rayon pool.
//!
//! They take `dyn` work, so that rayon is compiled once for each type of item, and not again for each loop in each type
//! of lanes. A call stands for microseconds of arithmetic, which hide its cost.

use rayon::prelude::*;

/// Runs `work` on each numbered chunk of `len` items.
pub(super) fn for_each_chunk<T: Send>(items: &mut [T], len: usize, work: &(dyn Fn(usize, &mut [T]) + Sync)) {
    items.par_chunks_mut(len).enumerate().for_each(|(number, chunk)| work(number, chunk));
}

/// Runs `work` on each chunk of `inputs`, with the chunk of `outputs` that has the same number.
pub(super) fn fill_chunks<I: Sync, O: Send>(
    (inputs, input_len): (&[I], usize),
    (outputs, output_len): (&mut [O], usize),
    work: impl Fn(&[I], &mut [O]) + Sync,
) {
    for_each_chunk(outputs, output_len, &|number, outputs| {
        if let Some(inputs) = inputs.chunks(input_len).nth(number) {
            work(inputs, outputs);
        }
    });
}

/// `work` of each number below `count`. Each is long enough to be a job of its own.
pub(super) fn map<T: Send>(count: usize, work: &(dyn Fn(usize) -> T + Sync)) -> Vec<T> {
    (0..count).into_par_iter().with_max_len(1).map(work).collect()
}
