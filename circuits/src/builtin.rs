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
pub(crate) fn builtin_graph() -> crate::graph::Graph {
    crate::graph::Graph::from_bytes(embedded!("graph.bin")).expect("the embedded graph parses")
}

#[cfg(feature = "builtin-proving-key")]
impl crate::Circuit {
    /// The Waku Network's circuit: RLN-V2 of depth 20, with its ceremony's key.
    #[allow(clippy::missing_panics_doc, reason = "the build checks the files' hashes")]
    pub fn builtin() -> Self {
        let key =
            arkzkey::read(embedded!("rln_final.arkzkey"), Compress::No).expect("the embedded key parses");
        let circuit = Self::new(key, builtin_graph()).expect("the embedded key and graph are of one circuit");
        Self { trusted: true, ..circuit }
    }
}
