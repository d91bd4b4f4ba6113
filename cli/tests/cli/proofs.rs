//! `prove`, `verify` and `demo`.

use std::io::{BufRead, BufReader, Write};

use num_bigint::BigUint;
use serde_json::{Value, json};

use crate::harness::{SECRET, command, feed, json_lines, rlnx, with, witness};

const R: &str = "21888242871839275222246405745257275088548364400416034343698204186575808495617";

#[test]
fn proofs_pass_between_every_choice_of_lanes() {
    let input = json_lines(&(0..20).map(witness).collect::<Vec<_>>());
    for (prover, verifier) in [("on", "off"), ("off", "generic"), ("generic", "on")] {
        let proved = feed(command("prove --backend cpu").env("RLNX_SIMD", prover), &input).exits(0);
        assert_eq!(proved.column("x"), (1000..1020).map(|x| x.to_string()).collect::<Vec<_>>());
        let verified =
            feed(command("verify --threads 1").env("RLNX_SIMD", verifier), &proved.stdout).exits(0);
        assert_eq!(verified.lines(), vec![json!({"verdict": "valid"}); 20]);
        assert_eq!(proved.stderr + &verified.stderr, "");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_terminal_shows_a_bar_beside_whole_answers() {
    rlnx_testkit::needs!(rlnx_testkit::Tool::Program("script"));
    let home = crate::harness::Home::new();
    std::fs::write(home.path("witnesses"), json_lines(&(0..20).map(witness).collect::<Vec<_>>())).unwrap();
    let mut terminal = std::process::Command::new("script");
    terminal.args(["-qec", "stty cols 80 rows 24; \"$RLNX\" prove --threads 1 witnesses", "/dev/null"]);
    terminal.current_dir(home.path("")).envs([("RLNX", env!("CARGO_BIN_EXE_rlnx")), ("TERM", "xterm")]);
    let shown = String::from_utf8(terminal.output().unwrap().stdout).unwrap();
    assert!(shown.contains(" left"), "{shown}");
    let answers = shown.lines().filter_map(|line| line.find('{').map(|start| &line[start..]));
    assert_eq!(answers.flat_map(serde_json::from_str::<Value>).count(), 20);
}

#[test]
fn each_bad_witness_gets_its_reason_and_none_shows_the_secret() {
    let cases = [
        (with(witness(0), "x", json!(0)), "`x` must not be 0"),
        (witness(100), "must be below `userMessageLimit`"),
        (with(witness(0), "userMessageLimit", json!(70_000)), "16-bit"),
        (with(witness(0), "messageId", json!(-1)), "`messageId` must be a whole number"),
        (with(witness(0), "messageId", json!(SECRET)), "`messageId` must be a whole number"),
        (with(witness(0), "identitySecret", json!(format!("{SECRET}{SECRET}"))), "not below"),
        (with(witness(0), "identitySecret", json!(format!("{SECRET}z"))), "must be decimal digits"),
        (with(witness(0), "identitySecret", json!([SECRET])), "must be an integer"),
        (with(witness(0), "externalNullifier", json!(R)), "`externalNullifier` is not below"),
        (with(witness(0), "x", json!(1.5e70)), "floating-point"),
        (with(witness(0), "identityPathIndex", json!(vec![2; 20])), "`identityPathIndex[0]` must be 0 or 1"),
        (with(witness(0), "pathElements", json!(vec![0; 19])), "but `pathElements` has 19"),
        (with(witness(0), "x", Value::Null), "`x` is missing"),
        (json!(SECRET), "expected a JSON object"),
    ];
    let lines: Vec<Value> = cases.iter().flat_map(|(bad, _)| [bad.clone(), witness(1)]).collect();
    let cut_short = format!("{{\"identitySecret\": \"{SECRET}");
    let run = rlnx("prove", json_lines(&lines) + &cut_short).exits(1);
    let answers = run.lines();
    for (i, (_, cause)) in cases.iter().enumerate() {
        assert!(answers[2 * i]["error"].as_str().unwrap().contains(cause), "{}", answers[2 * i]);
        assert_eq!(answers[2 * i]["line"], 2 * i + 1);
        assert_eq!(answers[2 * i + 1]["x"], "1001");
    }
    assert_eq!(
        answers[lines.len()..],
        [json!({"error": "not valid JSON: the record is cut short", "line": 29})]
    );
    assert!(!(run.stdout + &run.stderr).contains(&SECRET[..16]));
}

#[test]
fn an_input_plus_r_is_refused_and_its_neighbours_are_not() {
    let proof = rlnx("prove", witness(0).to_string()).exits(0).lines().remove(0);
    for key in ["root", "externalNullifier", "x", "y", "nullifier"] {
        let sum = proof[key].as_str().unwrap().parse::<BigUint>().unwrap() + R.parse::<BigUint>().unwrap();
        let lines = [proof.clone(), with(proof.clone(), key, json!(sum.to_string())), proof.clone()];
        let run = rlnx("verify", json_lines(&lines)).exits(1);
        assert_eq!(run.column("verdict"), ["valid", "invalid", "valid"]);
        assert_eq!(run.column("reason")[1], format!("`{key}` is not below the field's modulus r"));
    }
}

#[test]
fn files_as_people_save_them_read_alike() {
    let expected = rlnx("prove", json_lines(&[witness(0), witness(1)])).exits(0).column("y");
    let pretty = serde_json::to_string_pretty(&[witness(0), witness(1)]).unwrap().replace('\n', "\r\n");
    let utf16: Vec<u8> = format!("\u{feff}{pretty}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let bare_integer = witness(0).to_string().replace(&format!("\"{SECRET}\""), SECRET);
    let spaced = format!("\u{feff}\n{bare_integer}\r\n\r\n{:#}", with(witness(1), "note", json!({"a": "}"})));
    let folder = tempfile::tempdir().unwrap();
    for bytes in [pretty.into_bytes(), utf16, spaced.into_bytes()] {
        std::fs::write(folder.path().join("in put.json"), bytes).unwrap();
        let run = feed(command("prove").arg("in put.json").current_dir(&folder), "");
        assert_eq!(run.exits(0).column("y"), expected);
    }
}

#[test]
fn an_answer_comes_before_the_input_ends() {
    let mut child = command("prove").spawn().unwrap();
    let mut stdin = child.stdin.take().unwrap();
    let mut answers = BufReader::new(child.stdout.take().unwrap()).lines();
    writeln!(stdin, "{}", witness(0)).unwrap();
    assert!(answers.next().unwrap().unwrap().contains("\"proof\""));

    write!(stdin, "{{\"x\": \"{}", "1".repeat(1 << 20)).unwrap();
    assert!(answers.next().unwrap().unwrap().contains("longer than the limit of 1048576 bytes"));
    writeln!(stdin, "1\"}}\n{}", witness(1)).unwrap();
    assert!(answers.next().unwrap().unwrap().contains("\"x\":\"1001\""));
    drop(stdin);
    assert_eq!(child.wait().unwrap().code(), Some(1));
}

#[test]
fn a_command_that_cannot_run_says_why() {
    rlnx("verify no-such-file", "").fails_with("cannot open no-such-file");
    rlnx("prove .", "").fails_with("cannot read .");
    rlnx("prove --threads 0", "").fails_with("--threads");
    rlnx("prove --backend quantum", "").fails_with("possible values");
    assert_eq!(rlnx("verify", "\n").exits(0).stdout, "");
}

#[test]
fn the_demo_runs() {
    let story = rlnx("demo", "").exits(0).stdout;
    assert!(
        story.contains("accept: 32, duplicate: 1, reject: 1") && story.contains("finds leaf 2"),
        "{story}"
    );
}
