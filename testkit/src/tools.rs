//! The outside programs that some tests need. `ci/install` provides them all.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::librln::Release;
use crate::not_run;

/// An outside program.
#[derive(Clone, Copy, Debug)]
pub enum Tool {
    /// Node.js with anvil, solc, snarkjs and js-waku.
    Npm,
    /// A NATS server of any version.
    Nats,
    /// A NATS server of version 2.11 or later.
    CurrentNats,
    /// Schemathesis, which tests a server against its OpenAPI document.
    Schemathesis,
    /// The Nim compiler.
    Nim,
    /// The C archives of zerokit 0.9.0 and 2.0.2.
    Zerokit,
    /// A Vulkan driver, for which Mesa's software one will do.
    Vulkan,
    /// Leave to make a network namespace with `unshare`.
    Namespaces,
    /// A program on the `PATH`.
    Program(&'static str),
}

fn in_ci_folder(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../ci").join(path)
}

fn on_path(program: &str) -> Option<PathBuf> {
    let path = std::env::var_os("PATH")?;
    // Debian puts servers where an ordinary user's path does not look.
    let folders = std::env::split_paths(&path).chain([PathBuf::from("/usr/sbin")]);
    folders.map(|folder| folder.join(program)).find(|file| file.is_file())
}

/// The folder of the tools from npm.
pub fn node_tools() -> PathBuf {
    in_ci_folder("node")
}

/// The command of that name.
pub fn schemathesis() -> PathBuf {
    in_ci_folder("python/bin/schemathesis")
}

/// The command of that name.
pub fn nim() -> PathBuf {
    in_ci_folder("tools/bin/nim")
}

/// The C archive of a release of zerokit.
pub fn real_zerokit(release: Release) -> PathBuf {
    release.archive_in(&in_ci_folder("tools/zerokit"))
}

/// A NATS server of version 2.11 or later.
pub fn current_nats() -> PathBuf {
    in_ci_folder("tools/bin/nats-server")
}

/// The system's NATS server, which may be years old, or else the current one.
pub fn nats() -> PathBuf {
    on_path("nats-server").unwrap_or_else(current_nats)
}

fn succeeds(command: &mut Command) -> bool {
    command.output().is_ok_and(|output| output.status.success())
}

/// Runs its arguments as root in a new network namespace.
pub fn in_network_namespace() -> Command {
    let mut command = Command::new("unshare");
    command.arg("--net");
    let is_privileged = succeeds(Command::new("unshare").args(["--net", "true"]));
    if !is_privileged {
        command.arg("--map-root-user");
    }
    command
}

impl Tool {
    fn is_installed(self) -> bool {
        match self {
            Self::Npm => on_path("node").is_some() && node_tools().join("light/node_modules").is_dir(),
            Self::Nats => nats().is_file(),
            Self::CurrentNats => current_nats().is_file(),
            Self::Schemathesis => schemathesis().is_file(),
            Self::Nim => nim().is_file(),
            Self::Zerokit => [Release::V0, Release::V2].iter().all(|it| real_zerokit(*it).is_file()),
            Self::Vulkan => {
                std::fs::read_dir("/usr/share/vulkan/icd.d").is_ok_and(|mut it| it.next().is_some())
            }
            Self::Namespaces => succeeds(in_network_namespace().arg("true")),
            Self::Program(name) => on_path(name).is_some(),
        }
    }
}

/// Whether the running test has its tools. If not, this says that the test is left out.
///
/// # Panics
/// If one is missing and `CI` is set.
pub fn has_tools(tools: &[Tool]) -> bool {
    let Some(missing) = tools.iter().find(|tool| !tool.is_installed()) else { return true };
    assert!(std::env::var_os("CI").is_none(), "{missing:?} is missing; run ci/install");
    let thread = std::thread::current();
    not_run(&format!(
        "{}, which needs {missing:?}; ci/install provides it",
        thread.name().unwrap_or("a test")
    ));
    false
}

/// Ends a test that lacks one of these [`Tool`]s, as [`has_tools`] tells.
#[macro_export]
macro_rules! needs {
    ($($tool:expr),+) => {
        if !$crate::has_tools(&[$($tool),+]) {
            return;
        }
    };
}
