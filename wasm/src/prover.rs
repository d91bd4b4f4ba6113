//! Proving.

use rlnx_circuits::Circuit;
use rlnx_protocol::AnyWitness;
use rlnx_text::Object;
use wasm_bindgen::prelude::*;
use zeroize::Zeroizing;

use crate::identity::Identity;
use crate::values::{self, Result};

/// Reads a witness whose secret is the identity's. `left_out` has the inputs that the caller must not give.
fn read_witness(identity: &Identity, value: &JsValue, left_out: &[&str]) -> Result<AnyWitness> {
    let json = values::to_json(value).filter(|json| json.starts_with("{\""));
    let json = json.ok_or_else(|| values::bad("witness", "must be an object with the circuit's inputs"))?;
    if let Some((key, _)) = Object::parse(&json)?.entries().find(|(key, _)| left_out.contains(key)) {
        return Err(values::bad("witness", format_args!("must not have `{key}` here")));
    }
    // The reader wants every input, and the secret should never be text.
    let stand_ins: String = left_out.iter().map(|key| format!("\"{key}\":1,")).collect();
    let witness = AnyWitness::from_json(&Zeroizing::new(["{", &stand_ins, &json[1..]].concat()))?;
    Ok(AnyWitness { identity_secret: identity.0.secret().clone(), ..witness })
}

/// Makes proofs, on the calling thread. Keep it: a member's later proofs need only what has changed.
///
/// It keeps no ledger. Two proofs with one `messageId` under one external nullifier reveal the member's secret.
#[wasm_bindgen]
#[derive(Debug)]
pub struct Prover(rlnx_prover::Prover);

#[wasm_bindgen]
impl Prover {
    /// From the bytes of an `.arkzkey` or a `.zkey`. `loadKey` gives the Waku Network's, which needs no graph.
    #[wasm_bindgen(constructor)]
    pub fn new(
        #[wasm_bindgen(unchecked_param_type = "Uint8Array | ArrayBuffer")] key: JsValue,
        #[wasm_bindgen(unchecked_optional_param_type = "Uint8Array | ArrayBuffer")] graph: JsValue,
    ) -> Result<Self> {
        let graph = values::given(graph).map(|graph| values::binary("graph", &graph)).transpose()?;
        let circuit =
            Circuit::from_bytes(&values::binary("key", &key)?, graph.as_ref().map(|bytes| &bytes[..]))?;
        Ok(Self(rlnx_prover::Prover::builder(circuit).backends(Vec::new()).build()?))
    }

    /// The proof has been verified before it is returned.
    #[wasm_bindgen(unchecked_return_type = "Proof")]
    pub fn prove(
        &self,
        identity: &Identity,
        #[wasm_bindgen(unchecked_param_type = "Witness")] witness: JsValue,
    ) -> Result<JsValue> {
        let witness = read_witness(identity, &witness, &["identitySecret"])?;
        values::record(&self.0.prove_any(&[witness]).swap_remove(0)?)
    }

    /// Does all of a proof that does not depend on its message. That takes about three times as long as `prove`.
    pub fn precompute(
        &self,
        identity: &Identity,
        #[wasm_bindgen(unchecked_param_type = "PartialWitness")] witness: JsValue,
    ) -> Result<PrecomputedProof> {
        let witness = read_witness(identity, &witness, &["identitySecret", "x"])?;
        Ok(PrecomputedProof(Some(self.0.precompute(&witness.into())?)))
    }

    /// Builds now the tables that would otherwise be built in the middle of later proofs.
    #[wasm_bindgen(js_name = warmUp)]
    pub fn warm_up(&self) {
        self.0.build_tables();
    }

    /// Wipes what is remembered of this member.
    pub fn forget(&self, identity: &Identity) {
        self.0.forget(identity.0.secret());
    }
}

/// A proof that lacks only `x`. It holds the member's secret, and `free` wipes one that is no longer wanted.
#[wasm_bindgen]
#[derive(Debug)]
pub struct PrecomputedProof(Option<rlnx_prover::PrecomputedProof>);

#[wasm_bindgen]
impl PrecomputedProof {
    /// It works once, since a second proof would reveal the secret.
    #[wasm_bindgen(unchecked_return_type = "Proof")]
    pub fn finish(
        &mut self,
        #[wasm_bindgen(unchecked_param_type = "Element")] x: JsValue,
    ) -> Result<JsValue> {
        let x = values::element("x", &x)?;
        let proof = self.0.take().ok_or_else(|| JsError::new("this precomputed proof has been used"))?;
        values::record(&proof.finish(x)?)
    }
}
