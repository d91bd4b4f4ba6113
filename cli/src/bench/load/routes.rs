//! The work for each route, as a request and as a call of the library.

use anyhow::{Result, ensure};
use rlnx::{Prover, RlnProof, Verdict, Verifier, Witness};

use crate::bench::sample::SampleGroup;

/// They take turns, so that none gets busy enough to be prepared on one side alone.
pub const MEMBERS: usize = 128;

const WITNESSES: usize = 1024;

/// Items are numbered without end, and repeat after a while.
pub trait Route: Sync {
    const PATH: &'static str;
    const ITEMS_A_REQUEST: usize;

    fn body(&self, first: u64, count: usize) -> String;

    /// Does the same items in this process.
    fn call_library(&self, first: u64, count: usize) -> Result<()>;

    fn library_batch(&self) -> usize;

    /// Whether `text` rightly answers this many items.
    fn is_right(&self, text: &str, count: usize) -> bool;
}

fn pick<T: Clone>(all: &[T], first: u64, count: usize) -> Vec<T> {
    all.iter().cycle().skip(first as usize % all.len()).take(count).cloned().collect()
}

fn are_valid(verifier: &Verifier, proofs: &[RlnProof], count: usize) -> bool {
    verifier.verify_batch(proofs) == vec![Verdict::Valid; count]
}

pub struct Prove<'a> {
    prover: &'a Prover,
    verifier: Verifier,
    witnesses: Vec<Witness>,
    lines: Vec<String>,
}

impl<'a> Prove<'a> {
    pub fn new(prover: &'a Prover) -> Result<Self> {
        let group = SampleGroup::new(MEMBERS)?;
        let witness = |number: usize| group.witness(number % MEMBERS, (number / MEMBERS) as u64);
        let witnesses: Vec<Witness> = (0..WITNESSES).map(witness).collect::<Result<_>>()?;
        let lines = witnesses.iter().map(|witness| format!("{}\n", *witness.to_json())).collect();
        Ok(Self { prover, verifier: Verifier::builtin(), witnesses, lines })
    }

    pub fn prove(&self, first: u64, count: usize) -> Result<Vec<RlnProof>> {
        let results = self.prover.prove_batch(&pick(&self.witnesses, first, count));
        Ok(results.into_iter().collect::<Result<_, _>>()?)
    }
}

impl Route for Prove<'_> {
    const PATH: &'static str = "/v1/prove";
    const ITEMS_A_REQUEST: usize = 1;

    fn body(&self, first: u64, count: usize) -> String {
        pick(&self.lines, first, count).concat()
    }

    fn call_library(&self, first: u64, count: usize) -> Result<()> {
        self.prove(first, count).map(drop)
    }

    fn library_batch(&self) -> usize {
        self.prover.batch_size()
    }

    fn is_right(&self, text: &str, count: usize) -> bool {
        let proofs: Vec<RlnProof> = text.lines().flat_map(RlnProof::from_json).collect();
        are_valid(&self.verifier, &proofs, count)
    }
}

pub struct Verify {
    verifier: Verifier,
    proofs: Vec<RlnProof>,
    lines: Vec<String>,
}

impl Verify {
    pub fn new(proofs: Vec<RlnProof>) -> Result<Self> {
        let line = |proof| Ok(serde_json::to_string(proof)? + "\n");
        let lines = proofs.iter().map(line).collect::<Result<_>>()?;
        Ok(Self { verifier: Verifier::builtin(), proofs, lines })
    }
}

impl Route for Verify {
    const PATH: &'static str = "/v1/verify";
    const ITEMS_A_REQUEST: usize = 32;

    fn body(&self, first: u64, count: usize) -> String {
        pick(&self.lines, first, count).concat()
    }

    fn call_library(&self, first: u64, count: usize) -> Result<()> {
        ensure!(are_valid(&self.verifier, &pick(&self.proofs, first, count), count), "a verdict is wrong");
        Ok(())
    }

    fn library_batch(&self) -> usize {
        512 * rayon::current_num_threads()
    }

    fn is_right(&self, text: &str, count: usize) -> bool {
        text.matches("\"valid\"").count() == count
    }
}
