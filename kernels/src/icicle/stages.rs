//! MSMs, transforms and the quotient, each as a few batched calls.

use std::marker::PhantomData;
use std::sync::Arc;

use ark_bn254::{Fr, G1Projective, g1};
use ark_ec::short_weierstrass::{Affine, Projective};
use ark_ff::{Field, PrimeField, Zero};

use super::context::Table;
use super::owner::Owner;
use crate::backend::{check_lengths, check_rows};
use crate::device::{self, Curve, Form, Words};
use crate::domain::{Domain, check_whole};
use crate::{BackendError, Bases, Quotient, Rows, Transform, Wiped};

/// Scalars in one call: 256 proofs of the built-in circuit. ICICLE counts their digits in 32 bits.
const SCALARS_AT_ONCE: usize = 1 << 21;

const MAX_TABLE_BYTES: usize = 1 << 29;

fn items_at_once(len: usize) -> usize {
    (SCALARS_AT_ONCE / len.max(1)).max(1)
}

fn staged(count: usize, words: impl Iterator<Item = Words>) -> Wiped<Words> {
    let mut staged = Wiped::new(count);
    staged.iter_mut().zip(words).for_each(|(place, words)| *place = words);
    staged
}

pub(super) struct IcicleBases<C> {
    owner: Arc<Owner>,
    len: usize,
    /// None if there are no bases.
    table: Option<Table>,
    curve: PhantomData<fn() -> C>,
}

impl<C: Curve> IcicleBases<C> {
    pub fn new(owner: &Arc<Owner>, bases: &[Affine<C>]) -> Result<Self, BackendError> {
        let points = device::encode_points(bases, Form::Canonical);
        let window_bits = (bases.len().max(1).ilog2() as usize).clamp(6, 17) - 1;
        // With a shift for every window, an MSM has one set of buckets.
        let factor =
            255usize.div_ceil(window_bits).min(MAX_TABLE_BYTES / size_of_val(&points[..]).max(1)).max(1);
        let table = match bases.len() {
            0 => None,
            _ => Some(owner.run(move |context| context.precompute(&points, C::DEGREE, window_bits, factor))?),
        };
        Ok(Self { owner: owner.clone(), len: bases.len(), table, curve: PhantomData })
    }

    fn decode(words: &[Words]) -> Result<Vec<Projective<C>>, BackendError> {
        let point = |words| {
            // ICICLE's coordinates are homogeneous, and arkworks' Jacobian.
            let [x, y, z] = device::decode_coordinates::<C, 3>(words, Form::Canonical)?;
            device::checked_point(x * z, y * z.square(), z)
        };
        words.chunks(3 * C::DEGREE).map(point).collect()
    }
}

impl<C> Drop for IcicleBases<C> {
    fn drop(&mut self) {
        if let Some(table) = self.table {
            let discard = self.owner.run(move |context| {
                context.discard(table);
                Ok(())
            });
            discard.ok();
        }
    }
}

impl<C: Curve> Bases<Projective<C>> for IcicleBases<C> {
    fn msm(&self, batch: &[&[Fr]]) -> Result<Vec<Projective<C>>, BackendError> {
        check_lengths(self.len, batch.iter().copied())?;
        let Some(table) = self.table else { return Ok(vec![Projective::zero(); batch.len()]) };
        let mut sums = Vec::with_capacity(batch.len());
        for batch in batch.chunks(items_at_once(self.len)) {
            let scalars =
                staged(batch.len() * self.len, batch.iter().copied().flatten().map(|scalar| scalar.0.0));
            let words = self
                .owner
                .run(move |context| context.upload(&scalars).and_then(|it| context.msm(table, it)))?;
            sums.extend(Self::decode(&words)?);
        }
        Ok(sums)
    }
}

pub(super) struct IcicleTransform {
    pub owner: Arc<Owner>,
    pub domain: Domain,
}

impl IcicleTransform {
    fn run(&self, values: &mut [Fr], inverse: bool) -> Result<(), BackendError> {
        let domain = self.domain;
        check_whole(domain.size, values)?;
        for values in values.chunks_mut(items_at_once(domain.size) * domain.size).filter(|_| domain.size > 1)
        {
            let input = staged(values.len(), values.iter().map(|value| value.0.0));
            let output = self.owner.run(move |context| {
                let memory = context.upload(&input)?;
                context.ntt(domain, memory, inverse, Fr::ONE)?;
                context.download(memory)
            })?;
            for (value, words) in values.iter_mut().zip(output.iter()) {
                *value = device::decode(*words, Form::Montgomery)?;
            }
        }
        Ok(())
    }
}

impl Transform for IcicleTransform {
    fn forward(&self, values: &mut [Fr]) -> Result<(), BackendError> {
        self.run(values, false)
    }

    fn inverse(&self, values: &mut [Fr]) -> Result<(), BackendError> {
        self.run(values, true)
    }
}

pub(super) struct IcicleQuotient {
    pub domain: Domain,
    pub bases: IcicleBases<g1::Config>,
}

impl Quotient for IcicleQuotient {
    fn commit(&self, batch: &[Rows<'_>]) -> Result<Vec<G1Projective>, BackendError> {
        let domain = self.domain;
        check_rows(domain.size, batch)?;
        // Over one point, A·B is C.
        let Some(table) = self.bases.table.filter(|_| domain.size > 1) else {
            return Ok(vec![G1Projective::zero(); batch.len()]);
        };
        let mut sums = Vec::with_capacity(batch.len());
        for batch in batch.chunks(items_at_once(domain.size)) {
            // With only one factor in Montgomery form, every product is in that form too.
            let a = batch.iter().flat_map(|rows| rows.a).map(|value| value.0.0);
            let b = batch.iter().flat_map(|rows| rows.b).map(|value| value.into_bigint().0);
            let rows = staged(2 * batch.len() * domain.size, a.chain(b));
            let words = self.bases.owner.run(move |context| {
                let all = context.allocate(rows.len() / 2 * 3)?;
                let [a, b, c] = [0, 1, 2].map(|index| all.part(index, 3));
                context.write(all, &rows)?;
                context.multiply(a, b, c)?;
                context.ntt(domain, all, true, Fr::ONE)?;
                context.ntt(domain, all, false, domain.shift)?;
                context.multiply(a, b, a)?;
                context.subtract(a, c, a)?;
                context.msm(table, a)
            })?;
            sums.extend(IcicleBases::<g1::Config>::decode(&words)?);
        }
        Ok(sums)
    }
}
