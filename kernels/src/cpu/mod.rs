//! The CPU backend. Each algorithm is written once over [`lanes::Lanes`], and the lane type is
//! chosen once for a whole operation.

mod curve;
pub(crate) mod decompress;
pub(crate) mod derivative;
pub(crate) mod equation;
mod fq2;
mod lanes;
pub(crate) mod msm;
mod multiply;
mod ntt;
pub(crate) mod one_lane;
mod pairing;
mod parallel;
pub(crate) mod point_transform;
pub(crate) mod poseidon;
mod products;
mod quotient;
pub(crate) mod toeplitz;

use ark_bn254::{Fq12, G1Affine, G1Projective, G2Affine, G2Projective};

use crate::domain::Domain;
use crate::{Backend, BackendError, Bases, DeviceClass, Quotient, Transform, Wiped};
use curve::{G1, G2};
use lanes::{Kind, dispatch, dispatch_narrow};
use msm::{Comb, FixedBases, Term};
use quotient::CpuQuotient;

/// The processor, with one choice of lanes. Work spreads over the current rayon pool.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cpu {
    kind: Kind,
}

impl Cpu {
    /// The fastest lanes that this processor has, by a short timing. `RLNX_SIMD=off` rules out vector instructions,
    /// `RLNX_SIMD=generic` all processor-specific code, and `RLNX_SIMD=avx2` AVX-512.
    pub fn detect() -> Self {
        Self { kind: Kind::detect() }
    }

    /// Every choice that this processor can run, the widest first.
    pub fn supported() -> Vec<Self> {
        Kind::supported().into_iter().map(|kind| Self { kind }).collect()
    }

    /// The name of the lanes: `avx512-ifma`, `avx2`, `portable-adx`, `neon`, `portable-umulh`,
    /// `relaxed-simd`, `simd128` or `portable`.
    pub fn lanes(&self) -> &'static str {
        self.kind.name()
    }

    /// How many field elements one instruction works on.
    pub fn width(&self) -> usize {
        self.kind.width()
    }

    /// The product of the pairings, as arkworks computes it, or `None` if a point of the twist
    /// lies outside G2. Points must be on their curves.
    pub fn multi_pairing(&self, pairs: &[(G1Affine, G2Affine)]) -> Option<Fq12> {
        let product = dispatch!(self.kind.for_items(pairs.len()), L => pairing::miller_product::<L>(pairs))?;
        Some(dispatch!(self.kind.narrow(), L => pairing::final_exponentiation_of::<L>(product)))
    }
}

impl Cpu {
    pub(crate) fn is_in_g2(&self, point: G2Affine) -> bool {
        dispatch_narrow!(self.kind.narrow(), L => pairing::is_in_g2::<L>(point))
    }

    pub(crate) fn combinations(&self, points: &[G1Affine], lists: &[&[Term]]) -> Wiped<G1Affine> {
        dispatch!(self.kind, L => msm::combinations::<L>(points, lists))
    }

    pub(crate) fn comb_in_g1(&self, bases: &[G1Affine]) -> Box<dyn Bases<G1Projective>> {
        dispatch!(self.kind, L => Box::new(Comb::<L, G1>::new(bases)))
    }

    pub(crate) fn comb_in_g2(&self, bases: &[G2Affine]) -> Box<dyn Bases<G2Projective>> {
        dispatch!(self.kind, L => Box::new(Comb::<L, G2>::new(bases)))
    }
}

#[cfg(feature = "wgpu")]
impl Cpu {
    pub(crate) fn window_table_in_g1(&self, bases: &[G1Affine], bits: usize, count: usize) -> Vec<G1Affine> {
        dispatch!(self.kind, L => msm::WindowTable::<G1>::listed::<L>(bases, bits, count))
    }

    pub(crate) fn window_table_in_g2(&self, bases: &[G2Affine], bits: usize, count: usize) -> Vec<G2Affine> {
        dispatch!(self.kind, L => msm::WindowTable::<G2>::listed::<L>(bases, bits, count))
    }
}

impl Backend for Cpu {
    fn name(&self) -> &'static str {
        "cpu"
    }

    fn device(&self) -> String {
        format!("{}, {} lanes", std::env::consts::ARCH, self.lanes())
    }

    fn class(&self) -> DeviceClass {
        DeviceClass::Cpu
    }

    fn host(&self) -> Cpu {
        *self
    }

    fn load_g1(&self, bases: &[G1Affine]) -> Result<Box<dyn Bases<G1Projective>>, BackendError> {
        Ok(dispatch!(self.kind, L => Box::new(FixedBases::<L, G1>::new(bases))))
    }

    fn load_g2(&self, bases: &[G2Affine]) -> Result<Box<dyn Bases<G2Projective>>, BackendError> {
        Ok(dispatch!(self.kind, L => Box::new(FixedBases::<L, G2>::new(bases))))
    }

    fn load_transform(&self, size: usize) -> Result<Box<dyn Transform>, BackendError> {
        let domain = Domain::new(size)?;
        Ok(dispatch!(self.kind.for_transform(size), L => Box::new(ntt::Plan::<L>::new(domain))))
    }

    fn load_quotient(&self, bases: &[G1Affine]) -> Result<Box<dyn Quotient>, BackendError> {
        let domain = Domain::new(bases.len())?;
        let kind = self.kind.for_transform(domain.size);
        Ok(dispatch!(kind, L => Box::new(CpuQuotient::<L>::new(domain, bases))))
    }
}
