//! A made-up group, for the benchmarks.

use anyhow::Result;
use rlnx_protocol::{Identity, MerklePath, MerkleTree, Witness, hash_to_field};

const LIMIT: u64 = 100;

pub struct SampleGroup {
    members: Vec<Identity>,
    tree: MerkleTree,
}

impl SampleGroup {
    pub fn new(size: usize) -> Result<Self> {
        let members = (0..size).map(|_| Identity::random()).collect::<Result<Vec<_>, _>>()?;
        let mut tree = MerkleTree::new(20)?;
        tree.set(&(0..).zip(members.iter().map(|member| member.leaf(LIMIT))).collect::<Vec<_>>())?;
        Ok(Self { members, tree })
    }

    /// A member's first message, in a tree of its own. It shares no node with any other member.
    pub fn stranger(&self, member: usize) -> Result<Witness> {
        let siblings = (0..20).map(|level| hash_to_field(format!("sibling {level} of {member}").as_bytes()));
        Ok(Witness { path: MerklePath::new(member as u64, siblings.collect())?, ..self.witness(member, 0)? })
    }

    /// A member's message with this number. The epoch moves on whenever the quota is spent.
    pub fn witness(&self, member: usize, message: u64) -> Result<Witness> {
        Ok(Witness {
            identity_secret: self.members[member].secret().clone(),
            user_message_limit: LIMIT,
            message_id: message % LIMIT,
            path: self.tree.path(member as u64)?,
            x: hash_to_field(format!("message {message} of {member}").as_bytes()),
            external_nullifier: hash_to_field(&(message / LIMIT).to_le_bytes()),
        })
    }
}
