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
use crate::{BackendError, Wiped, meter};

/// Its transform fills a square of the widest lanes.
const SHORTEST_BLOCK: usize = 32;

/// So few places do not repay a block's transform, and their entries are multiplied one by one.
const MOST_STRAYS: usize = 4;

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

/// The rows or the columns, cut into blocks.
struct Side {
    /// The first place of each block.
    starts: Vec<usize>,
    /// For each place, its position among the blocks padded to twice their length. A stray has none.
    positions: Vec<Option<usize>>,
}

impl Side {
    fn new(places: &[usize], block_len: usize) -> Self {
        let mut sorted = places.to_vec();
        sorted.sort_unstable();
        let mut starts = Vec::new();
        let mut rest = &sorted[..];
        while let Some(&start) = rest.first() {
            let inside = rest.partition_point(|place| place - start < block_len);
            if inside > MOST_STRAYS {
                starts.push(start);
            }
            rest = &rest[inside..];
        }
        let position = |place: &usize| {
            let block = starts.partition_point(|start| start <= place).checked_sub(1)?;
            let offset = place - starts[block];
            (offset < block_len).then_some(2 * block_len * block + offset)
        };
        Self { positions: places.iter().map(position).collect(), starts }
    }

    fn strays(&self) -> usize {
        self.positions.iter().filter(|position| position.is_none()).count()
    }
}

struct Blocks<L: Lanes> {
    plan: Plan<L>,
    /// Twice a block's length, so that no sum wraps around.
    size: usize,
    rows: Side,
    columns: Side,
    /// For each pair of blocks, the transformed entries.
    spectra: Vec<Wiped<Fr<L>>>,
    /// The row, the column and the value of each entry that lies in no pair of blocks.
    strays: Vec<(usize, usize, Value)>,
}

impl Toeplitz {
    /// `entry` is asked for distances of up to twice the places' span, or 64 more than it.
    ///
    /// # Errors
    /// If the places span more than a transform can.
    pub fn new(cpu: Cpu, places: &[usize], entry: impl Fn(isize) -> Value) -> Result<Self, BackendError> {
        Self::between(cpu, places, places, entry)
    }

    /// As [`Toeplitz::new`], with other places for the columns than for the rows.
    ///
    /// # Errors
    /// As [`Toeplitz::new`].
    pub fn between(
        cpu: Cpu,
        rows: &[usize],
        columns: &[usize],
        entry: impl Fn(isize) -> Value,
    ) -> Result<Self, BackendError> {
        Self::in_blocks(cpu, rows, columns, &entry)
    }

    /// It is not generic, so that the lanes are compiled here and not again for each caller.
    fn in_blocks(
        cpu: Cpu,
        rows: &[usize],
        columns: &[usize],
        entry: &dyn Fn(isize) -> Value,
    ) -> Result<Self, BackendError> {
        let cost = |len: &usize| {
            let [to, from] = [rows, columns].map(|places| Side::new(places, *len));
            let transforms = (to.starts.len() + from.starts.len()) * len * len.ilog2() as usize;
            let spectra = to.starts.len() * from.starts.len() * 2 * len;
            transforms + spectra + to.strays() * columns.len() + from.strays() * rows.len()
        };
        let lengths = (0..22).map(|bits| SHORTEST_BLOCK << bits);
        let domain = Domain::new(2 * lengths.min_by_key(cost).expect("there are lengths"))?;
        let kind = cpu.kind.for_transform(domain.size);
        Ok(Self(dispatch!(kind, L => Box::new(Blocks::<L>::new(domain, rows, columns, entry)))))
    }

    /// The product with one value for each column.
    ///
    /// # Errors
    /// If there is not one value for each column.
    pub fn times(&self, values: &[Value]) -> Result<Wiped<Value>, BackendError> {
        self.0.times(values)
    }
}

impl<L: Lanes> Blocks<L> {
    fn new(
        domain: Domain,
        row_places: &[usize],
        column_places: &[usize],
        entry: &dyn Fn(isize) -> Value,
    ) -> Self {
        let plan = Plan::<L>::new(domain);
        let half = domain.size / 2;
        let rows = Side::new(row_places, half);
        let columns = Side::new(column_places, half);

        let mut spectra = Vec::new();
        for to in &rows.starts {
            for from in &columns.starts {
                let distance = *to as isize - *from as isize;
                let offsets = (0..half as isize).chain(-(half as isize)..0);
                let entries = offsets.map(|offset| entry(distance + offset) * domain.size_inverse);
                let mut spectrum = load::<L>(&entries.collect::<Vec<_>>());
                plan.interpolate(&mut spectrum);
                spectra.push(spectrum);
            }
        }
        let mut strays = Vec::new();
        for (row, to) in row_places.iter().enumerate() {
            for (column, from) in column_places.iter().enumerate() {
                if rows.positions[row].is_none() || columns.positions[column].is_none() {
                    strays.push((row, column, entry(*to as isize - *from as isize)));
                }
            }
        }
        Self { plan, size: domain.size, rows, columns, spectra, strays }
    }

    /// The sum of each block of inputs times its spectrum.
    fn convolve(&self, inputs: &[Fr<L>], spectra: &[Wiped<Fr<L>>], output: &mut [Value]) {
        let vectors = self.size / L::WIDTH;
        let mut sums = Wiped::<Fr<L>>::new(vectors);
        products::count::<L>(inputs.len() as f64);
        in_lanes!(L, {
            for (block, (input, spectrum)) in inputs.chunks(vectors).zip(spectra).enumerate() {
                for ((sum, value), entry) in sums.iter_mut().zip(input).zip(spectrum.iter()) {
                    let term = *value * *entry;
                    *sum = if block == 0 { term } else { *sum + term };
                }
            }
        });
        self.plan.evaluate(&mut sums);
        store::<L>(&sums[..vectors / 2], output);
    }
}

impl<L: Lanes> Product for Blocks<L> {
    fn times(&self, values: &[Value]) -> Result<Wiped<Value>, BackendError> {
        check_lengths(self.columns.positions.len(), [values])?;
        let mut padded = Wiped::<Value>::new(self.columns.starts.len() * self.size);
        for (position, value) in self.columns.positions.iter().zip(values) {
            if let Some(position) = position {
                padded[*position] += value;
            }
        }
        let mut inputs = load::<L>(&padded);
        inputs.chunks_mut(self.size / L::WIDTH).for_each(|block| self.plan.interpolate(block));

        let mut outputs = Wiped::<Value>::new(self.rows.starts.len() * self.size);
        let spectra = self.spectra.chunks(self.columns.starts.len().max(1));
        for (output, spectra) in outputs.chunks_mut(self.size).zip(spectra) {
            self.convolve(&inputs, spectra, output);
        }
        let mut product = Wiped::new(self.rows.positions.len());
        for (value, position) in product.iter_mut().zip(&self.rows.positions) {
            if let Some(position) = position {
                *value = outputs[*position];
            }
        }
        meter::count(|| self.strays.len() as f64);
        for (row, column, entry) in &self.strays {
            product[*row] += values[*column] * entry;
        }
        Ok(product)
    }
}
