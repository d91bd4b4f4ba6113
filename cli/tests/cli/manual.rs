//! The examples in the page on commands, the manual page and the completions.

use std::path::Path;
use std::process::{Command, Stdio};

use crate::harness::{Home, feed, rlnx};

#[test]
fn the_examples_do_what_the_page_says() {
    let blocks = include_str!("../../../docs/commands.md").split("```sh").skip(1);
    let script: String = blocks.map(|block| block.split("```").next().unwrap()).collect();
    let (home, folder) = (Home::new(), Path::new(env!("CARGO_BIN_EXE_rlnx")).parent().unwrap());
    let path = format!("{}:{}", folder.display(), std::env::var("PATH").unwrap());
    let output = Command::new("sh")
        .args(["-ec", &script])
        .current_dir(home.path(""))
        .env("PATH", path)
        // So long that the two messages share an epoch.
        .env("RLNX_EPOCH_SECONDS", "4000000000")
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let said = String::from_utf8(output.stdout).unwrap();
    let verdicts: Vec<_> =
        said.split("\"verdict\":\"").skip(1).map(|rest| rest.split('"').next().unwrap()).collect();
    assert_eq!(verdicts, ["valid", "accept", "spam"]);
    assert_eq!(std::fs::read_to_string(home.path("members.txt")).unwrap(), "0\n");
}

#[test]
fn bash_completes_subcommands_and_flags() {
    let script = rlnx("completions bash", "").exits(0).stdout;
    let complete = |words: &str| {
        let ask = format!(
            "COMP_WORDS=({words}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
             _rlnx rlnx \"${{COMP_WORDS[-1]}}\" \"${{COMP_WORDS[-2]}}\"; echo \"${{COMPREPLY[*]}}\""
        );
        let mut bash = Command::new("bash");
        bash.stdin(Stdio::piped()).stdout(Stdio::piped());
        feed(&mut bash, format!("{script}\n{ask}\n")).exits(0).stdout
    };
    assert_eq!(complete("rlnx pub"), "publish\n");
    assert_eq!(complete("rlnx publish --top"), "--topic\n");
    for shell in ["zsh", "fish", "powershell", "elvish"] {
        assert!(rlnx(&format!("completions {shell}"), "").exits(0).stdout.contains("seed-file"));
    }
    rlnx("completions ksh", "").fails_with("possible values");
}

#[test]
fn the_manual_has_a_page_for_each_subcommand_and_no_value_of_a_variable() {
    let home = Home::new();
    let main_page = home.run("manual", "").exits(0).stdout;
    assert!(main_page.contains(".TH rlnx 1") && main_page.contains("Exit status"));

    feed(home.command("manual --out man1").env("RLNX_RPC", "https://key@node.invalid"), "").exits(0);
    let page = |name: &str| std::fs::read_to_string(home.path(&format!("man1/{name}.1"))).unwrap();
    assert!(page("rlnx-keystore-add").contains("treeIndex"));
    assert!(page("rlnx-join").contains("RLNX_RPC") && !page("rlnx-join").contains("node.invalid"));
}
