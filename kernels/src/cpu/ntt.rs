//! The number-theoretic transform in lanes.
//!
//! With `W` lanes, `n` values are `n / W` vectors. Each lane runs its own transform of `n / W`
//! points, so all lanes share their twiddles. A twist and a `W × W` transposition then leave
//! transforms of `W` points, again one to a lane. Coefficients stay in the scrambled order that
//! this yields, since the way back undoes it.

use ark_bn254::Fr as Value;
use ark_ff::Field as _;

use super::lanes::{Field, Fr, Lanes, Prime, in_lanes};
use super::parallel;
use crate::domain::{Domain, bit_reverse, check_whole, geometric};
use crate::{BackendError, Transform, Wiped, meter};

/// The constants of one direction.
struct Twiddles<L: Lanes> {
    /// One for each block of a level of butterflies. Every level uses a prefix of the same list.
    blocks: Vec<Fr<L>>,
    /// One for each vector. Width one needs none.
    twists: Vec<Fr<L>>,
}

impl<L: Lanes> Twiddles<L> {
    fn new(root: Value, size: usize) -> Self {
        let vectors = size / L::WIDTH;
        let powers = geometric(Value::ONE, root, size);
        let blocks =
            (0..vectors / 2).map(|block| Field::splat(powers[L::WIDTH * bit_reverse(block, vectors / 2)]));
        let twists = (0..if L::WIDTH > 1 { vectors } else { 0 })
            .map(|vector| Field::from_fn(|lane| powers[lane * bit_reverse(vector, vectors)]));
        Self { blocks: blocks.collect(), twists: twists.collect() }
    }
}

pub(super) struct Plan<L: Lanes> {
    domain: Domain,
    to_coefficients: Twiddles<L>,
    to_values: Twiddles<L>,
}

/// Below this many vectors a transform fits the first-level cache and goes level by level.
const CACHED: usize = 64;

/// From this many values on, the parts of a transform are offered to other threads.
const SHARED: usize = 2048;

/// Runs `work` on each numbered chunk, and shares that out if there is enough of it.
fn for_each_chunk<L: Lanes>(data: &mut [Fr<L>], len: usize, work: impl Fn(usize, &mut [Fr<L>]) + Sync) {
    if data.len() * L::WIDTH >= SHARED {
        parallel::for_each_chunk(data, len, &work);
    } else {
        data.chunks_mut(len).enumerate().for_each(|(number, chunk)| work(number, chunk));
    }
}

impl<L: Lanes> Plan<L> {
    pub fn new(domain: Domain) -> Self {
        Self {
            domain,
            to_coefficients: Twiddles::new(domain.root_inverse, domain.size),
            to_values: Twiddles::new(domain.root, domain.size),
        }
    }

    /// The degree of the coefficient that stands in `lane` of `vector`.
    pub fn degree(&self, vector: usize, lane: usize) -> usize {
        let vectors = self.domain.size / L::WIDTH;
        let (block, row) = (vector / L::WIDTH, vector % L::WIDTH);
        bit_reverse(block * L::WIDTH + lane, vectors) + vectors * bit_reverse(row, L::WIDTH)
    }

    /// A value for each coefficient, by its degree, in the order in which the coefficients stand.
    pub fn by_degree(&self, value: impl Fn(usize) -> Value) -> Vec<Fr<L>> {
        let vectors = 0..self.domain.size / L::WIDTH;
        vectors.map(|vector| Field::from_fn(|lane| value(self.degree(vector, lane)))).collect()
    }

    /// A product for each butterfly, but for those of each level's first block.
    fn count(&self) {
        let size = self.domain.size;
        meter::count(|| (size / 2 * size.ilog2() as usize + 1 - size) as f64);
    }

    /// From values to scrambled coefficients, times the size.
    pub fn interpolate(&self, data: &mut [Fr<L>]) {
        let Twiddles { blocks, twists } = &self.to_coefficients;
        self.count();
        Self::split(data, 0, blocks);
        Self::for_each_square(data, twists, |square, twists| {
            multiply::<L>(square, twists);
            in_lanes!(L, Prime::transpose(square));
            Self::split(square, 0, blocks);
        });
    }

    /// From scrambled coefficients to values.
    pub fn evaluate(&self, data: &mut [Fr<L>]) {
        let Twiddles { blocks, twists } = &self.to_values;
        self.count();
        Self::for_each_square(data, twists, |square, twists| {
            Self::merge(square, 0, blocks);
            in_lanes!(L, Prime::transpose(square));
            multiply::<L>(square, twists);
        });
        Self::merge(data, 0, blocks);
    }

    /// Runs `work` on each `W × W` block with its twists. At width one there is nothing to do.
    fn for_each_square(data: &mut [Fr<L>], twists: &[Fr<L>], work: impl Fn(&mut [Fr<L>], &[Fr<L>]) + Sync) {
        if L::WIDTH == 1 {
            return;
        }
        for_each_chunk::<L>(data, CACHED, |number, data| {
            let twists = twists[number * CACHED..].chunks_exact(L::WIDTH);
            data.chunks_exact_mut(L::WIDTH).zip(twists).for_each(|(square, twists)| work(square, twists));
        });
    }

    /// Cooley–Tukey butterflies on `data`, which is block number `block` of its level.
    fn split(data: &mut [Fr<L>], block: usize, twiddles: &[Fr<L>]) {
        let len = data.len();
        if len > CACHED {
            Self::split_two_levels(data, len, block, twiddles);
            return for_each_chunk::<L>(data, len / 4, |quarter, data| {
                Self::split(data, 4 * block + quarter, twiddles);
            });
        }
        let levels = len.ilog2();
        if levels % 2 == 1 {
            Self::split_level(data, len, block, twiddles);
        }
        for level in (levels % 2..levels).step_by(2) {
            Self::split_two_levels(data, len >> level, block << level, twiddles);
        }
    }

    /// In vector lanes each sum costs a pass of carries. Two levels at once need half as many: a sum
    /// of the first level is either a factor, which may stay loose, or is taken with the second level's.
    fn split_two_levels(data: &mut [Fr<L>], block_len: usize, first: usize, twiddles: &[Fr<L>]) {
        if L::WIDTH == 1 {
            Self::split_level(data, block_len, first, twiddles);
            return Self::split_level(data, block_len / 2, 2 * first, twiddles);
        }
        in_lanes!(L, {
            for (block, data) in (first..).zip(data.chunks_exact_mut(block_len)) {
                let (low, high) = data.split_at_mut(block_len / 2);
                let (a, b) = low.split_at_mut(block_len / 4);
                let (c, d) = high.split_at_mut(block_len / 4);
                for ((a, b), (c, d)) in a.iter_mut().zip(b).zip(c.iter_mut().zip(d)) {
                    let (turned_c, turned_d, of_sum);
                    if block == 0 {
                        (turned_c, turned_d, of_sum) = (*c, *d, *b + *d);
                    } else {
                        turned_c = *c * twiddles[block];
                        turned_d = *d * twiddles[block];
                        of_sum = b.loose_plus(turned_d).times(twiddles[2 * block]);
                    }
                    let of_difference = b.loose_minus(turned_d).times(twiddles[2 * block + 1]);
                    *b = Field::linear::<1, 1, -1>(*a, turned_c, of_sum);
                    *c = Field::linear::<1, -1, 1>(*a, turned_c, of_difference);
                    *d = Field::linear::<1, -1, -1>(*a, turned_c, of_difference);
                    *a = Field::linear::<1, 1, 1>(*a, turned_c, of_sum);
                }
            }
        });
    }

    fn split_level(data: &mut [Fr<L>], block_len: usize, first: usize, twiddles: &[Fr<L>]) {
        in_lanes!(L, {
            for (block, data) in (first..).zip(data.chunks_exact_mut(block_len)) {
                let (low, high) = data.split_at_mut(block_len / 2);
                for (a, b) in low.iter_mut().zip(high) {
                    let turned = if block == 0 { *b } else { *b * twiddles[block] };
                    (*a, *b) = (*a + turned, *a - turned);
                }
            }
        });
    }

    /// Gentleman–Sande butterflies: `split` backwards.
    fn merge(data: &mut [Fr<L>], block: usize, twiddles: &[Fr<L>]) {
        let len = data.len();
        if len > CACHED {
            for_each_chunk::<L>(data, len / 2, |half, data| Self::merge(data, 2 * block + half, twiddles));
            return Self::merge_level(data, len, block, twiddles);
        }
        for level in (0..len.ilog2()).rev() {
            Self::merge_level(data, len >> level, block << level, twiddles);
        }
    }

    fn merge_level(data: &mut [Fr<L>], block_len: usize, first: usize, twiddles: &[Fr<L>]) {
        in_lanes!(L, {
            for (block, data) in (first..).zip(data.chunks_exact_mut(block_len)) {
                let (low, high) = data.split_at_mut(block_len / 2);
                for (a, b) in low.iter_mut().zip(high) {
                    let turned = if block == 0 { *a - *b } else { a.loose_minus(*b).times(twiddles[block]) };
                    (*a, *b) = (*a + *b, turned);
                }
            }
        });
    }
}

/// Multiplies position by position.
pub(super) fn multiply<L: Lanes>(data: &mut [Fr<L>], factors: &[Fr<L>]) {
    in_lanes!(L, {
        for (value, factor) in data.iter_mut().zip(factors) {
            *value = *value * *factor;
        }
    });
}

pub(super) fn load<L: Lanes>(values: &[Value]) -> Wiped<Fr<L>> {
    let mut data = Wiped::new(values.len() / L::WIDTH);
    in_lanes!(L, {
        for (vector, values) in data.iter_mut().zip(values.chunks_exact(L::WIDTH)) {
            *vector = Field::load(values);
        }
    });
    data
}

pub(super) fn store<L: Lanes>(data: &[Fr<L>], values: &mut [Value]) {
    for (vector, values) in data.iter().zip(values.chunks_exact_mut(L::WIDTH)) {
        vector.store(values);
    }
}

impl<L: Lanes> Transform for Plan<L> {
    fn forward(&self, values: &mut [Value]) -> Result<(), BackendError> {
        check_whole(self.domain.size, values)?;
        parallel::for_each_chunk(values, self.domain.size, &|_, values| {
            let mut data = Wiped::<Fr<L>>::new(values.len() / L::WIDTH);
            for (i, vector) in data.iter_mut().enumerate() {
                *vector = Field::from_fn(|lane| values[self.degree(i, lane)]);
            }
            self.evaluate(&mut data);
            store::<L>(&data, values);
        });
        Ok(())
    }

    fn inverse(&self, values: &mut [Value]) -> Result<(), BackendError> {
        check_whole(self.domain.size, values)?;
        let scale = Fr::<L>::splat(self.domain.size_inverse);
        parallel::for_each_chunk(values, self.domain.size, &|_, values| {
            let mut data = load::<L>(values);
            self.interpolate(&mut data);
            in_lanes!(L, {
                for (i, vector) in data.iter().enumerate() {
                    for (lane, value) in (*vector * scale).values()[..L::WIDTH].iter().enumerate() {
                        values[self.degree(i, lane)] = *value;
                    }
                }
            });
        });
        Ok(())
    }
}
