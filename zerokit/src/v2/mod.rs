//! The interface of zerokit 2.0.2, built `stateless`.
//!
//! Inputs are borrowed, and the caller frees every output. A handle is passed as a pointer to its pointer,
//! except to its `free`. A field element is passed as a plain pointer.

mod abi;
mod elements;
mod proofs;
mod proving;
