//! MSMs over a table of every window's shift of every base, so that each has one set of buckets.

use std::marker::PhantomData;
use std::sync::Arc;

use ark_bn254::Fr;
use ark_ec::AffineRepr;
use ark_ec::short_weierstrass::{Affine, Projective};
use ark_ff::Zero;
use parking_lot::Mutex;
use wgpu::{Buffer, BufferUsages};

use super::gpu::Gpu;
use super::kernels::{Kernel, RADIX, SEGMENT, WORKGROUP};
use super::submission::{Role, Submission, Workspace};
use crate::backend::check_lengths;
use crate::device::{self, Curve, Form, Words};
use crate::{BackendError, Bases};

/// The stages of the `fold` kernel.
const MERGE: usize = 0;
const LINES: usize = 1;
const BITS: usize = 2;
const HORNER: usize = 3;

/// Wider windows would bring a thread's loops near the 65,535 iterations at which Mesa 22 silently
/// ends them. At 13 bits the longest has 65 additions of 40 products of 6 iterations.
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

    fn lines(&self) -> usize {
        let lows = 1 << (self.bits / 2);
        lows + self.buckets / lows + 1
    }

    fn points(&self) -> usize {
        self.slots() + self.lines() + self.bits
    }
}

/// Bases whose table fits one buffer.
struct Part {
    first: usize,
    len: usize,
    rows: Buffer,
    table: Buffer,
}

/// The tables of one set of bases.
pub(super) struct Tables<C> {
    len: usize,
    shape: Shape,
    parts: Vec<Part>,
    curve: PhantomData<fn() -> C>,
}

impl<C: Curve> Tables<C> {
    const IN_G2: bool = C::DEGREE == 2;
    const POINT_WORDS: usize = 4 * C::DEGREE;

    pub fn new(gpu: &Gpu, bases: &[Affine<C>]) -> Result<Self, BackendError> {
        let mut part_len = bases.len().clamp(1, LARGEST_PART);
        let table_bytes = |len| Shape::cheapest(len).entries * 2 * C::DEGREE * size_of::<Words>();
        while part_len > 1 && table_bytes(part_len) > gpu.max_buffer_bytes {
            part_len = part_len.div_ceil(2);
        }
        let shape = Shape::cheapest(part_len);
        let part = |(number, bases): (usize, &[Affine<C>])| {
            let (mut finite, mut rows) = (Vec::new(), Vec::new());
            for base in bases {
                rows.push(if base.is_zero() { u32::MAX } else { finite.len() as u32 });
                finite.extend(Some(*base).filter(|base| !base.is_zero()));
            }
            let table =
                device::encode_points(&C::window_table(&finite, shape.bits, shape.windows), Form::Montgomery);
            let rows = gpu.constants(&rows, BufferUsages::STORAGE)?;
            Ok(Part {
                first: number * part_len,
                len: bases.len(),
                rows,
                table: gpu.constants(&table, BufferUsages::STORAGE)?,
            })
        };
        let parts = bases.chunks(part_len).enumerate().map(part).collect::<Result<_, BackendError>>()?;
        Ok(Self { len: bases.len(), shape, parts, curve: PhantomData })
    }

    /// The most that one MSM needs of any one buffer.
    pub fn bytes_each(&self) -> usize {
        let words =
            self.len.max(self.shape.points() * Self::POINT_WORDS).max(self.parts.len() * Self::POINT_WORDS);
        words * size_of::<Words>()
    }

    pub fn products(&self, nonzero_scalars: usize) -> usize {
        self.shape.products(nonzero_scalars) * if Self::IN_G2 { 3 } else { 1 }
    }

    /// One sum for each of the first `items` vectors in `scalars`.
    pub fn sums(
        &self,
        mut work: Submission<'_>,
        scalars: &Buffer,
        items: usize,
    ) -> Result<Vec<Projective<C>>, BackendError> {
        let (shape, in_g2, point_bytes) = (self.shape, Self::IN_G2, Self::POINT_WORDS * size_of::<Words>());
        let ends = work.buffer(Role::Ends, items * shape.buckets * 4)?;
        let entries = work.buffer(Role::Entries, items * shape.entries * 4)?;
        let points = work.buffer(Role::Points, items * shape.points() * point_bytes)?;
        let sums = work.buffer(Role::Sums, self.parts.len() * items * point_bytes)?;
        for (number, Part { first, len, rows, table }) in self.parts.iter().enumerate() {
            let Shape { bits, windows, buckets, .. } = shape;
            let settings = |stage, stride| {
                [
                    self.len,
                    *first,
                    *len,
                    bits,
                    windows,
                    buckets,
                    shape.entries,
                    shape.points(),
                    stage,
                    stride,
                    number * items,
                ]
            };
            let (plain, sorting) = (settings(0, 0), [(1, scalars), (2, rows), (3, &ends), (4, &entries)]);
            work.clear(&ends);
            work.dispatch(Kernel::Count, &plain, &sorting[..3], [*len, items])?;
            work.dispatch(Kernel::Scan, &plain, &sorting[2..3], [WORKGROUP, items])?;
            work.dispatch(Kernel::Scatter, &plain, &sorting, [*len, items])?;
            let filling = [(1, table), (2, &ends), (3, &entries), (4, &points)];
            work.dispatch(Kernel::Accumulate { in_g2 }, &plain, &filling, [shape.threads(), items])?;

            let strides = (0..).map(|pass| RADIX.pow(pass)).take_while(|stride| *stride < shape.threads());
            let merges = strides.map(|stride| (MERGE, stride, shape.slots()));
            for (stage, stride, threads) in
                merges.chain([(LINES, 0, shape.lines()), (BITS, 0, bits), (HORNER, 0, 1)])
            {
                let folding = [(2, &ends), (4, &points), (5, &sums)];
                work.dispatch(Kernel::Fold { in_g2 }, &settings(stage, stride), &folding, [threads, items])?;
            }
        }
        let words = work.finish(&sums, self.parts.len() * items * Self::POINT_WORDS)?;
        let mut totals = vec![Projective::zero(); items];
        for (index, words) in words.chunks(Self::POINT_WORDS).enumerate() {
            let [x, y, zz, zzz] = device::decode_coordinates::<C, 4>(words, Form::Montgomery)?;
            // With zz for z, Jacobian coordinates divide by zz² and by zz³, which is zzz².
            totals[index % items] += device::checked_point(x * zz, y * zzz, zz)?;
        }
        Ok(totals)
    }
}

pub(super) struct GpuBases<C> {
    gpu: Arc<Gpu>,
    tables: Tables<C>,
    pub workspace: Mutex<Workspace>,
}

impl<C: Curve> GpuBases<C> {
    pub fn new(gpu: &Arc<Gpu>, bases: &[Affine<C>]) -> Result<Self, BackendError> {
        Ok(Self { gpu: gpu.clone(), tables: Tables::new(gpu, bases)?, workspace: Mutex::default() })
    }
}

impl<C: Curve> Bases<Projective<C>> for GpuBases<C> {
    fn msm(&self, batch: &[&[Fr]]) -> Result<Vec<Projective<C>>, BackendError> {
        let tables = &self.tables;
        check_lengths(tables.len, batch.iter().copied())?;
        let cost =
            |scalars: &&[Fr]| tables.products(scalars.iter().filter(|scalar| !scalar.is_zero()).count());
        let (products, mut sums) =
            (batch.iter().map(cost).collect::<Vec<_>>(), Vec::with_capacity(batch.len()));
        self.workspace.lock().in_turns(&self.gpu, tables.bytes_each(), &products, |mut work, items| {
            let count = items.len() * tables.len;
            let scalars = work.upload(batch[items.clone()].iter().copied().flatten(), count, count)?;
            sums.extend(tables.sums(work, &scalars, items.len())?);
            Ok(())
        })?;
        Ok(sums)
    }
}
