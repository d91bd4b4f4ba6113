//! What the tests of several crates share.

#![allow(clippy::unwrap_used, clippy::missing_panics_doc, reason = "a panic fails the calling test")]

pub mod librln;
pub mod messages;

mod tools;

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::io::Write;
use std::path::{Path, PathBuf};

pub use tools::{
    Tool, current_nats, has_tools, in_network_namespace, nats, nim, node_tools, real_zerokit, schemathesis,
};

/// The path of a third-party test vector. They are not in this repository: `RLNX_VECTORS` names
/// their folder, by default `../shared/vectors`. If it is absent this says so and returns `None`.
pub fn vector_path(name: &str) -> Option<PathBuf> {
    let beside = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/vectors");
    let folder = std::env::var_os("RLNX_VECTORS").map_or(beside, PathBuf::from);
    if !folder.is_dir() {
        not_run(&format!("the check against {name}, as {} is absent", folder.display()));
        return None;
    }
    Some(folder.join(name))
}

/// The folder of inputs that people have brought, which stands beside that of [`vector_path`].
pub fn field_inputs() -> Option<PathBuf> {
    vector_path("../inputs")
}

/// A JSON test vector, found as [`vector_path`] finds it.
pub fn vector(name: &str) -> Option<serde_json::Value> {
    let bytes = std::fs::read(vector_path(name)?).unwrap();
    Some(serde_json::from_slice(&bytes).unwrap())
}

/// Says what a test leaves out. It is written directly, since the harness hides what a passing test prints.
pub fn not_run(what: &str) {
    writeln!(std::io::stderr(), "NOT RUN: {what}").ok();
}

/// The device on which to test a real ICICLE: the one in `RLNX_ICICLE_DEVICE`, or else its CPU.
/// If `RLNX_ICICLE_DIR` is not set this says so and returns `None`.
pub fn real_icicle_device() -> Option<String> {
    if std::env::var_os("RLNX_ICICLE_DIR").is_none() {
        not_run("the check against a real ICICLE, as RLNX_ICICLE_DIR is not set");
        return None;
    }
    let setting = std::env::var("RLNX_ICICLE_DEVICE").unwrap_or("CPU".into());
    setting.split(':').next().map(str::to_uppercase)
}

/// A folder in which the test double stands in for ICICLE's three libraries and its CUDA backend.
/// The calling crate names `rlnx-icicle-double` as a dev-dependency, so that Cargo builds it.
pub fn install_icicle_double() -> tempfile::TempDir {
    let file = |name: &str| format!("{DLL_PREFIX}{name}{DLL_SUFFIX}");
    let double = std::env::current_exe().unwrap().with_file_name(file("rlnx_icicle_double"));
    let folder = tempfile::tempdir().unwrap();
    let [device, others @ ..] = ["device", "field_bn254", "curve_bn254"]
        .map(|name| folder.path().join("lib").join(file(&format!("icicle_{name}"))));
    std::fs::create_dir_all(folder.path().join("lib/backend/cuda")).unwrap();
    std::fs::copy(double, &device).unwrap();
    // Links to one file load as one library, with one state.
    for other in others {
        std::fs::hard_link(&device, other).unwrap();
    }
    folder
}

/// What `work` logs on this thread.
pub fn logged(work: impl FnOnce()) -> String {
    // While there is only one subscriber, tracing lets a thread that has none turn a log line off for all.
    let _second = tracing::Dispatch::new(tracing::subscriber::NoSubscriber::default());
    let file = tempfile::NamedTempFile::new().unwrap();
    let subscriber =
        tracing_subscriber::fmt().with_writer(std::sync::Mutex::new(file.reopen().unwrap())).finish();
    tracing::subscriber::with_default(subscriber, work);
    std::fs::read_to_string(file.path()).unwrap()
}

/// The folder of the depth-20 circuits in the `rln` package.
pub fn zerokit_resources() -> PathBuf {
    let output = std::process::Command::new(env!("CARGO"))
        .args(["metadata", "--format-version", "1", "--offline", "--filter-platform", "host-tuple"])
        .output()
        .unwrap();
    let metadata: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    let package =
        metadata["packages"].as_array().unwrap().iter().find(|package| package["name"] == "rln").unwrap();
    PathBuf::from(package["manifest_path"].as_str().unwrap()).with_file_name("resources/tree_depth_20")
}
