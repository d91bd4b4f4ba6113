//! Starts the command and reads what it says.

use std::io::Write;
use std::process::{Command, Stdio};

use serde_json::{Value, json};

pub const SECRET: &str = "1234567890123456789012345678901234567890123456789012345678901234567";

/// The tests share it, so that few of them derive the built-in key's bases.
pub const CACHE_DIR: &str = concat!(env!("CARGO_TARGET_TMPDIR"), "/cache");

pub struct Run {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Run {
    pub fn lines(&self) -> Vec<Value> {
        self.stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    /// The text under `key` in each line, or nothing.
    pub fn column(&self, key: &str) -> Vec<String> {
        self.lines().iter().map(|line| line[key].as_str().unwrap_or_default().to_owned()).collect()
    }

    #[track_caller]
    pub fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, status, "stdout: {}\nstderr: {}", self.stdout, self.stderr);
        self
    }

    /// Could not run, and says why.
    #[track_caller]
    pub fn fails_with(self, cause: &str) {
        assert!(self.stderr.contains(cause), "`{cause}` is not in: {}", self.stderr);
        assert_eq!(self.exits(2).stdout, "");
    }
}

/// The command with these arguments, which are split at spaces.
pub fn command(args: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_rlnx"));
    command.args(args.split_whitespace()).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    command.env("RLNX_CACHE_DIR", CACHE_DIR);
    command
}

pub fn feed(command: &mut Command, input: impl AsRef<[u8]>) -> Run {
    let mut child = command.spawn().unwrap();
    let (mut stdin, input) = (child.stdin.take().unwrap(), input.as_ref().to_vec());
    let writer = std::thread::spawn(move || stdin.write_all(&input).ok());
    let output = child.wait_with_output().unwrap();
    writer.join().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Run { status: output.status.code().unwrap(), stdout: text(output.stdout), stderr: text(output.stderr) }
}

pub fn rlnx(args: &str, input: impl AsRef<[u8]>) -> Run {
    feed(&mut command(args), input)
}

pub fn json_lines(values: &[Value]) -> String {
    values.iter().map(|value| format!("{value}\n")).collect()
}

pub fn with(mut value: Value, key: &str, new: Value) -> Value {
    value[key] = new;
    value
}

pub fn witness(message_id: u64) -> Value {
    json!({
        "identitySecret": SECRET,
        "userMessageLimit": "100",
        "messageId": message_id,
        "pathElements": (1..=20).map(|i| i.to_string()).collect::<Vec<_>>(),
        "identityPathIndex": (0..20).map(|i| i % 2).collect::<Vec<_>>(),
        "x": format!("0x{:x}", 1000 + message_id),
        "externalNullifier": 77,
    })
}

pub const PASSWORD: &str = "correct horse";

/// A folder to run in, with the password in the environment.
pub struct Home(tempfile::TempDir);

impl Home {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> std::path::PathBuf {
        self.0.path().join(name)
    }

    pub fn command(&self, args: &str) -> Command {
        let mut command = command(args);
        command.current_dir(&self.0).env("RLNX_PASSWORD", PASSWORD);
        command
    }

    pub fn run(&self, args: &str, input: impl AsRef<[u8]>) -> Run {
        feed(&mut self.command(args), input)
    }
}
