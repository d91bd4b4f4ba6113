//! Runs `zerokit/judges/host.c`, linked with zerokit's archive or with ours.

use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Command, Stdio};
use std::time::Duration;

use tempfile::TempDir;

/// A release of zerokit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Release {
    /// 0.9.0.
    V0,
    /// 2.0.2.
    V2,
}

impl Release {
    /// Its package in [`judges`].
    pub fn package(self) -> &'static str {
        if self == Self::V0 { "zerokit-v0" } else { "zerokit-v2" }
    }

    /// Its archive, if it was built into this target folder.
    pub fn archive_in(self, target: &Path) -> PathBuf {
        target.join(format!("release/lib{}.a", self.package().replace('-', "_")))
    }
}

/// The folder of the hosts, which is also the workspace of the real archives.
pub fn judges() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../zerokit/judges")
}

/// What a command gave.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Answer {
    /// Its output.
    Ok(Vec<u8>),
    /// The function that refused.
    Refused(String),
    /// The host has ended.
    Crashed,
}

impl Answer {
    /// The output of a command that must work.
    #[track_caller]
    pub fn bytes(self) -> Vec<u8> {
        let Self::Ok(bytes) = self else { panic!("the library's answer is {self:?}") };
        bytes
    }
}

/// The host, compiled and linked.
#[derive(Debug)]
pub struct Program(TempDir);

impl Program {
    /// `flags` go to the C compiler.
    pub fn link(release: Release, library: &Path, flags: &[&str]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let mut cc = Command::new("cc");
        cc.args(["-std=c11", "-O1", "-Wall", "-Werror"]).args(flags);
        cc.args((release == Release::V0).then_some("-DZEROKIT_V0"));
        // nwaku adds no other library.
        cc.arg(judges().join("host.c")).arg(library).args(["-lm", "-o"]).arg(folder.path().join("host"));
        assert!(cc.status().unwrap().success(), "cannot link {}", library.display());
        Self(folder)
    }

    /// For [`Host::start`].
    pub fn command(&self) -> Command {
        self.command_under(&[])
    }

    /// The same, run by another program with these arguments.
    pub fn command_under(&self, runner: &[&str]) -> Command {
        let mut command = Command::new("env");
        command.args(runner).arg(self.0.path().join("host"));
        // Zerokit 0.9.0 leaves its tree's folder behind.
        command.env("TMPDIR", self.0.path());
        command
    }
}

/// The host, running.
#[derive(Debug)]
pub struct Host {
    child: Child,
    answers: BufReader<ChildStdout>,
    errors: tempfile::NamedTempFile,
    /// What the library took for the last command.
    pub time: Duration,
    /// The text of the last refusal, or after a crash all that it wrote to standard error.
    pub cause: String,
}

impl Host {
    /// It opens no handle yet.
    pub fn start(command: &mut Command) -> Self {
        let errors = tempfile::NamedTempFile::new().unwrap();
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(File::create(errors.path()).unwrap());
        let mut child = command.spawn().unwrap();
        let answers = BufReader::new(child.stdout.take().unwrap());
        Self { child, answers, errors, time: Duration::ZERO, cause: String::new() }
    }

    /// Its process.
    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// Runs one command.
    pub fn call(&mut self, command: &str, arguments: &[impl AsRef<[u8]>]) -> Answer {
        let word = |bytes: &[u8]| if bytes.is_empty() { "-".into() } else { hex::encode(bytes) };
        let words: Vec<String> = arguments.iter().map(|bytes| word(bytes.as_ref())).collect();
        let request = format!("{command} {}\n", words.join(" "));
        self.child.stdin.as_ref().unwrap().write_all(request.as_bytes()).unwrap();

        let mut line = String::new();
        self.answers.read_line(&mut line).unwrap();
        let Some((nanoseconds, answer)) = line.trim_end_matches('\n').split_once(' ') else {
            self.cause = std::fs::read_to_string(self.errors.path()).unwrap();
            return Answer::Crashed;
        };
        self.time = Duration::from_nanos(nanoseconds.parse().unwrap());
        if let Some(output) = answer.strip_prefix("ok ") {
            return Answer::Ok(hex::decode(output).unwrap());
        }
        let (function, cause) = answer.strip_prefix("refused ").unwrap().split_once(' ').unwrap();
        self.cause = cause.into();
        Answer::Refused(function.into())
    }

    /// Lets it end, and gives what it wrote to standard error.
    pub fn finish(mut self) -> String {
        self.child.wait().unwrap();
        std::fs::read_to_string(self.errors.path()).unwrap()
    }
}

impl Drop for Host {
    fn drop(&mut self) {
        self.child.kill().ok();
        self.child.wait().ok();
    }
}
