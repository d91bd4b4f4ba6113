//! Zerokit as the judge and the yardstick, and the workloads that both sides get.

pub mod timing;
pub mod workload;
pub mod zerokit;
