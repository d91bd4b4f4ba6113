//! What a prover asks of a processor or a device.

use ark_bn254::{Fr, G1Affine, G1Projective, G2Affine, G2Projective};

use crate::Cpu;
use crate::proof_key::{InParts, ProofBases, ProofKey};
use crate::self_test::TestSizes;

/// Why a backend gave no result.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum BackendError {
    /// The backend cannot run on this machine.
    #[error("{reason}; {remedy}")]
    Unavailable {
        /// What is missing.
        reason: String,
        /// How to mend it.
        remedy: String,
    },
    /// A vector does not fit the bases or the domain.
    #[error("a vector has {actual} values where {expected} are needed")]
    Length {
        /// The length that fits.
        expected: usize,
        /// The length given.
        actual: usize,
    },
    /// No transform of this size exists.
    #[error("a transform's size must be a power of two up to 2^27, not {0}")]
    DomainSize(usize),
    /// Memory ran out, or the work exceeds what the device can address.
    #[error("out of memory: {0}")]
    OutOfMemory(String),
    /// The device stopped answering.
    #[error("the device was lost: {0}")]
    DeviceLost(String),
    /// A result failed its check.
    #[error("the device computed a wrong result: {0}")]
    WrongResult(String),
    /// The driver or library reported another fault.
    #[error("the device failed: {0}")]
    Failed(String),
}

/// What a backend runs on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DeviceClass {
    /// This crate's own code on the CPU, which needs no known-answer test.
    Cpu,
    /// A driver that runs on the CPU. It is for tests, and never chosen unasked.
    Software,
    /// A GPU.
    Hardware,
}

/// What a device has been asked to do since it was opened.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Traffic {
    /// Round trips.
    pub submissions: u64,
    /// Kernels launched; for ICICLE, its calls.
    pub dispatches: u64,
    /// Bytes sent.
    pub bytes_up: u64,
    /// Bytes read back.
    pub bytes_down: u64,
    /// The threads of the widest dispatch, or 0 if that is not known.
    pub most_threads: u64,
}

/// A processor or device that runs the heavy steps of a Groth16 proof.
///
/// Bases must lie in their prime-order group. They may repeat or be infinity.
pub trait Backend: Send + Sync {
    /// The name that `--backend` takes.
    fn name(&self) -> &'static str;

    /// The hardware, for people.
    fn device(&self) -> String;

    /// What it runs on.
    fn class(&self) -> DeviceClass {
        DeviceClass::Hardware
    }

    /// The lanes for the steps of a proof that stay on the processor.
    fn host(&self) -> Cpu {
        Cpu::detect()
    }

    /// Counts of its work, if it is a device that keeps them.
    fn traffic(&self) -> Option<Traffic> {
        None
    }

    /// Takes bases in G1.
    ///
    /// # Errors
    /// If a device has no room for them, or fails.
    fn load_g1(&self, bases: &[G1Affine]) -> Result<Box<dyn Bases<G1Projective>>, BackendError>;

    /// Takes bases in G2.
    ///
    /// # Errors
    /// If a device has no room for them, or fails.
    fn load_g2(&self, bases: &[G2Affine]) -> Result<Box<dyn Bases<G2Projective>>, BackendError>;

    /// Prepares transforms over the roots of unity of order `size`.
    ///
    /// # Errors
    /// If `size` is no power of two up to 2^27, or a device fails.
    fn load_transform(&self, size: usize) -> Result<Box<dyn Transform>, BackendError>;

    /// Takes the H bases of a snarkjs-style key, one for each point of the domain.
    ///
    /// # Errors
    /// If their number is no power of two up to 2^27, or a device fails.
    fn load_quotient(&self, bases: &[G1Affine]) -> Result<Box<dyn Quotient>, BackendError>;

    /// Takes all the bases of a proof. Not a stable interface.
    #[doc(hidden)]
    fn load_proof_key(&self, key: &ProofKey<'_>) -> Result<Box<dyn ProofBases>, BackendError> {
        Ok(Box::new(InParts::load(self, key)?))
    }

    /// The sizes from which it runs the same code as for real proofs. Not a stable interface.
    #[doc(hidden)]
    fn test_sizes(&self) -> TestSizes {
        TestSizes::SMALL
    }
}

/// Bases that a backend holds.
pub trait Bases<Point>: Send + Sync {
    /// One sum for each vector. A vector has one scalar for each base.
    ///
    /// # Errors
    /// If a vector has another length, or a device fails.
    fn msm(&self, batch: &[&[Fr]]) -> Result<Vec<Point>, BackendError>;

    /// Does now any precomputation that would otherwise wait until use has repaid it.
    fn warm_up(&self) {}
}

/// Transforms of one size. `values` holds any number of vectors, one after another.
pub trait Transform: Send + Sync {
    /// From coefficients to values at the powers of arkworks' root of unity.
    ///
    /// # Errors
    /// If `values` is no whole number of vectors, or a device fails.
    fn forward(&self, values: &mut [Fr]) -> Result<(), BackendError>;

    /// From values to coefficients.
    ///
    /// # Errors
    /// If `values` is no whole number of vectors, or a device fails.
    fn inverse(&self, values: &mut [Fr]) -> Result<(), BackendError>;
}

/// The values of both factors of every constraint, padded to the domain.
#[derive(Clone, Copy)]
pub struct Rows<'a> {
    /// The left factors.
    pub a: &'a [Fr],
    /// The right factors.
    pub b: &'a [Fr],
}

impl std::fmt::Debug for Rows<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Rows").field("len", &self.a.len()).finish_non_exhaustive()
    }
}

/// The H term of a proof.
pub trait Quotient: Send + Sync {
    /// For each item, the sum of `(A·B − C)(g·ωᵏ) · Hₖ`, where A, B and C interpolate `a`, `b`
    /// and their products, and `g` is the root of unity of twice the domain's order.
    ///
    /// # Errors
    /// If a row vector is not of the domain's length, or a device fails.
    fn commit(&self, batch: &[Rows<'_>]) -> Result<Vec<G1Projective>, BackendError>;

    /// As [`Bases::warm_up`].
    fn warm_up(&self) {}
}

pub(crate) fn check_lengths<'a>(
    expected: usize,
    vectors: impl IntoIterator<Item = &'a [Fr]>,
) -> Result<(), BackendError> {
    match vectors.into_iter().map(<[Fr]>::len).find(|&len| len != expected) {
        Some(actual) => Err(BackendError::Length { expected, actual }),
        None => Ok(()),
    }
}

pub(crate) fn check_rows(expected: usize, batch: &[Rows<'_>]) -> Result<(), BackendError> {
    check_lengths(expected, batch.iter().flat_map(|rows| [rows.a, rows.b]))
}
