//! One fuzz target for each parser. None may panic, and what reads must write back alike.
//!
//! `cargo test` runs them on seeded mutations; `cargo fuzz` runs them for as long as it is let.

#![allow(clippy::unwrap_used)]

mod checks;
mod seeds;

/// A parser with its checks, and inputs that it accepts.
#[derive(Debug)]
pub struct Target {
    /// The name that `cargo fuzz run` takes.
    pub name: &'static str,
    /// Returns whether the input was accepted, and panics if anything is wrong.
    pub check: fn(&[u8]) -> bool,
    /// Where mutation starts.
    pub seeds: fn() -> Vec<Vec<u8>>,
}

macro_rules! targets {
    ($($name:ident),+) => {
        /// Every target.
        pub const TARGETS: &[Target] = &[$(Target { name: stringify!($name), check: checks::$name, seeds: seeds::$name }),+];
    };
}

targets!(
    records,
    waku_message,
    keystore,
    credential,
    member_list,
    nullifier_log,
    witness_graph,
    proof_forms,
    witness_forms,
    message_forms,
    member_file,
    foreign_keystore,
    proving_key,
    verification_key,
    wtns
);

/// Runs the target of this name.
///
/// # Panics
/// If there is no such target, or one of its checks fails.
pub fn run(name: &str, data: &[u8]) {
    let target = TARGETS.iter().find(|target| target.name == name).unwrap();
    (target.check)(data);
}
