//! The host's context, proving and verifying.

use rlnx_protocol::formats::ByteFormat;
use rlnx_protocol::{Fr, MerkleTree, RlnProof};

use super::abi::{Buffer, answer, bytes};
use super::inputs::{Input, reduced};
use crate::error::{Error, Result};
use crate::proof::{read_signals, write};
use crate::rln::Rln;

/// nwaku copies this much out of a proof's 288 bytes.
const BYTES_READ_OF_A_PROOF: usize = 320;

struct Context {
    rln: Rln,
    /// nwaku declares no call that fills it, so it stays empty.
    tree: MerkleTree,
}

/// The settings are those of zerokit's database for the tree. Only a stored tree would change a result.
fn check_tree_settings(json: &[u8]) -> Result<()> {
    if json.is_empty() {
        return Ok(());
    }
    let settings: serde_json::Value = serde_json::from_slice(json)
        .map_err(|error| Error::bad("the tree's settings", format_args!("are not JSON: {error}")))?;
    for settings in [&settings, &settings["tree_config"]] {
        if settings["path"].as_str().is_some_and(|path| !path.is_empty()) {
            return Err(Error::bad("the tree's settings", "have a `path`, but this library stores no tree"));
        }
    }
    Ok(())
}

impl Context {
    fn new(depth: usize, tree_settings: &[u8], rln: Rln) -> Result<Box<Self>> {
        check_tree_settings(tree_settings)?;
        Ok(Box::new(Self { rln, tree: MerkleTree::new(depth)? }))
    }

    /// Whether the proof at the start of the input is valid for the signal after it.
    fn is_valid(&self, mut input: Input<'_>, roots: &[Fr]) -> Result<bool> {
        let (proof, signals) = input.proof()?;
        let x = input.signal()?;
        let verify = |signals| self.rln.verify_with_roots(&RlnProof { proof, signals }, roots, x);
        Ok(read_signals(signals).and_then(verify).is_ok())
    }
}

fn context(context: Option<&Context>) -> Result<&Context> {
    context.ok_or(Error::Null("ctx"))
}

fn with_signals(proof: RlnProof) -> Buffer {
    Buffer::leak_padded(&write(proof, ByteFormat::Zerokit288), BYTES_READ_OF_A_PROOF)
}

fn read_roots(bytes: &[u8]) -> Result<Vec<Fr>> {
    let (roots, []) = bytes.as_chunks() else {
        return Err(Error::bad(
            "the roots",
            format_args!("have {} bytes, which is no multiple of 32", bytes.len()),
        ));
    };
    Ok(roots.iter().map(reduced).collect())
}

#[unsafe(no_mangle)]
unsafe extern "C" fn new(depth: usize, tree_settings: *const Buffer, out: *mut Box<Context>) -> bool {
    // SAFETY: the crate's rule.
    unsafe { answer(out, || Context::new(depth, bytes("tree_config", tree_settings)?, Rln::builtin()?)) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn new_with_params(
    depth: usize,
    key: *const Buffer,
    graph: *const Buffer,
    tree_settings: *const Buffer,
    out: *mut Box<Context>,
) -> bool {
    // SAFETY: the crate's rule.
    unsafe {
        answer(out, || {
            let rln = Rln::from_bytes(bytes("zkey", key)?, bytes("graph", graph)?)?;
            Context::new(depth, bytes("tree_config", tree_settings)?, rln)
        })
    }
}

/// Gives the points alone.
#[unsafe(no_mangle)]
unsafe extern "C" fn prove(ctx: Option<&Context>, witness: *const Buffer, out: *mut Buffer) -> bool {
    let work =
        |input: Input<'_>| Ok(Buffer::leak(context(ctx)?.rln.prove(&input.witness()?)?.proof.0.to_vec()));
    // SAFETY: the crate's rule.
    unsafe { answer(out, || work(Input(bytes("input", witness)?))) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn generate_rln_proof_with_witness(
    ctx: Option<&Context>,
    witness: *const Buffer,
    out: *mut Buffer,
) -> bool {
    let work = |input: Input<'_>| context(ctx)?.rln.prove(&input.witness()?).map(with_signals);
    // SAFETY: the crate's rule.
    unsafe { answer(out, || work(Input(bytes("input", witness)?))) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn generate_rln_proof(
    ctx: Option<&Context>,
    request: *const Buffer,
    out: *mut Buffer,
) -> bool {
    let work = |input: Input<'_>| {
        let Context { rln, tree } = context(ctx)?;
        rln.prove(&input.witness_in(tree)?).map(with_signals)
    };
    // SAFETY: the crate's rule.
    unsafe { answer(out, || work(Input(bytes("input", request)?))) }
}

/// Checks neither the root nor the signal.
#[unsafe(no_mangle)]
unsafe extern "C" fn verify(ctx: Option<&Context>, proof: *const Buffer, is_valid: *mut bool) -> bool {
    let work = |mut input: Input<'_>| {
        let rln = &context(ctx)?.rln;
        let (proof, signals) = input.proof()?;
        Ok(read_signals(signals).and_then(|signals| rln.verify(&RlnProof { proof, signals })).is_ok())
    };
    // SAFETY: the crate's rule.
    unsafe { answer(is_valid, || work(Input(bytes("proof", proof)?))) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn verify_rln_proof(
    ctx: Option<&Context>,
    proof: *const Buffer,
    is_valid: *mut bool,
) -> bool {
    let work = |input| {
        let context = context(ctx)?;
        context.is_valid(input, &[context.tree.root()])
    };
    // SAFETY: the crate's rule.
    unsafe { answer(is_valid, || work(Input(bytes("proof", proof)?))) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn verify_with_roots(
    ctx: Option<&Context>,
    proof: *const Buffer,
    roots: *const Buffer,
    is_valid: *mut bool,
) -> bool {
    let work = |input, roots| context(ctx)?.is_valid(input, &read_roots(roots)?);
    // SAFETY: the crate's rule.
    unsafe { answer(is_valid, || work(Input(bytes("proof", proof)?), bytes("roots", roots)?)) }
}
