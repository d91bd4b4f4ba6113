//! BN254 arithmetic for Groth16: multi-scalar multiplication (MSM), the number-theoretic
//! transform (NTT), pairings and the Poseidon permutation.
//!
//! A [`Backend`] is given its bases once and then takes batches of scalar vectors. [`Cpu`] is
//! always there and picks the widest lanes that the processor has. The features `wgpu` and
//! `icicle` add GPUs, which [`BackendKind`] opens by name.
//!
//! ```
//! use ark_bn254::{Fr, G1Affine};
//! use ark_ec::AffineRepr;
//! use rlnx_kernels::{Backend, Cpu};
//!
//! let g = G1Affine::generator();
//! let bases = Cpu::detect().load_g1(&[g, -g])?;
//! let sums = bases.msm(&[&[Fr::from(5), Fr::from(3)]])?;
//! assert_eq!(sums, [g * Fr::from(2)]);
//! # Ok::<(), rlnx_kernels::BackendError>(())
//! ```
//!
//! Nothing here runs in constant time.

mod backend;
mod choice;
mod cpu;
#[cfg(any(feature = "icicle", feature = "wgpu"))]
mod device;
mod domain;
#[cfg(feature = "icicle")]
mod icicle;
#[doc(hidden)]
pub mod meter;
mod proof_key;
mod self_test;
mod settings;
#[doc(hidden)]
pub mod shortcuts;
#[cfg(feature = "wgpu")]
mod wgpu;
mod wiped;

pub use backend::{Backend, BackendError, Bases, DeviceClass, Quotient, Rows, Traffic, Transform};
pub use choice::BackendKind;
pub use cpu::Cpu;
pub use cpu::decompress::{PointError, PointFault, ProofPoints};
pub use cpu::equation::{Equation, EquationKey, Instance, Outcome};
pub use cpu::poseidon::Poseidon;
pub use cpu::toeplitz::Toeplitz;
#[cfg(feature = "icicle")]
pub use icicle::{Icicle, IcicleOptions};
pub use self_test::self_test;
#[cfg(feature = "wgpu")]
#[doc(hidden)]
pub use wgpu::{Shader, shaders};
#[cfg(feature = "wgpu")]
pub use wgpu::{Wgpu, WgpuOptions};
pub use wiped::Wiped;
