//! The Cargo features of the released crates.

#![allow(clippy::unwrap_used)]

use std::collections::BTreeSet;
use std::process::Command;

use serde_json::Value;

/// Each crate's features. With each go the others that it turned on, as a user may rely on those.
const RELEASED: &[(&str, &str, &[&str])] = &[
    ("rlnx-circuits", "builtin-proving-key", &[]),
    ("rlnx-circuits", "setup", &[]),
    ("rlnx-cli", "default", &["icicle", "wgpu"]),
    ("rlnx-cli", "icicle", &[]),
    ("rlnx-cli", "wgpu", &[]),
    ("rlnx-ffi", "default", &["prover"]),
    ("rlnx-ffi", "icicle", &["prover"]),
    ("rlnx-ffi", "prover", &[]),
    ("rlnx-ffi", "wgpu", &["prover"]),
    ("rlnx-group", "chain", &[]),
    ("rlnx-group", "default", &["chain"]),
    ("rlnx-kernels", "icicle", &[]),
    ("rlnx-kernels", "wgpu", &[]),
    ("rlnx-prover", "default", &["ledger"]),
    ("rlnx-prover", "icicle", &["rlnx-kernels/icicle"]),
    ("rlnx-prover", "ledger", &[]),
    ("rlnx-prover", "wgpu", &["rlnx-kernels/wgpu"]),
    ("rlnx-storage", "sqlite", &[]),
];

fn workspace_packages() -> Vec<Value> {
    let arguments = ["metadata", "--format-version", "1", "--no-deps", "--offline"];
    let output = Command::new(env!("CARGO")).args(arguments).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let metadata: Value = serde_json::from_slice(&output.stdout).unwrap();
    metadata["packages"].as_array().unwrap().clone()
}

/// All that `feature` turns on, directly or through the package's other features.
fn turned_on_by<'a>(package: &'a Value, feature: &str) -> BTreeSet<&'a str> {
    let mut all = BTreeSet::new();
    for entry in package["features"][feature].as_array().into_iter().flatten() {
        let name = entry.as_str().unwrap();
        all.insert(name);
        all.extend(turned_on_by(package, name));
    }
    all
}

#[test]
fn every_feature_is_there_and_turns_on_what_it_did() {
    let packages = workspace_packages();
    for (name, feature, implied) in RELEASED {
        let package = packages.iter().find(|package| package["name"] == *name).expect(name);
        assert!(package["features"][feature].is_array(), "{name} has lost its feature `{feature}`");
        let turned_on = turned_on_by(package, feature);
        for other in *implied {
            assert!(turned_on.contains(other), "`{feature}` of {name} no longer turns on `{other}`");
        }
    }
}
