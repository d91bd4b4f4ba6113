//! The Waku Network's circuit. The build script has checked the files' hashes, so they parse and
//! their points need no check.

use ark_serialize::Compress;

use crate::VerifyingKey;
use crate::cursor::Cursor;
use crate::formats::arkzkey;

macro_rules! embedded {
    ($name:literal) => {
        include_bytes!(concat!(env!("OUT_DIR"), "/", $name))
    };
}

/// The verifying key of the Waku Network's circuit.
#[allow(clippy::missing_panics_doc, reason = "the build checks the file's hash")]
pub fn builtin_verifying_key() -> VerifyingKey {
    let mut cursor = Cursor::new("verifying key", embedded!("verifying_key"));
    arkzkey::verifying_key(&mut cursor, Compress::No).expect("the embedded key parses")
}

#[cfg(feature = "builtin-proving-key")]
static BUILTIN_GRAPH: &[u8] = embedded!("graph.bin");

#[cfg(feature = "builtin-proving-key")]
pub(crate) fn builtin_graph() -> crate::graph::Graph {
    crate::graph::Graph::from_bytes(BUILTIN_GRAPH).expect("the embedded graph parses")
}

#[cfg(feature = "builtin-proving-key")]
impl crate::Circuit {
    /// The Waku Network's circuit: RLN-V2 of depth 20, with its ceremony's key.
    #[allow(clippy::missing_panics_doc, reason = "the build checks the files' hashes")]
    pub fn builtin() -> Self {
        Self::with_builtin_key(embedded!("rln_final.arkzkey"))
    }

    /// From the bytes of a proving key, and of a witness graph unless it is the Waku Network's.
    ///
    /// The Waku Network's key is known by its hash, which spares the seconds that checking its points would take.
    /// A program that calls only this does not embed that key.
    ///
    /// # Errors
    /// As [`ProvingKey::from_bytes`](crate::ProvingKey::from_bytes) and [`Circuit::new`](Self::new), or if the
    /// graph is damaged.
    pub fn from_bytes(key: &[u8], graph: Option<&[u8]>) -> Result<Self, crate::CircuitError> {
        use sha2::{Digest, Sha256};

        // In pieces, so that a WebAssembly engine gets to swap in its optimised code.
        let digest = key.chunks(1 << 14).fold(Sha256::new(), Sha256::chain_update).finalize();
        let digest: String = digest.iter().map(|byte| format!("{byte:02x}")).collect();
        let is_builtin_key = digest == env!("RLNX_KEY_SHA256");
        let graph = graph.unwrap_or(BUILTIN_GRAPH);
        if is_builtin_key && graph == BUILTIN_GRAPH {
            return Ok(Self::with_builtin_key(key));
        }
        let key = if is_builtin_key {
            arkzkey::read(key, Compress::No)?
        } else {
            crate::ProvingKey::from_bytes(key)?
        };
        Self::new(key, crate::graph::Graph::from_bytes(graph)?)
    }

    fn with_builtin_key(key: &[u8]) -> Self {
        let key = arkzkey::read(key, Compress::No).expect("the built-in key parses");
        let circuit = Self::new(key, builtin_graph()).expect("the built-in key and graph are of one circuit");
        Self { trusted: true, ..circuit }
    }
}
