//! Reading the keystores of nwaku, js-waku and rlnx.

use rlnx_keystore::Password;
use wasm_bindgen::prelude::*;

use crate::identity::Identity;
use crate::values::{self, Result};

/// Encrypted credentials.
#[wasm_bindgen]
#[derive(Debug)]
pub struct Keystore(rlnx_keystore::Keystore);

#[wasm_bindgen]
impl Keystore {
    /// From a file's bytes or text, or from the string that js-waku keeps in a browser's storage.
    #[wasm_bindgen(constructor)]
    pub fn new(
        #[wasm_bindgen(unchecked_param_type = "Bytes | ArrayBuffer")] content: JsValue,
    ) -> Result<Self> {
        let bytes = values::bytes("content", &content)?;
        Ok(Self(rlnx_keystore::Keystore::from_bytes(&bytes)?))
    }

    /// The membership hash of each credential, in the file's order.
    #[wasm_bindgen(getter)]
    pub fn memberships(&self) -> Vec<String> {
        self.0.entries().iter().map(|entry| entry.membership_hash().into()).collect()
    }

    /// Decrypts a credential, which takes a second or so by design. A keystore's only one need not be named.
    pub fn unlock(
        &self,
        #[wasm_bindgen(unchecked_param_type = "Bytes")] password: JsValue,
        #[wasm_bindgen(unchecked_optional_param_type = "string")] membership: JsValue,
    ) -> Result<Credential> {
        let password = Password::new(&values::bytes("password", &password)?[..]);
        let entries = self.0.entries();
        let entry = match (values::given(membership), &entries[..]) {
            (None, [only]) => only,
            (None, _) => {
                let problem =
                    format_args!("must be given, as the keystore has {} credentials", entries.len());
                return Err(values::bad("membership", problem));
            }
            (Some(hash), _) => {
                let hash = values::text("membership", &hash)?;
                let found = entries.iter().find(|entry| entry.membership_hash().eq_ignore_ascii_case(&hash));
                found.ok_or_else(|| values::bad("membership", "is not in the keystore"))?
            }
        };
        Ok(Credential(entry.unlock(&password)?))
    }
}

/// An identity, and where it is registered. `free` wipes it.
#[wasm_bindgen]
#[derive(Debug)]
pub struct Credential(rlnx_keystore::Credential);

#[wasm_bindgen]
impl Credential {
    /// A copy of the identity, with a `free` of its own.
    pub fn identity(&self) -> Result<Identity> {
        Ok(Identity(self.0.identity()?.clone()))
    }

    /// As the keystore spells it.
    #[wasm_bindgen(getter, js_name = chainId)]
    pub fn chain_id(&self) -> String {
        self.0.membership().chain_id.clone()
    }

    /// The contract's address.
    #[wasm_bindgen(getter)]
    pub fn address(&self) -> String {
        self.0.membership().address.clone()
    }

    /// The index of the member's leaf.
    #[wasm_bindgen(getter, js_name = treeIndex)]
    pub fn tree_index(&self) -> f64 {
        self.0.membership().tree_index as f64
    }

    /// The quota. Credentials from before RLN-V2 have none.
    #[wasm_bindgen(getter, js_name = userMessageLimit)]
    pub fn user_message_limit(&self) -> Option<f64> {
        self.0.user_message_limit().map(|limit| limit as f64)
    }
}
