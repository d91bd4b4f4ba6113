//! All four MSMs of many proofs in one call, so that a device is sent each scalar once.

use ark_bn254::{Fr, G1Affine, G1Projective, G2Affine, G2Projective};
use ark_ff::Zero;
use zeroize::{Zeroize, Zeroizing};

use crate::backend::{check_lengths, check_rows};
use crate::domain::Domain;
use crate::{Backend, BackendError, Bases, Quotient, Rows, Transform, Wiped};

/// What the bases of H are multiplied by.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum QuotientForm {
    /// As in [`Quotient::commit`], with a base for each point of the domain.
    OnCoset,
    /// The values of X·(A·B)′(X)/n on the domain, with a base for each row in use.
    Sparse,
}

/// The bases of a proof.
#[derive(Clone, Copy, Debug)]
pub struct ProofKey<'a> {
    /// For the first of the linear scalars.
    pub a: &'a [G1Affine],
    /// For the same.
    pub b: &'a [G2Affine],
    /// For those from `first_in_l` to the last.
    pub l: &'a [G1Affine],
    /// See `l`.
    pub first_in_l: usize,
    /// See `form`.
    pub h: &'a [G1Affine],
    /// How the scalars of `h` follow from the rows.
    pub form: QuotientForm,
    /// The length of a vector of rows.
    pub domain_size: usize,
    /// Later rows count as zero, and must be.
    pub rows_in_use: usize,
}

/// The scalars of one proof.
#[derive(Clone, Copy)]
pub struct ProofTerms<'a> {
    /// For A, B and L.
    pub linear: &'a [Fr],
    /// For H.
    pub rows: Rows<'a>,
}

impl std::fmt::Debug for ProofTerms<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("ProofTerms").finish_non_exhaustive()
    }
}

/// The results of the four MSMs. They are functions of the witness, so they are wiped.
#[derive(Clone, Default, PartialEq, Eq)]
#[allow(missing_docs, reason = "each field has the name of its MSM")]
pub struct Sums {
    pub a: G1Projective,
    pub b: G2Projective,
    pub l: G1Projective,
    pub h: G1Projective,
}

impl Sums {
    /// Adds each of the other's sums to its own.
    pub fn add(&mut self, other: &Self) {
        self.a += other.a;
        self.b += other.b;
        self.l += other.l;
        self.h += other.h;
    }

    /// The sums that are linear in the wires, with no H.
    #[must_use]
    pub fn linear_part(&self) -> Self {
        Self { a: self.a, b: self.b, l: self.l, h: G1Projective::zero() }
    }

    /// One for each of `len` proofs, from what each MSM gave.
    ///
    /// # Errors
    /// If an MSM gave another number of sums.
    pub fn of_batch(
        len: usize,
        [a, l, h]: [&[G1Projective]; 3],
        b: &[G2Projective],
    ) -> Result<Vec<Self>, BackendError> {
        if [a.len(), b.len(), l.len(), h.len()] != [len; 4] {
            return Err(BackendError::WrongResult("it returned too few or too many sums".into()));
        }
        Ok((0..len).map(|i| Self { a: a[i], b: b[i], l: l[i], h: h[i] }).collect())
    }
}

impl Drop for Sums {
    fn drop(&mut self) {
        self.a.zeroize();
        self.b.zeroize();
        self.l.zeroize();
        self.h.zeroize();
    }
}

impl std::fmt::Debug for Sums {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Sums").finish_non_exhaustive()
    }
}

/// A [`ProofKey`] that a backend holds.
pub trait ProofBases: Send + Sync {
    /// The sums of each proof.
    ///
    /// # Errors
    /// If a vector has another length than the key's, or a device fails.
    fn sums(&self, batch: &[ProofTerms<'_>]) -> Result<Vec<Sums>, BackendError>;
}

/// The lengths in a key.
#[derive(Clone, Copy)]
pub(crate) struct KeyShape {
    pub wires: usize,
    pub first_in_l: usize,
    pub linear: usize,
    pub domain: Domain,
    #[allow(dead_code, reason = "only devices leave rows out")]
    pub rows_in_use: usize,
}

impl KeyShape {
    /// # Panics
    /// If the key's lengths do not fit each other.
    pub fn of(key: &ProofKey<'_>) -> Result<Self, BackendError> {
        let linear = key.first_in_l + key.l.len();
        let in_h = if key.form == QuotientForm::Sparse { key.rows_in_use } else { key.domain_size };
        let fits = key.a.len() == key.b.len()
            && (1..=linear).contains(&key.a.len())
            && !key.l.is_empty()
            && (1..=key.domain_size).contains(&key.rows_in_use)
            && key.h.len() == in_h;
        assert!(fits, "the lengths of a key's bases do not fit each other");
        let domain = Domain::new(key.domain_size)?;
        Ok(Self {
            wires: key.a.len(),
            first_in_l: key.first_in_l,
            linear,
            domain,
            rows_in_use: key.rows_in_use,
        })
    }

    pub fn check(&self, batch: &[ProofTerms<'_>]) -> Result<(), BackendError> {
        check_lengths(self.linear, batch.iter().map(|terms| terms.linear))?;
        batch.iter().try_for_each(|terms| check_rows(self.domain.size, &[terms.rows]))
    }
}

/// A key on a backend that takes one MSM at a time.
pub(crate) struct InParts {
    shape: KeyShape,
    a: Box<dyn Bases<G1Projective>>,
    b: Box<dyn Bases<G2Projective>>,
    l: Box<dyn Bases<G1Projective>>,
    h: Box<dyn Quotient>,
}

impl InParts {
    pub fn load(backend: &(impl Backend + ?Sized), key: &ProofKey<'_>) -> Result<Self, BackendError> {
        let shape = KeyShape::of(key)?;
        let h = match key.form {
            QuotientForm::OnCoset => backend.load_quotient(key.h)?,
            QuotientForm::Sparse => Box::new(SparseInParts {
                transform: backend.load_transform(key.domain_size)?,
                factors: shape.domain.derivative_factors(),
                bases: backend.load_g1(key.h)?,
                rows_in_use: key.rows_in_use,
            }),
        };
        Ok(Self {
            shape,
            a: backend.load_g1(key.a)?,
            b: backend.load_g2(key.b)?,
            l: backend.load_g1(key.l)?,
            h,
        })
    }
}

impl ProofBases for InParts {
    /// The MSMs run side by side in the caller's pool. Threads of their own would lean on the global one,
    /// all of whose workers may be waiting for this.
    fn sums(&self, batch: &[ProofTerms<'_>]) -> Result<Vec<Sums>, BackendError> {
        self.shape.check(batch)?;
        let wires: Vec<&[Fr]> = batch.iter().map(|terms| &terms.linear[..self.shape.wires]).collect();
        let in_l: Vec<&[Fr]> = batch.iter().map(|terms| &terms.linear[self.shape.first_in_l..]).collect();
        let rows: Vec<Rows<'_>> = batch.iter().map(|terms| terms.rows).collect();
        let ((a, l), (h, b)) = rayon::join(
            || {
                rayon::join(
                    || self.a.msm(&wires).map(Zeroizing::new),
                    || self.l.msm(&in_l).map(Zeroizing::new),
                )
            },
            || {
                rayon::join(
                    || self.h.commit(&rows).map(Zeroizing::new),
                    || self.b.msm(&wires).map(Zeroizing::new),
                )
            },
        );
        Sums::of_batch(batch.len(), [&a?, &l?, &h?], &b?)
    }
}

/// The sparse quotient, from a backend's transforms and its MSM.
struct SparseInParts {
    transform: Box<dyn Transform>,
    factors: Vec<Fr>,
    bases: Box<dyn Bases<G1Projective>>,
    rows_in_use: usize,
}

impl Quotient for SparseInParts {
    fn commit(&self, batch: &[Rows<'_>]) -> Result<Vec<G1Projective>, BackendError> {
        let size = self.factors.len();
        let mut derivatives = Wiped::new(2 * size * batch.len());
        for (vector, values) in derivatives.chunks_mut(size).zip(batch.iter().flat_map(|it| [it.a, it.b])) {
            vector.copy_from_slice(values);
        }
        self.transform.inverse(&mut derivatives)?;
        for (coefficient, factor) in derivatives.iter_mut().zip(self.factors.iter().cycle()) {
            *coefficient *= factor;
        }
        self.transform.forward(&mut derivatives)?;

        let mut scalars = Vec::with_capacity(batch.len());
        for (both, rows) in derivatives.chunks_mut(2 * size).zip(batch) {
            let (of_a, of_b) = both.split_at_mut(size);
            for row in 0..self.rows_in_use {
                of_a[row] = of_a[row] * rows.b[row] + rows.a[row] * of_b[row];
            }
            scalars.push(&of_a[..self.rows_in_use]);
        }
        self.bases.msm(&scalars)
    }
}
