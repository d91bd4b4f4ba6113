//! What the tests of several crates share.

#![allow(clippy::unwrap_used)]

use std::io::Write;
use std::path::{Path, PathBuf};

/// The path of a third-party test vector. They are not in this repository: `RLNX_VECTORS` names
/// their folder, by default `../shared/vectors`. If it is absent this says so and returns `None`.
pub fn vector_path(name: &str) -> Option<PathBuf> {
    let beside = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/vectors");
    let folder = std::env::var_os("RLNX_VECTORS").map_or(beside, PathBuf::from);
    if !folder.is_dir() {
        // Written directly, since the test harness hides what a passing test prints.
        writeln!(std::io::stderr(), "NOT RUN: the check against {name}, as {} is absent", folder.display())
            .ok();
        return None;
    }
    Some(folder.join(name))
}

/// A JSON test vector, found as [`vector_path`] finds it.
pub fn vector(name: &str) -> Option<serde_json::Value> {
    vector_path(name).map(|path| serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap())
}
