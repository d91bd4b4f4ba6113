//! A stand-in for zerokit's C library, for hosts that link it and cannot be changed. `docs/zerokit.md` tells how
//! to relink nwaku, and where the two differ.
//!
//! It has the symbols that nwaku declares of zerokit 2.0.2 (`v2`) and of 0.9.0 (`v0`). The two share no name.
//! There is no Rust interface: use the crate `rlnx`.
//!
//! Every function is unsafe in the same way: each pointer must be null or valid for its type and length, and
//! whatever is freed must come from this library and not yet be freed.

#![allow(unsafe_code)]

mod error;
mod idle;
mod partial_proof;
mod proof;
mod rln;
mod v0;
mod v2;
mod witness;
