//! The archive from Nim, linked as nwaku links it.

use std::process::Command;

use rlnx_testkit::{Tool, needs};

use super::*;

#[test]
fn nim_proves_and_verifies_through_both_interfaces() {
    needs!(Tool::Nim);
    let folder = tempfile::tempdir().unwrap();
    let mut nim = Command::new(rlnx_testkit::nim());
    nim.args(["c", "--run", "--hints:off", "--mm:refc", "--cc:gcc", "--gcc.exe:cc", "--gcc.linkerexe:cc"]);
    nim.arg(format!("--nimcache:{}", folder.path().display()));
    nim.arg(format!("--outdir:{}", folder.path().display()));
    nim.arg(format!("--passL:{}", our_library("a").display())).arg("--passL:-lm");
    let output = nim.arg(rlnx_testkit::librln::judges().join("host.nim")).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));

    let nullifier = Identity::from_seed(b"seed").nullifiers(Fr::from(7), 3..4)[0];
    let expected = format!("{} true false\n", hex::encode(le(nullifier)));
    assert_eq!(String::from_utf8(output.stdout).unwrap(), expected.repeat(2));
}
