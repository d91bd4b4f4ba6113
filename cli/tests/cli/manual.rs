//! The examples in the page on commands.

use std::path::Path;
use std::process::Command;

use crate::harness::Home;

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
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let said = String::from_utf8(output.stdout).unwrap();
    let verdicts: Vec<_> =
        said.split("\"verdict\":\"").skip(1).map(|rest| rest.split('"').next().unwrap()).collect();
    assert_eq!(verdicts, ["valid", "accept", "spam"]);
    assert_eq!(std::fs::read_to_string(home.path("members.txt")).unwrap(), "0\n");
}
