//! What release 0.1.0 offered is still there, and what it stored still opens.
//!
//! The lists and the files are in `testkit/released`, whose README explains them.

mod interface;
mod stored;

use std::path::{Path, PathBuf};

fn kept(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../testkit/released").join(name)
}
