//! A credential that is ready to publish.

use rlnx_protocol::Identity;

/// A credential to publish with.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sender {
    /// What requests call it: its membership hash.
    pub name: String,
    /// The identity.
    pub identity: Identity,
    /// Its quota.
    pub limit: u64,
    /// Where its leaf is expected.
    pub tree_index: u64,
}

impl Sender {
    /// From its fields, in their order.
    pub fn new(name: impl Into<String>, identity: Identity, limit: u64, tree_index: u64) -> Self {
        Self { name: name.into(), identity, limit, tree_index }
    }
}
