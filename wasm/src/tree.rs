//! A group's members.

use rlnx_protocol::field;
use wasm_bindgen::prelude::*;

use crate::values::{self, Result};

const WAKU_DEPTH: usize = 20;

/// The tree of a group's leaves, for a program that has no contract to ask for paths.
#[wasm_bindgen]
#[derive(Debug)]
pub struct MerkleTree(rlnx_protocol::MerkleTree);

#[wasm_bindgen]
impl MerkleTree {
    /// The Waku Network's depth is 20, which is the default.
    #[wasm_bindgen(constructor)]
    pub fn new(#[wasm_bindgen(unchecked_optional_param_type = "number")] depth: JsValue) -> Result<Self> {
        let depth = values::given(depth).map_or(Ok(WAKU_DEPTH), |depth| values::integer("depth", &depth))?;
        Ok(Self(rlnx_protocol::MerkleTree::new(depth)?))
    }

    /// Adds leaves at the end, and gives the index of the first.
    pub fn append(
        &mut self,
        #[wasm_bindgen(unchecked_param_type = "Element[]")] leaves: JsValue,
    ) -> Result<f64> {
        let first = self.0.next_index();
        let placed = |(index, leaf)| Ok((index, values::element("leaf", &leaf)?));
        let leaves: Vec<_> =
            (first..).zip(values::list("leaves", &leaves)?).map(placed).collect::<Result<_>>()?;
        self.0.set(&leaves)?;
        Ok(first as f64)
    }

    /// Empties a member's place.
    pub fn remove(&mut self, #[wasm_bindgen(unchecked_param_type = "number")] index: JsValue) -> Result<()> {
        Ok(self.0.remove(values::integer("index", &index)?)?)
    }

    /// The root that proofs from this tree have.
    #[wasm_bindgen(getter)]
    pub fn root(&self) -> String {
        field::to_decimal(self.0.root())
    }

    /// The part of a witness that shows membership.
    #[wasm_bindgen(unchecked_return_type = "MerklePath")]
    pub fn path(&self, #[wasm_bindgen(unchecked_param_type = "number")] index: JsValue) -> Result<JsValue> {
        let path = self.0.path(values::integer("index", &index)?)?;
        let siblings: Vec<String> = path.siblings().iter().copied().map(field::to_decimal).collect();
        let turns: Vec<u8> = path.turns().map(u8::from).collect();
        values::record(&serde_json::json!({"pathElements": siblings, "identityPathIndex": turns}))
    }
}
