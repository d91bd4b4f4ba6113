//! Members and hashes.

use rlnx_protocol::{Secret, field};
use wasm_bindgen::prelude::*;

use crate::values::{self, Result};

/// A member. Its secret stays in the module's memory, and `free` wipes it.
#[wasm_bindgen]
#[derive(Debug)]
pub struct Identity(pub(crate) rlnx_protocol::Identity);

#[wasm_bindgen]
impl Identity {
    /// From the system's randomness.
    pub fn random() -> Result<Self> {
        Ok(Self(rlnx_protocol::Identity::random()?))
    }

    /// The identity that zerokit and js-waku make of this seed.
    #[wasm_bindgen(js_name = fromSeed)]
    pub fn from_seed(#[wasm_bindgen(unchecked_param_type = "Bytes")] seed: JsValue) -> Result<Self> {
        Ok(Self(rlnx_protocol::Identity::from_seed(&values::bytes("seed", &seed)?)))
    }

    /// From an element, or from its 32 little-endian bytes.
    #[wasm_bindgen(js_name = fromSecret)]
    pub fn from_secret(
        #[wasm_bindgen(unchecked_param_type = "Uint8Array | Element")] secret: JsValue,
    ) -> Result<Self> {
        let secret = if values::is_byte_array(&secret) {
            let bytes = values::binary("secret", &secret)?;
            let bytes = bytes[..].try_into().map_err(|_| values::bad("secret", "must have 32 bytes"))?;
            field::from_le_bytes(bytes).map_err(|problem| values::bad("secret", problem))?
        } else {
            values::element("secret", &secret)?
        };
        Ok(Self(rlnx_protocol::Identity::from_secret(Secret::new(secret))))
    }

    /// The public hash of the secret, which a contract registers.
    #[wasm_bindgen(getter)]
    pub fn commitment(&self) -> String {
        field::to_decimal(self.0.commitment())
    }

    /// The member's leaf, with a quota of `limit` messages an epoch.
    pub fn leaf(
        &self,
        #[wasm_bindgen(unchecked_param_type = "number | bigint")] limit: JsValue,
    ) -> Result<String> {
        Ok(field::to_decimal(self.0.leaf(values::integer("limit", &limit)?)))
    }

    /// The secret's 32 little-endian bytes. Fill them with zeros when they have been stored.
    #[wasm_bindgen(js_name = exportSecret)]
    pub fn export_secret(&self) -> js_sys::Uint8Array {
        zeroize::Zeroizing::new(field::to_le_bytes(*self.0.secret().expose()))[..].into()
    }
}

/// Keccak-256, reduced to an element. For a bare signal this is `x`.
#[wasm_bindgen(js_name = hashToField)]
pub fn hash_to_field(#[wasm_bindgen(unchecked_param_type = "Bytes")] bytes: JsValue) -> Result<String> {
    Ok(field::to_decimal(rlnx_protocol::hash_to_field(&values::bytes("bytes", &bytes)?)))
}
