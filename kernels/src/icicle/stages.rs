//! MSMs, transforms, the quotient and whole proofs, each as a few batched calls.

use std::marker::PhantomData;
use std::sync::Arc;

use ark_bn254::{Fr, G1Affine, G1Projective, g1, g2};
use ark_ec::short_weierstrass::{Affine, Projective};
use ark_ff::{Field, PrimeField, Zero};
use zeroize::Zeroizing;

use super::context::{Context, Memory, Table};
use super::owner::{Caller, Lent};
use crate::backend::{check_lengths, check_rows};
use crate::device::{self, Curve, Form, Words};
use crate::domain::{Domain, check_whole};
use crate::proof_key::{KeyShape, ProofBases, ProofKey, ProofTerms, QuotientForm, Sums};
use crate::{BackendError, Bases, Quotient, Rows, Transform, Wiped};

/// Scalars in one call: 256 proofs of the built-in circuit. ICICLE counts their digits in 32 bits.
const SCALARS_AT_ONCE: usize = 1 << 21;

const MAX_TABLE_BYTES: usize = 1 << 29;

fn items_at_once(len: usize) -> usize {
    (SCALARS_AT_ONCE / len.max(1)).max(1)
}

/// ICICLE's coordinates are homogeneous, and arkworks' Jacobian.
fn decode<C: Curve>(words: &[Words]) -> Result<Zeroizing<Vec<Projective<C>>>, BackendError> {
    let mut points = Zeroizing::new(Vec::with_capacity(words.len() / (3 * C::DEGREE)));
    for point in words.chunks(3 * C::DEGREE) {
        let [x, y, z] = device::decode_coordinates::<C, 3>(point, Form::Canonical)?;
        points.push(device::checked_point(x * z, y * z.square(), z)?);
    }
    Ok(points)
}

pub(super) struct IcicleBases<C> {
    caller: Caller,
    len: usize,
    /// None if there are no bases.
    table: Option<Table>,
    curve: PhantomData<fn() -> C>,
}

impl<C: Curve> IcicleBases<C> {
    pub fn new(caller: &Caller, bases: &[Affine<C>]) -> Result<Self, BackendError> {
        let points = device::encode_points(bases, Form::Canonical);
        let window_bits = (bases.len().max(1).ilog2() as usize).clamp(6, 17) - 1;
        // With a shift for every window, an MSM has one set of buckets.
        let factor =
            255usize.div_ceil(window_bits).min(MAX_TABLE_BYTES / size_of_val(&points[..]).max(1)).max(1);
        let table = match bases.len() {
            0 => None,
            _ => {
                Some(caller.run(move |context| context.precompute(&points, C::DEGREE, window_bits, factor))?)
            }
        };
        Ok(Self { caller: caller.clone(), len: bases.len(), table, curve: PhantomData })
    }
}

impl<C> Drop for IcicleBases<C> {
    fn drop(&mut self) {
        if let Some(table) = self.table {
            let discard = self.caller.run(move |context| {
                context.discard(table);
                Ok(())
            });
            discard.ok();
        }
    }
}

impl<C: Curve> Bases<Projective<C>> for IcicleBases<C> {
    fn msm(&self, batch: &[&[Fr]]) -> Result<Vec<Projective<C>>, BackendError> {
        let len = self.len;
        check_lengths(len, batch.iter().copied())?;
        let Some(table) = self.table else { return Ok(vec![Projective::zero(); batch.len()]) };
        let mut sums = Vec::with_capacity(batch.len());
        for batch in batch.chunks(items_at_once(len)) {
            let words = self.caller.run_on(batch.iter().copied(), move |context, vectors| {
                let scalars = context.upload_scalars(vectors, len)?;
                context.msm(table, scalars)
            })?;
            sums.extend_from_slice(&decode(&words)?);
        }
        Ok(sums)
    }
}

pub(super) struct IcicleTransform {
    pub caller: Caller,
    pub domain: Domain,
}

impl IcicleTransform {
    fn run(&self, values: &mut [Fr], interpolates: bool) -> Result<(), BackendError> {
        let domain = self.domain;
        check_whole(domain.size, values)?;
        for values in values.chunks_mut(items_at_once(domain.size) * domain.size) {
            let output = self.caller.run_on(values.chunks(domain.size), move |context, vectors| {
                let memory = context.upload_scalars(vectors, domain.size)?;
                if interpolates {
                    context.interpolate(domain, memory, memory)?;
                } else {
                    context.evaluate(domain, memory, Fr::ONE)?;
                }
                context.download(memory)
            })?;
            for (value, words) in values.iter_mut().zip(output.iter()) {
                *value = device::decode(*words, Form::Canonical)?;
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

/// A·B − C on the coset. `rows` has all a and then all b.
fn on_coset(context: &mut Context, domain: Domain, rows: Memory) -> Result<Memory, BackendError> {
    let [a, b] = [0, 1].map(|half| rows.part(half, 2));
    let c = context.allocate_like(a)?;
    context.multiply(a, b, c)?;
    for vectors in [rows, c] {
        context.interpolate(domain, vectors, vectors)?;
        context.evaluate(domain, vectors, domain.shift)?;
    }
    context.multiply(a, b, a)?;
    context.subtract(a, c, a)?;
    Ok(a)
}

/// A′·B + A·B′ on the domain, from the same.
fn by_product_rule(
    context: &mut Context,
    domain: Domain,
    rows: Memory,
    factors: &[Words],
) -> Result<Memory, BackendError> {
    let derivatives = context.allocate_like(rows)?;
    let [a, b] = [0, 1].map(|half| rows.part(half, 2));
    let [of_a, of_b] = [0, 1].map(|half| derivatives.part(half, 2));
    let factors = context.repeated(factors, a)?;
    context.interpolate(domain, rows, derivatives)?;
    context.multiply(of_a, factors, of_a)?;
    context.multiply(of_b, factors, of_b)?;
    context.evaluate(domain, derivatives, Fr::ONE)?;
    context.multiply(of_a, b, of_a)?;
    context.multiply(of_b, a, of_b)?;
    context.add(of_a, of_b, of_a)?;
    Ok(of_a)
}

pub(super) struct IcicleQuotient {
    domain: Domain,
    rows_in_use: usize,
    /// Those of the derivative, in canonical form, if the quotient is sparse.
    factors: Option<Arc<[Words]>>,
    bases: IcicleBases<g1::Config>,
}

impl IcicleQuotient {
    pub fn on_coset(caller: &Caller, bases: &[G1Affine]) -> Result<Self, BackendError> {
        let domain = Domain::new(bases.len())?;
        Ok(Self { domain, rows_in_use: domain.size, factors: None, bases: IcicleBases::new(caller, bases)? })
    }

    fn of_key(caller: &Caller, key: &ProofKey<'_>, domain: Domain) -> Result<Self, BackendError> {
        let factors = || domain.derivative_factors().iter().map(|factor| factor.into_bigint().0).collect();
        let factors = (key.form == QuotientForm::Sparse).then(factors);
        Ok(Self { domain, rows_in_use: key.rows_in_use, factors, bases: IcicleBases::new(caller, key.h)? })
    }

    fn sums(&self, batch: &[Rows<'_>]) -> Result<Wiped<Words>, BackendError> {
        let (domain, len, factors) = (self.domain, self.bases.len, self.factors.clone());
        let table = self.bases.table.expect("a quotient has a base");
        let rows = batch.iter().map(|rows| rows.a).chain(batch.iter().map(|rows| rows.b));
        self.bases.caller.run_on(rows.map(|values| &values[..self.rows_in_use]), move |context, rows| {
            let rows = context.upload_scalars(rows, domain.size)?;
            let values = match factors {
                None => on_coset(context, domain, rows)?,
                Some(factors) => by_product_rule(context, domain, rows, &factors)?,
            };
            let scalars = context.slices(values, domain.size, 0..len)?;
            context.msm(table, scalars)
        })
    }
}

impl Quotient for IcicleQuotient {
    fn commit(&self, batch: &[Rows<'_>]) -> Result<Vec<G1Projective>, BackendError> {
        check_rows(self.domain.size, batch)?;
        let mut sums = Vec::with_capacity(batch.len());
        for batch in batch.chunks(items_at_once(self.domain.size)) {
            sums.extend_from_slice(&decode(&self.sums(batch)?)?);
        }
        Ok(sums)
    }
}

pub(super) struct IcicleKey {
    shape: KeyShape,
    a: IcicleBases<g1::Config>,
    b: IcicleBases<g2::Config>,
    l: IcicleBases<g1::Config>,
    h: IcicleQuotient,
}

impl IcicleKey {
    pub fn new(caller: &Caller, key: &ProofKey<'_>) -> Result<Self, BackendError> {
        let shape = KeyShape::of(key)?;
        Ok(Self {
            shape,
            a: IcicleBases::new(caller, key.a)?,
            b: IcicleBases::new(caller, key.b)?,
            l: IcicleBases::new(caller, key.l)?,
            h: IcicleQuotient::of_key(caller, key, shape.domain)?,
        })
    }

    /// A, B and L from one upload.
    fn linear_sums(&self, batch: &[ProofTerms<'_>]) -> Result<[Wiped<Words>; 3], BackendError> {
        let KeyShape { wires, first_in_l, linear, .. } = self.shape;
        let [a, b, l] = [self.a.table, self.b.table, self.l.table].map(|it| it.expect("each MSM has a base"));
        let work = move |context: &mut Context, vectors: &[Lent]| {
            let all = context.upload_scalars(vectors, linear)?;
            let of_wires = context.slices(all, linear, 0..wires)?;
            let in_l = context.slices(all, linear, first_in_l..linear)?;
            Ok([context.msm(a, of_wires)?, context.msm(b, of_wires)?, context.msm(l, in_l)?])
        };
        self.a.caller.run_on(batch.iter().map(|terms| terms.linear), work)
    }
}

impl ProofBases for IcicleKey {
    fn sums(&self, batch: &[ProofTerms<'_>]) -> Result<Vec<Sums>, BackendError> {
        self.shape.check(batch)?;
        let mut sums = Vec::with_capacity(batch.len());
        for batch in batch.chunks(items_at_once(self.shape.linear.max(self.shape.domain.size))) {
            let [a, b, l] = self.linear_sums(batch)?;
            let h = self.h.sums(&batch.iter().map(|terms| terms.rows).collect::<Vec<_>>())?;
            let of_batch =
                Sums::of_batch(batch.len(), [&decode(&a)?, &decode(&l)?, &decode(&h)?], &decode(&b)?)?;
            // Moving them would leave a copy behind.
            sums.extend_from_slice(&of_batch);
        }
        Ok(sums)
    }
}
