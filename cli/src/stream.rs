//! Records in, answers out: in order, in bounded memory, and in batches of whatever is waiting.

use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow};
use clap::Args;
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use rlnx_protocol::formats::Reader;
use rlnx_text::{Answer, InputError, Pending, Record};
use serde::Serialize;

use crate::input::Source;
use crate::{Status, read_ahead};

/// Enough for the batches of a device that comes into use later.
const READ_AHEAD: usize = 1024;

#[derive(Args)]
pub struct Input {
    /// JSON Lines, one object or an array, of up to 1 MiB a record. Several are read in turn [default: standard input]
    file: Vec<PathBuf>,
}

/// What became of one record.
pub enum Outcome {
    Answered(serde_json::Value),
    /// An answer that is no JSON.
    Text(String),
    Refused(String),
    /// It asks for nothing.
    PassedOver,
}

/// What a command does with each record.
pub trait Job: 'static {
    type Item: Send + 'static;
    type Answer: Answer;

    /// A record that has a list under this key stands for its elements.
    const LIST_KEY: Option<&str> = None;

    /// Runs on the reader's thread.
    fn parse(reader: &Reader, text: &str) -> Result<Self::Item, InputError>;

    fn batch_size(&self) -> usize;

    /// One answer for each item.
    fn run(&mut self, items: &[Self::Item]) -> Result<Vec<Self::Answer>>;

    /// Runs once this many answers have been written.
    fn after_batch(&mut self, _len: usize) {}
}

pub struct Stream {
    sources: Vec<Source>,
    /// Raw bytes are a record too.
    any_shape: bool,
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
        let mut sources: Vec<Source> =
            self.file.iter().map(|path| Source::open(path)).collect::<Result<_>>()?;
        if sources.is_empty() {
            sources.push(Source::open(Path::new("-"))?);
        }
        let progress = progress_bar(sources.iter().map(|source| source.len).sum(), unit);
        let counted =
            |source: Source| Source { reader: Box::new(progress.wrap_read(source.reader)), ..source };
        Ok(Stream { sources: sources.into_iter().map(counted).collect(), any_shape: false, progress })
    }
}

/// Reads bytes in the form that `--from` names, or says when they could be of several.
pub fn reader_for(form: Option<&String>) -> Reader {
    Reader::new(form.cloned(), |forms| {
        tracing::warn!(
            "a proof's bytes could be {}; read as the first, unless --from says",
            forms.join(" or ")
        );
    })
}

impl Stream {
    /// For an input of one record, which needs more around it.
    pub fn rewritten(self, rewrite: impl FnOnce(&str) -> String) -> Result<Self> {
        let [source] =
            <[Source; 1]>::try_from(self.sources).map_err(|_| anyhow!("--public goes with one proof"))?;
        let text = rlnx_text::read_text(source.reader, rlnx_text::MAX_RECORD_BYTES)
            .with_context(|| format!("cannot read {}", source.name))?;
        let source = Source { reader: Box::new(io::Cursor::new(rewrite(&text))), ..source };
        Ok(Self { sources: vec![source], ..self })
    }

    /// Makes [`Stream::each`] take raw bytes as a record too.
    pub fn of_any_shape(self) -> Self {
        Self { any_shape: true, ..self }
    }

    /// For work that gains nothing from batches.
    pub fn each(self, mut act: impl FnMut(&str) -> Result<Outcome>) -> Result<Status> {
        // Each answer shows the progress, and `act` may prompt.
        self.progress.set_draw_target(ProgressDrawTarget::hidden());
        let mut status = Status::AllGood;
        let mut answer = |record: Record| {
            let outcome = match record.text {
                Ok(text) => act(&text)?,
                Err(error) => Outcome::Refused(error.to_string()),
            };
            match outcome {
                Outcome::Answered(answer) => print_line(&answer),
                Outcome::Text(text) => writeln!(io::stdout(), "{text}").context("cannot write the output"),
                Outcome::Refused(error) => {
                    status = Status::SomeRefused;
                    print_line(&serde_json::json!({"error": error, "line": record.line}))
                }
                Outcome::PassedOver => Ok(()),
            }
        };
        for source in self.sources {
            source.read(self.any_shape, None, &mut answer)?;
        }
        Ok(status)
    }

    /// Answers the records in batches of whatever is waiting.
    pub fn answer<J: Job>(self, reader: Reader, mut job: J) -> Result<Status> {
        let waiting = read_ahead::start::<J>(self.sources, reader, job.batch_size().max(READ_AHEAD))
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

            read_result?;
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
