//! Zerokit as the judge and the yardstick, and the workloads that both sides get.

// It is a library only so that its tests and its program can share it.
#![allow(missing_debug_implementations, clippy::missing_errors_doc)]

pub mod timing;
pub mod workload;
pub mod zerokit;
