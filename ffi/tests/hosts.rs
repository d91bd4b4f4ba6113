//! The header, and the examples in other languages.

#![cfg(all(feature = "prover", target_os = "linux"))]
#![allow(clippy::unwrap_used, unsafe_code, clippy::undocumented_unsafe_blocks)]

use std::path::{Path, PathBuf};
use std::process::Command;
use std::ptr::{null, null_mut};

use rlnx_ffi::*;
use rlnx_protocol::waku::{Rules, Timestamp, WakuMessage};
use rlnx_protocol::{Claim, Identity, MerkleTree, field};
use rlnx_prover::{Draft, Ledger, Member, Prover, Published};
use rlnx_testkit::{Tool, needs};

fn library(name: &str) -> PathBuf {
    std::env::current_exe().unwrap().with_file_name(name)
}

/// Whether it succeeded, and all that it said.
fn run(command: &mut Command) -> (bool, String) {
    let output = command.current_dir(env!("CARGO_MANIFEST_DIR")).output().unwrap();
    (output.status.success(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
}

/// Under id 0.
fn publish(payload: &str) -> Published {
    let member = &Member {
        identity: Identity::from_seed(b"member"),
        limit: 9,
        path: MerkleTree::new(20).unwrap().path(0).unwrap(),
    };
    let folder = tempfile::tempdir().unwrap();
    let ledger = Ledger::open(&folder.path().join("ledger")).unwrap();
    ledger.declare_unused(member.identity.commitment()).unwrap();
    let drafts = vec![Draft { member, message: WakuMessage::new("t", payload) }];
    Prover::builtin()
        .publish(drafts, &Rules::default(), &ledger, Timestamp::from_seconds(50))
        .remove(0)
        .unwrap()
}

#[test]
fn the_header_is_what_cbindgen_makes() {
    let (folder, mut made) = (Path::new(env!("CARGO_MANIFEST_DIR")), Vec::new());
    let config = cbindgen::Config::from_file(folder.join("cbindgen.toml")).unwrap();
    cbindgen::Builder::new()
        .with_config(config)
        .with_src(folder.join("src/lib.rs"))
        .generate()
        .unwrap()
        .write(&mut made);
    if std::env::var_os("RLNX_WRITE_HEADER").is_some() {
        std::fs::write(folder.join("include/rlnx.h"), &made).unwrap();
    }
    assert!(
        std::fs::read(folder.join("include/rlnx.h")).unwrap() == made,
        "run this test with RLNX_WRITE_HEADER=1"
    );
}

#[test]
fn the_c_example_runs_without_leaks_under_a_checker_that_sees_them() {
    let folder = tempfile::tempdir().unwrap();
    let build = |name: &str, flags: &[&str], library: PathBuf| {
        let mut cc = Command::new("cc");
        cc.args([
            "-std=c11",
            "-Wall",
            "-Werror",
            "-fsanitize=address",
            "-Iinclude",
            "examples/prove_and_verify.c",
        ])
        .args(flags);
        assert_eq!(
            run(cc.arg(library).args(["-lm", "-Wl,--gc-sections", "-o"]).arg(folder.path().join(name))),
            (true, String::new())
        );
        Command::new(folder.path().join(name))
    };
    let mut example = build("static", &[], library("librlnx_ffi.a"));
    let expected = "witness 0: proved\nwitness 1: proved\nwitness 2: `messageId` must be below `userMessageLimit`\n\
                    finishing twice: refused\nproof 0: valid\nproof 1: invalid\nproof 2: valid\n";
    assert_eq!(run(&mut example), (true, expected.into()));
    assert!(run(example.arg("no-such-folder")).1.starts_with("rlnx: cannot read no-such-folder"));

    std::fs::write(
        folder.path().join("leak.h"),
        "#include \"rlnx.h\"\n#define rlnx_verifier_free(it) (it = 0)\n",
    )
    .unwrap();
    let mut leaky = build(
        "shared",
        &["-include", folder.path().join("leak.h").to_str().unwrap()],
        library("librlnx_ffi.so"),
    );
    assert!(
        run(leaky.env("LSAN_OPTIONS", "use_stacks=0:use_registers=0")).1.contains("detected memory leaks")
    );
}

#[test]
fn the_python_example_catches_a_spammer() {
    needs!(Tool::Program("python3"));
    let (first, second, folder) = (publish("a"), publish("b"), tempfile::tempdir().unwrap());
    std::fs::write(
        folder.path().join("inbox"),
        [&first.message, &first.message, &second.message, &vec![0x12, 0]].map(hex::encode).join("\n"),
    )
    .unwrap();
    let mut python = Command::new("python3");
    python
        .arg("examples/validate.py")
        .arg(library("librlnx_ffi.so"))
        .args([&first.proof.signals.root.to_string(), "50"]);
    let (succeeded, output) = run(python.stdin(std::fs::File::open(folder.path().join("inbox")).unwrap()));
    let expected = format!(
        "accept\nduplicate\nspam commitment {}\nreject the message has no `payload`",
        Identity::from_seed(b"member").commitment()
    );
    assert!(succeeded && output.starts_with(&expected), "{output}");
}

#[test]
fn records_are_judged_and_bad_arguments_leave_no_valid_verdict() {
    let proof = publish("a").proof;
    let record = [
        proof.proof.0.into(),
        proof.public_inputs().into_iter().flat_map(field::to_le_bytes).collect::<Vec<_>>(),
    ]
    .concat();
    let (records, mut verdicts, mut verifier) =
        ([&record[..], &[0xff; 288], &[0; 288]].concat(), [RlnxVerdict::Valid; 3], null_mut());
    unsafe {
        assert_eq!(rlnx_verifier_new(null(), &mut verifier), RlnxStatus::Ok);
        assert_eq!(
            rlnx_verify_records(verifier, null(), 5, 3, verdicts.as_mut_ptr()),
            RlnxStatus::BadArgument
        );
        assert_eq!(verdicts.map(|verdict| verdict as u32), [0; 3]);
        assert_eq!(
            rlnx_verify_records(verifier, records.as_ptr(), 5, 3, verdicts.as_mut_ptr()),
            RlnxStatus::Ok
        );
        assert_eq!(verdicts.map(|verdict| verdict as u32), [1, 2, 3]);
        assert_eq!(rlnx_verify_batch(verifier, null(), 0, null_mut()), RlnxStatus::Ok);
        [verifier, null_mut()].into_iter().for_each(|handle| rlnx_verifier_free(handle));

        let (mut settings, mut validator): (RlnxValidatorSettings, _) = (std::mem::zeroed(), null_mut());
        settings.rules = c"waku-v1".as_ptr();
        assert_eq!(
            (rlnx_validator_new(&settings, &mut validator), validator),
            (RlnxStatus::BadCircuit, null_mut())
        );
        settings.rules = c"logos".as_ptr();
        assert_eq!(rlnx_validator_new(&settings, &mut validator), RlnxStatus::BadArgument);
    }
}
