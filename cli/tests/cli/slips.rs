//! Slips at the keyboard and in deployments. None may cost a stake, an id or a credential.

use std::fs;

use rlnx_protocol::waku::WakuMessage;
use rlnx_protocol::{Fr, Identity, Secret, field};
use serde_json::json;

use crate::harness::{Home, Run, feed, json_lines, rlnx};

const MEMBER: &str = "--members members --keystore keys --state state";

fn payloads(run: &Run) -> Vec<String> {
    let payload = |message: &String| WakuMessage::decode(&hex::decode(message).unwrap()).unwrap().payload;
    run.column("message").iter().map(|message| String::from_utf8(payload(message)).unwrap()).collect()
}

#[test]
fn payloads_come_from_a_dash_from_files_and_from_lines() {
    let home = Home::new();
    home.join(9);
    let publish =
        |flags: &str, input: &str| home.run(&format!("publish {MEMBER} --now 9 --topic t {flags}"), input);
    fs::write(home.path("one"), "a\nb").unwrap();
    publish("--payload-file one --payload-file typo", "").fails_with("cannot open typo");
    feed(home.command(&format!("publish {MEMBER} hi")).args(["--topic", ""]), "")
        .fails_with("topic is empty");
    assert_eq!(payloads(&publish("-", "piped\n")), ["piped\n"]);
    assert_eq!(payloads(&publish("--payload-file one --payload-file -", "c")), ["a\nb", "c"]);
    let by_line = publish("--lines", "\u{feff}d\r\n\ne").exits(0);
    assert_eq!(
        (payloads(&by_line), &by_line.lines()[1]["remaining"]),
        (vec!["d".into(), "e".into()], &json!(4))
    );
}

#[test]
fn a_new_file_a_new_folder_and_a_new_password_are_pointed_out() {
    let home = Home::new();
    let join = || home.command(&format!("join {MEMBER} --limit 5"));
    assert!(feed(&mut join(), "").exits(0).stderr.contains("new member file members"));
    let mistyped = feed(join().env("RLNX_PASSWORD", "correct hose"), "").exits(0);
    assert!(mistyped.stderr.contains("opens no credential") && !mistyped.stderr.contains("new member file"));

    // Of the two, it takes the one that opens.
    home.run(&format!("publish {MEMBER} --topic t hi"), "").exits(0);
    let refusal = home.run(
        "publish --members members --keystore keys --state typo --topic t --epoch-seconds 9999999 hi",
        "",
    );
    let error = refusal.exits(1).column("error").remove(0);
    assert!(error.contains("typo is new") && error.contains("reveal the secret"), "{error}");
    assert!(rlnx("verify", "").exits(0).stderr.contains("standard input is empty"));
}

#[test]
fn a_join_that_was_cut_off_is_undone_or_finished() {
    let home = Home::new();
    // The list is saved through a draft of this name.
    fs::create_dir(home.path(".members.new")).unwrap();
    home.run(&format!("join {MEMBER} --limit 5"), "").fails_with("cannot save");
    let list = || home.run("keystore list --json --keystore keys", "").exits(0).lines();
    let unfinished = list().remove(0);
    assert!(unfinished["membershipHash"].as_str().unwrap().starts_with("UNFINISHED"));

    fs::remove_dir(home.path(".members.new")).unwrap();
    fs::write(home.path("members"), "7\n").unwrap();
    home.run(&format!("publish {MEMBER} --topic t hi"), "").fails_with("run `rlnx join` again");
    let joined = [home.join(5)];
    assert_ne!(joined[0]["identityCommitment"], unfinished["identityCommitment"]);
    assert_eq!(list(), joined);

    // As if it had stopped just after it saved the list.
    let name = |entry: &serde_json::Value| entry["membershipHash"].as_str().unwrap().to_owned();
    let keystore = fs::read_to_string(home.path("keys")).unwrap();
    fs::write(home.path("keys"), keystore.replace(&name(&joined[0]), &name(&unfinished))).unwrap();
    assert_eq!([home.join(5)], joined);
    assert_eq!(list(), joined);

    // Of the two, it takes the one that is in this group.
    home.run("join --members elsewhere --keystore keys --state state --limit 1", "").exits(0);
    assert_eq!(home.run(&format!("publish {MEMBER} --topic t hi"), "").exits(0).lines()[0]["remaining"], 4);
}

#[test]
fn an_empty_variable_is_unset_and_a_bad_value_is_blamed_on_its_place() {
    let home = Home::new();
    let mut validate = home.command("validate --root 1");
    for name in [
        "THREADS",
        "CONTRACT",
        "RPC",
        "BACKEND",
        "CIRCUIT",
        "STATE",
        "RULES",
        "EPOCH_SECONDS",
        "RLN_IDENTIFIER",
        "LOG",
    ] {
        validate.env(format!("RLNX_{name}"), "");
    }
    assert!(feed(&mut validate, "").exits(0).stderr.contains("is empty"));
    feed(home.command("verify").env("RLNX_THREADS", "many"), "")
        .fails_with("the variable RLNX_THREADS has a bad value");
    for (line, cause) in [
        ("precompute = 'many'", "\"precompute\" in file.toml has a bad value"),
        ("backend = 'quantum'", "\"backend\" in file.toml has a bad value: expected one of"),
        ("members = ['a', 'b']", "takes one value"),
    ] {
        fs::write(home.path("file.toml"), line).unwrap();
        home.run("serve --config file.toml", "").fails_with(cause);
    }
    let missing = home.run("publish hi", "").exits(2).stderr;
    assert!(
        ["--topic", "--members", "--keystore", "--state"].iter().all(|flag| missing.contains(flag)),
        "{missing}"
    );
    let placeholder = format!("validate --rpc http://127.0.0.1:1/v3/<key> --contract 0x{}", "11".repeat(20));
    home.run(&placeholder, "").fails_with("a character that is not allowed");
}

#[test]
fn an_identity_is_taken_as_zerokit_and_rlnjs_export_it() {
    let identity = Identity::from_secret(Secret::new(Fr::from(5)));
    let pair = hex::encode([Fr::from(5), identity.commitment()].map(field::to_le_bytes).concat());
    let record = |index: u64, mut record: serde_json::Value| {
        for key in ["chainId", "treeIndex", "userMessageLimit"] {
            record[key] = index.into();
        }
        record["address"] = "0x1".into();
        record
    };
    let records = [
        record(1, json!({"identity": pair})),
        record(2, json!({"identity": r#"["0x1","0x2"]"#})),
        record(3, json!({"seed": "a", "identitySecret": 5})),
    ];
    let run = Home::new().run("keystore add --keystore keys", json_lines(&records)).exits(1);
    // The second is from running Semaphore 3.15.2.
    let of_rlnjs = "11629520981955130956177974356747473046172767574875429601070316277688632269632";
    assert_eq!(run.column("identityCommitment"), [&identity.commitment().to_string(), of_rlnjs, ""]);
}

#[test]
#[cfg(target_os = "linux")]
fn a_prompt_asks_again_for_a_password_that_opens_nothing() {
    rlnx_testkit::needs!(rlnx_testkit::Tool::Program("script"));
    let home = Home::new();
    home.join(5);
    let mut terminal = std::process::Command::new("script");
    terminal.args(["-qec", &format!("\"$RLNX\" join {MEMBER} --limit 6"), "/dev/null"]);
    terminal.current_dir(home.path("")).env("RLNX", env!("CARGO_BIN_EXE_rlnx"));
    terminal.stdin(std::process::Stdio::piped()).stdout(std::process::Stdio::piped());
    let typed = feed(&mut terminal, "slip\nslip\ncorrect horse\ncorrect horse\n").exits(0);
    assert!(typed.stdout.contains("opens no credential"), "{}", typed.stdout);
    assert_eq!(home.run("keystore list --json --keystore keys", "").exits(0).lines().len(), 2);
}
