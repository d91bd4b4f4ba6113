//! MSMs over a table of every window's shift of every base, so that each has one set of buckets.

use ark_bn254::Fq;
use ark_ec::AffineRepr;
use ark_ec::short_weierstrass::{Affine, Projective};
use ark_ff::{BigInt, BigInteger, Field, PrimeField, Zero};
use rayon::prelude::*;
use wgpu::{Buffer, BufferUsages};

use super::gpu::Gpu;
use super::kernels::{Group, Kernel, RADIX, SEGMENT, WORKGROUP};
use super::workspace::{Role, Turn};
use crate::BackendError;
use crate::device::{self, Curve, Form, Words};

/// The stages of the `fold` kernel.
const MERGE: usize = 0;
const HALVE: usize = 1;
const WEIGH: usize = 2;
const JOIN: usize = 3;

/// No part is large enough to gain from wider windows.
const WIDEST_WINDOW: usize = 13;

/// Keeps one MSM over a part within a short submission, and its threads within one dimension.
const LARGEST_PART: usize = 1 << 15;

/// The sizes that follow from a window's width.
#[derive(Clone, Copy)]
struct Shape {
    bits: usize,
    windows: usize,
    buckets: usize,
    entries: usize,
}

impl Shape {
    fn new(bits: usize, bases: usize) -> Self {
        // A magnitude has 253 bits, and a signed digit may carry one further.
        let windows = 254usize.div_ceil(bits);
        Self { bits, windows, buckets: 1 << (bits - 1), entries: windows * bases }
    }

    /// Buckets count fourfold, since most of a member's MSMs have few scalars to spread over them.
    fn cheapest(bases: usize) -> Self {
        let shapes = (4..=WIDEST_WINDOW).map(|bits| Self::new(bits, bases));
        shapes
            .min_by_key(|shape| shape.products(bases) + 3 * shape.products(0))
            .unwrap_or(Self::new(4, bases))
    }

    fn products(&self, scalars: usize) -> usize {
        10 * self.windows * scalars + 2 * 14 * self.buckets
    }

    fn threads(&self) -> usize {
        self.entries.div_ceil(SEGMENT)
    }

    fn slots(&self) -> usize {
        self.threads() + self.buckets
    }

    /// Each dispatch of `fold`: its stage, its stride and its threads for each item.
    fn folds(&self) -> Vec<[usize; 3]> {
        let strides_below =
            |end: usize| (0..).map(|pass| RADIX.pow(pass)).take_while(move |stride| *stride < end);
        let mut folds = Vec::new();
        for stride in strides_below(self.threads()) {
            folds.push([MERGE, stride, self.buckets + self.threads().div_ceil(RADIX * stride)]);
        }
        for runs in 1..self.bits {
            let stride = self.buckets >> runs;
            folds.push([HALVE, stride, runs * stride]);
        }
        folds.push([WEIGH, 0, self.bits]);
        for stride in strides_below(self.bits) {
            folds.push([JOIN, stride, self.bits.div_ceil(RADIX * stride)]);
        }
        folds
    }
}

/// Bases whose table fits one buffer.
struct Part {
    first: usize,
    len: usize,
    rows: Buffer,
    table: Buffer,
}

/// A run of field elements in each item's stretch of a buffer.
#[derive(Clone, Copy)]
pub(super) struct Stretch<'a> {
    pub buffer: &'a Buffer,
    pub len_each: usize,
    pub first: usize,
}

/// The tables of one set of bases.
pub(super) struct Tables {
    pub len: usize,
    /// The elements of Fq in a coordinate.
    degree: usize,
    shape: Shape,
    parts: Vec<Part>,
    /// What takes a coordinate from the shaders' Montgomery form to arkworks'.
    from_device: Fq,
}

impl Tables {
    pub fn new<C: Curve>(gpu: &Gpu, bases: &[Affine<C>]) -> Result<Self, BackendError> {
        let mut part_len = bases.len().clamp(1, LARGEST_PART);
        let table_bytes = |len| Shape::cheapest(len).entries * 2 * C::DEGREE * size_of::<Words>();
        while part_len > 1 && table_bytes(part_len) > gpu.max_buffer_bytes {
            part_len = part_len.div_ceil(2);
        }
        let shape = Shape::cheapest(part_len);
        let to_device = Fq::from(1u64 << gpu.width.spare_bits());
        let mut parts = Vec::new();
        for (number, bases) in bases.chunks(part_len).enumerate() {
            let (mut finite, mut rows) = (Vec::new(), Vec::new());
            for base in bases {
                rows.push(if base.is_zero() { u32::MAX } else { finite.len() as u32 });
                finite.extend(Some(*base).filter(|base| !base.is_zero()));
            }
            let points = C::window_table(&finite, shape.bits, shape.windows);
            let mut table = device::encode_points(&points, Form::Montgomery);
            table
                .par_iter_mut()
                .for_each(|words| *words = (Fq::new_unchecked(BigInt(*words)) * to_device).0.0);
            parts.push(Part {
                first: number * part_len,
                len: bases.len(),
                rows: gpu.constants(&rows, BufferUsages::STORAGE)?,
                table: gpu.constants(&table, BufferUsages::STORAGE)?,
            });
        }
        let from_device = to_device.inverse().expect("p is odd");
        Ok(Self { len: bases.len(), degree: C::DEGREE, shape, parts, from_device })
    }

    fn point_len(&self) -> usize {
        4 * self.degree
    }

    /// The field elements that come back for one MSM: a point for each part.
    pub fn results_each(&self) -> usize {
        self.parts.len() * self.point_len()
    }

    /// The most that one MSM needs of any buffer of its own.
    pub fn bytes_each(&self) -> usize {
        self.shape.slots() * self.point_len() * size_of::<Words>()
    }

    pub fn products(&self, nonzero_scalars: usize) -> usize {
        self.shape.products(nonzero_scalars) * if self.degree == 2 { 3 } else { 1 }
    }

    /// One MSM for each item of the turn.
    pub fn record(
        &self,
        turn: &mut Turn<'_>,
        scalars: Stretch<'_>,
        results: Stretch<'_>,
    ) -> Result<(), BackendError> {
        let (shape, items) = (self.shape, turn.items);
        let group = if self.degree == 2 { Group::G2 } else { Group::G1 };
        for (number, part) in self.parts.iter().enumerate() {
            let ends = turn.buffer(Role::Ends, shape.buckets * 4)?;
            let entries = turn.buffer(Role::Entries, shape.entries * 4)?;
            let points = turn.buffer(Role::Points, self.bytes_each())?;
            // In the order of `layout.wgsl`.
            let layout = [
                scalars.len_each,
                scalars.first + part.first,
                part.len,
                shape.bits,
                shape.windows,
                shape.buckets,
                shape.entries,
                shape.slots(),
                results.len_each,
                results.first + number * self.point_len(),
                items,
                0,
            ];
            let commands = &mut turn.commands;
            let sorting = [(1, scalars.buffer), (2, &part.rows), (3, &ends), (4, &entries)];
            commands.dispatch(Kernel::Count, &layout, &sorting[..3], [part.len, items]);
            commands.dispatch(Kernel::Scan, &layout, &sorting[2..3], [WORKGROUP, items]);
            commands.dispatch(Kernel::Scatter, &layout, &sorting, [part.len, items]);
            let filling = [(1, &part.table), (2, &ends), (3, &entries), (4, &points)];
            commands.dispatch(Kernel::Accumulate(group), &layout, &filling, [shape.threads(), items]);
            for fold @ [_, _, threads_each] in shape.folds() {
                let settings = [&layout[..], &fold].concat();
                let folding = [(2, &ends), (4, &points)];
                commands.dispatch(Kernel::Fold(group), &settings, &folding, [threads_each * items, 1]);
            }
            commands.dispatch(
                Kernel::Collect(group),
                &layout,
                &[(4, &points), (5, results.buffer)],
                [items, 1],
            );
        }
        Ok(())
    }

    /// The sum from the results of one MSM.
    pub fn decode<C: Curve>(&self, results: &[Words]) -> Result<Projective<C>, BackendError> {
        let mut total = Projective::zero();
        for point in results[..self.results_each()].chunks(self.point_len()) {
            let mut reduced = zeroize::Zeroizing::new([Words::default(); 8]);
            for (reduced, words) in reduced.iter_mut().zip(point) {
                *reduced = reduce(*words);
            }
            let coordinates = device::decode_coordinates::<C, 4>(&*reduced, Form::Montgomery)?;
            let [x, y, zz, zzz] = coordinates.map(|it| it.mul_by_base_prime_field(&self.from_device));
            // With zz for z, Jacobian coordinates divide by zz² and by zz³, which is zzz².
            total += device::checked_point(x * zz, y * zzz, zz)?;
        }
        Ok(total)
    }
}

/// The shaders leave a coordinate below 3p. A larger one stays outside the field, and is refused.
fn reduce(words: Words) -> Words {
    let mut value = BigInt(words);
    for _ in 0..2 {
        if value >= Fq::MODULUS {
            value.sub_with_borrow(&Fq::MODULUS);
        }
    }
    value.0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn few_additions_of_the_bucket_reduction_wait_for_each_other() {
        let shape = Shape::cheapest(5844);
        let in_series = |[stage, stride, _]: [usize; 3]| match stage {
            MERGE => 0,
            HALVE => 1,
            WEIGH => shape.bits - 1,
            _ => (RADIX - 1).min((shape.bits - 1) / stride),
        };
        assert_eq!((shape.bits, shape.folds().into_iter().map(in_series).sum()), (12, 27));
    }
}
