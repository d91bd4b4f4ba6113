//! Finds the deployed circuit's files in the `rln` package, checks them and lays them out to embed.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use sha2::{Digest, Sha256};

const PACKAGE: &str = "rln";
const VERSION: &str = "3.0.0";
const RESOURCES: &str = "resources/tree_depth_20";
const OVERRIDE: &str = "RLNX_KEY_DIR";

const FILES: [(&str, &str); 2] = [
    ("rln_final.arkzkey", "4736d28be856af6a739e1d5e9bebb69fd17f476a57cf4ad86375ed6cfda9827a"),
    ("graph.bin", "eaf1868e27b22c7deb6da8a253300c99effcfa417f807ef7105d3fb8628d1c54"),
];

/// The key starts with its verifying key: α, three points of G2, a count and six input bases.
const VERIFYING_KEY_BYTES: usize = 64 + 3 * 128 + 8 + 6 * 64;

type Files = Vec<Vec<u8>>;

fn read_checked(folder: &Path) -> Result<Files, String> {
    let read = |(name, expected): &(&str, &str)| {
        let path = folder.join(name);
        let bytes = fs::read(&path).map_err(|error| format!("cannot read {}: {error}", path.display()))?;
        match hex::encode(Sha256::digest(&bytes)) {
            actual if actual == *expected => Ok(bytes),
            actual => Err(format!("{} has SHA-256 {actual}, not {expected}", path.display())),
        }
    };
    FILES.iter().map(read).collect()
}

fn cargo(args: &[&str]) -> Option<Vec<u8>> {
    let output = Command::new(env::var_os("CARGO")?).args(args).output().ok()?;
    output.status.success().then_some(output.stdout)
}

fn from_registry_cache() -> Option<Files> {
    let home =
        env::var_os("CARGO_HOME").map(PathBuf::from).or_else(|| Some(env::home_dir()?.join(".cargo")))?;
    let mut registries = fs::read_dir(home.join("registry/src")).ok()?.flatten();
    registries
        .find_map(|entry| read_checked(&entry.path().join(format!("{PACKAGE}-{VERSION}/{RESOURCES}"))).ok())
}

/// `cargo info` downloads this one package, where `cargo metadata` downloads all that it uses.
fn from_download() -> Option<Files> {
    cargo(&["info", &format!("{PACKAGE}@{VERSION}"), "--registry", "crates-io"])?;
    from_registry_cache()
}

/// The way that also finds a vendored copy.
fn from_metadata() -> Option<Files> {
    let metadata: serde_json::Value =
        serde_json::from_slice(&cargo(&["metadata", "--format-version", "1"])?).ok()?;
    let is_wanted =
        |package: &&serde_json::Value| package["name"] == PACKAGE && package["version"] == VERSION;
    let manifest = metadata["packages"].as_array()?.iter().find(is_wanted)?["manifest_path"].as_str()?;
    read_checked(&Path::new(manifest).with_file_name(RESOURCES)).ok()
}

fn lay_out() -> Result<(), Box<dyn std::error::Error>> {
    let files = match env::var_os(OVERRIDE) {
        Some(folder) => read_checked(Path::new(&folder))?,
        None => from_registry_cache().or_else(from_download).or_else(from_metadata).ok_or(format!(
            "cannot get the package {PACKAGE} {VERSION}, which holds the Waku Network's key; \
             to build offline, set {OVERRIDE} to a copy of its folder {RESOURCES}"
        ))?,
    };
    let out = PathBuf::from(env::var("OUT_DIR")?);
    fs::write(out.join("verifying_key"), &files[0][..VERIFYING_KEY_BYTES])?;
    println!("cargo::rustc-env=RLNX_KEY_SHA256={}", FILES[0].1);
    for ((name, _), bytes) in FILES.iter().zip(&files) {
        fs::write(out.join(name), bytes)?;
    }
    Ok(())
}

fn main() {
    println!("cargo::rerun-if-env-changed={OVERRIDE}");
    if let Err(error) = lay_out() {
        println!("cargo::error={error}");
    }
}
