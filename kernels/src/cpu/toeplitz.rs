//! Products with a matrix whose entries depend only on the distance between two places.
//!
//! The places are cut into blocks of neighbours. Between two blocks the product is a convolution, so
//! each block is transformed once, and places that lie in a few runs need only short transforms.

use ark_bn254::Fr as Value;

use super::lanes::{Fr, Lanes, dispatch, in_lanes};
use super::ntt::{Plan, load, store};
use super::{Cpu, products};
use crate::backend::check_lengths;
use crate::domain::Domain;
use crate::{BackendError, Wiped};

/// Its transform fills a square of the widest lanes.
const SHORTEST_BLOCK: usize = 32;

/// The matrix with `entry(placeᵢ − placeⱼ)` in row i and column j.
pub struct Toeplitz(Box<dyn Product>);

impl std::fmt::Debug for Toeplitz {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Toeplitz").finish_non_exhaustive()
    }
}

trait Product: Send + Sync {
    fn times(&self, values: &[Value]) -> Result<Wiped<Value>, BackendError>;
}

struct Blocks<L: Lanes> {
    plan: Plan<L>,
    /// Twice a block's length, so that no sum wraps around.
    size: usize,
    blocks: usize,
    /// For each place, its position among the padded blocks.
    positions: Vec<usize>,
    /// For each pair of blocks, the transformed entries.
    spectra: Vec<Wiped<Fr<L>>>,
}

/// The first place of each block.
fn starts(sorted: &[usize], len: usize) -> Vec<usize> {
    let mut starts = sorted.to_vec();
    starts.dedup_by(|place, start| *place < *start + len);
    starts
}

impl Toeplitz {
    /// `entry` is asked for distances of up to twice the places' span, or 64 more than it.
    ///
    /// # Errors
    /// If the places span more than a transform can.
    pub fn new(cpu: Cpu, places: &[usize], entry: impl Fn(isize) -> Value) -> Result<Self, BackendError> {
        let mut sorted = places.to_vec();
        sorted.sort_unstable();
        let cost = |len: &usize| {
            let blocks = starts(&sorted, *len).len();
            blocks * len * (blocks + len.ilog2() as usize)
        };
        let len = (0..22).map(|bits| SHORTEST_BLOCK << bits).min_by_key(cost).unwrap_or(SHORTEST_BLOCK);
        let (domain, starts) = (Domain::new(2 * len)?, starts(&sorted, len));
        Ok(Self(dispatch!(cpu.kind, L => Box::new(Blocks::<L>::new(domain, &starts, places, &entry)))))
    }

    /// The product with one value for each place, on this thread.
    ///
    /// # Errors
    /// If there is not one value for each place.
    pub fn times(&self, values: &[Value]) -> Result<Wiped<Value>, BackendError> {
        self.0.times(values)
    }
}

impl<L: Lanes> Blocks<L> {
    fn new(domain: Domain, starts: &[usize], places: &[usize], entry: &dyn Fn(isize) -> Value) -> Self {
        let (plan, size) = (Plan::<L>::new(domain), domain.size);
        let positions = places.iter().map(|place| {
            let block = starts.partition_point(|start| start <= place) - 1;
            block * size + place - starts[block]
        });
        let distances =
            starts.iter().flat_map(|to| starts.iter().map(move |from| *to as isize - *from as isize));
        let spectra = distances.map(|distance| {
            let half = size as isize / 2;
            let entries =
                (0..half).chain(-half..0).map(|offset| entry(distance + offset) * domain.size_inverse);
            let mut spectrum = load::<L>(&entries.collect::<Vec<_>>());
            plan.interpolate(&mut spectrum);
            spectrum
        });
        Self { spectra: spectra.collect(), plan, size, blocks: starts.len(), positions: positions.collect() }
    }
}

impl<L: Lanes> Product for Blocks<L> {
    fn times(&self, values: &[Value]) -> Result<Wiped<Value>, BackendError> {
        check_lengths(self.positions.len(), [values])?;
        let vectors = self.size / L::WIDTH;
        let mut padded = Wiped::<Value>::new(self.blocks * self.size);
        self.positions.iter().zip(values).for_each(|(position, value)| padded[*position] += value);
        let mut inputs = load::<L>(&padded);
        inputs.chunks_mut(vectors).for_each(|block| self.plan.interpolate(block));

        let outputs = padded.chunks_mut(self.size).zip(self.spectra.chunks(self.blocks.max(1)));
        for (output, spectra) in outputs {
            let mut sums = Wiped::<Fr<L>>::new(vectors);
            products::count::<L>(inputs.len() as f64);
            in_lanes!(L, {
                for (input, spectrum) in inputs.chunks(vectors).zip(spectra) {
                    for ((sum, value), entry) in sums.iter_mut().zip(input).zip(spectrum.iter()) {
                        *sum = *sum + *value * *entry;
                    }
                }
            });
            self.plan.evaluate(&mut sums);
            store::<L>(&sums[..vectors / 2], output);
        }
        let mut product = Wiped::new(values.len());
        product.iter_mut().zip(&self.positions).for_each(|(value, position)| *value = padded[*position]);
        Ok(product)
    }
}
