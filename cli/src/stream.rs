//! Records in, answers out: in order, in bounded memory, and in batches of whatever is waiting.

use std::fs::File;
use std::io::{self, BufWriter, IsTerminal, Read, Write};
use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Args;
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use rlnx_text::{Answer, InputError, Pending, Records};
use serde::Serialize;

use crate::{Status, read_ahead};

/// Enough for the batches of a device that comes into use later.
const READ_AHEAD: usize = 1024;

#[derive(Args)]
pub struct Input {
    /// JSON Lines, one object or an array, of up to 1 MiB a record [default: standard input]
    file: Option<PathBuf>,
}

/// What became of one record.
pub enum Outcome {
    Answered(serde_json::Value),
    Refused(String),
    /// It asks for nothing.
    PassedOver,
}

/// What a command does with each record.
pub trait Job {
    type Item: Send + 'static;
    type Answer: Answer;

    /// Runs on the reader's thread.
    fn parse(text: &str) -> Result<Self::Item, InputError>;

    fn batch_size(&self) -> usize;

    /// One answer for each item.
    fn run(&mut self, items: &[Self::Item]) -> Result<Vec<Self::Answer>>;

    /// Runs once this many answers have been written.
    fn after_batch(&mut self, _len: usize) {}
}

pub struct Stream {
    name: String,
    reader: Box<dyn Read + Send>,
    progress: ProgressBar,
}

fn progress_bar(file_len: Option<u64>, unit: &str) -> ProgressBar {
    // A spinner would cross what is typed, or the bar of the command before it in a pipe.
    if file_len.is_none() && (io::stdin().is_terminal() || io::stdout().is_terminal()) {
        return ProgressBar::hidden();
    }
    let (bar, template) = match file_len {
        Some(len) => (ProgressBar::new(len), format!("{{wide_bar}} {{msg}} {unit}, {{eta}} left")),
        None => (ProgressBar::no_length(), format!("{{spinner}} {{msg}} {unit}, {{elapsed}}")),
    };
    bar.with_style(ProgressStyle::with_template(&template).expect("both templates are valid"))
}

impl Input {
    /// Opens the input, so that a wrong path is reported before any slow set-up.
    pub fn open(&self, unit: &str) -> Result<Stream> {
        let Some(path) = self.file.as_ref().filter(|path| path.as_os_str() != "-") else {
            let progress = progress_bar(None, unit);
            return Ok(Stream { name: "standard input".into(), reader: Box::new(io::stdin()), progress });
        };
        let name = path.display().to_string();
        let file = File::open(path).with_context(|| format!("cannot open {name}"))?;
        let len = file.metadata().ok().filter(|metadata| metadata.is_file()).map(|metadata| metadata.len());
        let progress = progress_bar(len, unit);
        Ok(Stream { name, reader: Box::new(progress.wrap_read(file)), progress })
    }
}

impl Stream {
    /// For an input of one record, which needs more around it.
    pub fn rewritten(self, rewrite: impl FnOnce(&str) -> String) -> Result<Self> {
        let text = rlnx_text::read_text(self.reader, rlnx_text::MAX_RECORD_BYTES)
            .with_context(|| format!("cannot read {}", self.name))?;
        Ok(Self { reader: Box::new(io::Cursor::new(rewrite(&text))), ..self })
    }

    /// For work that gains nothing from batches.
    pub fn each(self, mut act: impl FnMut(&str) -> Result<Outcome>) -> Result<Status> {
        // Each answer shows the progress, and `act` may prompt.
        self.progress.set_draw_target(ProgressDrawTarget::hidden());
        let mut status = Status::AllGood;
        for record in Records::new(self.reader) {
            let record = record.with_context(|| format!("cannot read {}", self.name))?;
            let outcome = match record.text {
                Ok(text) => act(&text)?,
                Err(error) => Outcome::Refused(error.to_string()),
            };
            match outcome {
                Outcome::Answered(answer) => print_line(&answer)?,
                Outcome::Refused(error) => {
                    status = Status::SomeRefused;
                    print_line(&serde_json::json!({"error": error, "line": record.line}))?;
                }
                Outcome::PassedOver => {}
            }
        }
        Ok(status)
    }

    /// Answers the records in batches of whatever is waiting.
    pub fn answer<J: Job>(self, mut job: J) -> Result<Status> {
        let waiting = read_ahead::start(self.reader, job.batch_size().max(READ_AHEAD), J::parse)
            .context("cannot start the reader")?;
        let mut output = BufWriter::new(io::stdout().lock());
        let mut status = Status::AllGood;
        let mut done = 0;
        loop {
            let batch_size = job.batch_size();
            let Some(batch) = waiting.take(|| batch_size) else { break };
            let mut items = Vec::new();
            let mut pending = Pending::default();
            // The records before a failure to read are still answered.
            let mut read_result = Ok(());
            for parsed in batch {
                match parsed {
                    Ok((line, item)) => items.extend(pending.note(line, item)),
                    Err(error) => read_result = Err(error),
                }
            }
            done += pending.count();

            let answers = job.run(&items)?;
            let write = || -> io::Result<bool> {
                let any_refused = pending.answer(&mut output, answers)?;
                output.flush()?;
                Ok(any_refused)
            };
            // Answers on the same terminal would tear the bar.
            let any_refused = if io::stdout().is_terminal() { self.progress.suspend(write) } else { write() };
            if any_refused.context("cannot write the output")? {
                status = Status::SomeRefused;
            }
            self.progress.set_message(done.to_string());

            read_result.with_context(|| format!("cannot read {}", self.name))?;
            if !waiting.is_exhausted() {
                job.after_batch(items.len());
            }
        }
        self.progress.finish_and_clear();
        Ok(status)
    }
}

/// Writes one line of JSON to standard output.
pub fn print_line(value: &impl Serialize) -> Result<()> {
    let mut output = io::stdout().lock();
    let written = serde_json::to_writer(&mut output, value).map_err(io::Error::from);
    written.and_then(|()| output.write_all(b"\n")).context("cannot write the output")
}
