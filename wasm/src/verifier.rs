//! Verifying.

use rlnx_circuits::formats::verification_key;
use rlnx_protocol::AnyProof;
use rlnx_text::Answer;
use rlnx_verifier::Verdict;
use wasm_bindgen::prelude::*;
use zeroize::Zeroizing;

use crate::values::{self, Result};

/// Text is taken to be JSON already.
fn json_of(value: &JsValue) -> Option<Zeroizing<String>> {
    value.as_string().map(Zeroizing::new).or_else(|| values::to_json(value))
}

pub(crate) fn read_proof(value: &JsValue) -> std::result::Result<AnyProof, String> {
    let json = json_of(value).ok_or("the proof is neither an object nor a string")?;
    AnyProof::from_json(&json).map_err(|error| error.to_string())
}

/// Verifies proofs. That a proof's root is the group's, and its `x` the message's hash, is for the caller to check.
#[wasm_bindgen]
#[derive(Debug)]
pub struct Verifier(rlnx_verifier::Verifier);

#[wasm_bindgen]
impl Verifier {
    /// For the Waku Network's circuit, or else for a `verification_key.json` of snarkjs.
    #[wasm_bindgen(constructor)]
    pub fn new(
        #[wasm_bindgen(unchecked_optional_param_type = "object | string")] key: JsValue,
    ) -> Result<Self> {
        let Some(key) = values::given(key) else { return Ok(Self(rlnx_verifier::Verifier::builtin())) };
        let json = json_of(&key).ok_or_else(|| values::bad("key", "must be an object or a string"))?;
        Ok(Self(rlnx_verifier::Verifier::new(&verification_key::read(&json)?)?))
    }

    /// One verdict for each proof, in order. A string is a record as `rlnx verify` reads it, and whatever cannot be
    /// read is invalid.
    #[wasm_bindgen(js_name = verifyBatch, unchecked_return_type = "Verdict[]")]
    pub fn verify_batch(
        &self,
        #[wasm_bindgen(unchecked_param_type = "(Proof | string)[]")] proofs: JsValue,
    ) -> Result<JsValue> {
        let proofs: Vec<_> = values::list("proofs", &proofs)?.iter().map(read_proof).collect();
        let mut verdicts = self.0.verify_batch(&proofs.iter().flatten().collect::<Vec<_>>()).into_iter();
        let answer = |proof: &std::result::Result<AnyProof, String>| match proof {
            Ok(_) => serde_json::json!(verdicts.next().expect("each proof that was read has a verdict")),
            Err(reason) => Verdict::unreadable(reason.clone()),
        };
        values::record(&proofs.iter().map(answer).collect::<Vec<_>>())
    }
}
