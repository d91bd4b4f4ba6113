//! The host's handle, witnesses, proving and verifying.

use rlnx_protocol::{Fr, RlnProof, Secret};

use super::abi::{CResult, CVec, Handle, Made, answer, handle, items, make};
use super::elements::value;
use super::proofs::PartialProof;
use crate::error::Result;
use crate::rln::Rln;
use crate::witness::{Member, Witness};

#[unsafe(no_mangle)]
extern "C" fn ffi_rln_new() -> Made<Rln> {
    make(Rln::builtin)
}

#[unsafe(no_mangle)]
extern "C" fn ffi_rln_new_with_params(key: Option<&CVec<u8>>, graph: Option<&CVec<u8>>) -> Made<Rln> {
    make(|| Rln::from_bytes(items("zkey_data", key)?, items("graph_data", graph)?))
}

#[unsafe(no_mangle)]
extern "C" fn ffi_rln_free(_rln: Option<Box<Rln>>) {}

fn member(
    secret: Option<&Fr>,
    limit: Option<&Fr>,
    siblings: Option<&CVec<Fr>>,
    turns: Option<&CVec<u8>>,
) -> Result<Member> {
    Member::new(
        Secret::new(value("identity_secret", secret)?),
        value("user_message_limit", limit)?,
        items("path_elements", siblings)?,
        items("identity_path_index", turns)?,
    )
}

#[unsafe(no_mangle)]
extern "C" fn ffi_rln_witness_input_new(
    secret: Option<&Fr>,
    limit: Option<&Fr>,
    id: Option<&Fr>,
    siblings: Option<&CVec<Fr>>,
    turns: Option<&CVec<u8>>,
    x: Option<&Fr>,
    external_nullifier: Option<&Fr>,
) -> Made<Witness> {
    make(|| {
        let member = member(secret, limit, siblings, turns)?;
        member.with_message(
            value("message_id", id)?,
            value("x", x)?,
            value("external_nullifier", external_nullifier)?,
        )
    })
}

#[unsafe(no_mangle)]
extern "C" fn ffi_rln_witness_input_free(_witness: Option<Box<Witness>>) {}

#[unsafe(no_mangle)]
extern "C" fn ffi_rln_partial_witness_input_new(
    secret: Option<&Fr>,
    limit: Option<&Fr>,
    siblings: Option<&CVec<Fr>>,
    turns: Option<&CVec<u8>>,
) -> Made<Member> {
    make(|| member(secret, limit, siblings, turns))
}

#[unsafe(no_mangle)]
extern "C" fn ffi_rln_partial_witness_input_free(_member: Option<Box<Member>>) {}

#[unsafe(no_mangle)]
extern "C" fn ffi_generate_rln_proof(rln: Handle<'_, Rln>, witness: Handle<'_, Witness>) -> Made<RlnProof> {
    make(|| handle("rln", rln)?.prove(handle("witness", witness)?))
}

#[unsafe(no_mangle)]
extern "C" fn ffi_generate_partial_zk_proof(
    rln: Handle<'_, Rln>,
    member: Handle<'_, Member>,
) -> Made<PartialProof> {
    make(|| handle("rln", rln)?.partial_proof(handle("partial_witness", member)?))
}

#[unsafe(no_mangle)]
extern "C" fn ffi_finish_rln_proof(
    rln: Handle<'_, Rln>,
    partial: Handle<'_, PartialProof>,
    witness: Handle<'_, Witness>,
) -> Made<RlnProof> {
    make(|| handle("rln", rln)?.finish(handle("partial_proof", partial)?, handle("witness", witness)?))
}

/// False always comes with an error.
#[unsafe(no_mangle)]
extern "C" fn ffi_verify_with_roots(
    rln: Handle<'_, Rln>,
    proof: Handle<'_, RlnProof>,
    roots: Option<&CVec<Fr>>,
    x: Option<&Fr>,
) -> CResult<bool> {
    answer(|| {
        handle("rln", rln)?.verify_with_roots(
            handle("proof", proof)?,
            items("roots", roots)?,
            value("x", x)?,
        )?;
        Ok(true)
    })
}
