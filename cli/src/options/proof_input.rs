//! Where proofs are read from, and in what form.

use std::path::PathBuf;

use anyhow::{Context, Result};
use rlnx_protocol::formats::Reader;
use rlnx_text::MAX_RECORD_BYTES;

use crate::stream::{Input, Stream, reader_for};

#[derive(clap::Args)]
pub struct ProofInput {
    #[command(flatten)]
    input: Input,
    /// snarkjs's public.json. The input is then its proof.json
    #[arg(long, value_name = "FILE")]
    public: Option<PathBuf>,
    /// The form of a proof's bytes, where they could be of several
    #[arg(long, value_name = "FORM", value_parser = Reader::proof_forms())]
    from: Option<String>,
}

/// rapidsnark fills its files with zeros.
fn without_padding(text: &str) -> &str {
    text.trim_end_matches(|it: char| it.is_whitespace() || matches!(it, '\0' | '\u{1a}'))
}

impl ProofInput {
    pub fn reader(&self) -> Reader {
        reader_for(self.from.as_ref())
    }

    pub fn open(&self, unit: &str) -> Result<Stream> {
        let stream = self.input.open(unit)?;
        let Some(path) = &self.public else { return Ok(stream) };
        let read = || -> Result<Box<serde_json::value::RawValue>> {
            let text = rlnx_text::read_file(path, MAX_RECORD_BYTES)?;
            Ok(serde_json::from_str(without_padding(&text))?)
        };
        let public = read().with_context(|| format!("cannot read {}", path.display()))?;
        stream.rewritten(|proof| {
            let proof = without_padding(proof);
            format!("{{\"proof\": {proof}, \"publicSignals\": {public}}}").replace('\n', " ")
        })
    }
}
