//! Witnesses for benchmarks.

use anyhow::Result;
use rlnx_protocol::waku::{Rules, Timestamp, WakuMessage};
use rlnx_protocol::{Identity, MerklePath, MerkleTree, Witness, hash_to_field};
use rlnx_prover::{Draft, Ledger, Member, Prover, Published};

/// When [`messages`] are sent.
pub const NOW: Timestamp = Timestamp(1_760_000_000_000_000_000);

/// Messages of one member, who is alone in its group.
pub fn messages(count: usize, payload_bytes: usize) -> Result<Vec<Published>> {
    let member = &Member {
        identity: Identity::from_seed(b"sender"),
        limit: 65_536,
        path: MerkleTree::new(20)?.path(0)?,
    };
    let folder = tempfile::tempdir()?;
    let ledger = Ledger::open(&folder.path().join("ledger"))?;
    ledger.declare_unused(member.identity.commitment())?;
    let drafts = (0..count).map(|i| Draft {
        member,
        message: WakuMessage::new("/bench/1/text/plain", format!("{i:payload_bytes$}")),
    });
    Ok(Prover::builtin()
        .publish(drafts.collect(), &Rules::default(), &ledger, NOW)
        .into_iter()
        .collect::<Result<_, _>>()?)
}

/// Message `message` of member `member`. Members share no node of their paths, so nothing that was
/// computed for one helps another.
pub fn witness(member: u64, message: u64) -> Witness {
    let value = |what: &str, number: u64| hash_to_field(format!("{what} {number} of {member}").as_bytes());
    let siblings = (0..20).map(|height| value("sibling", height)).collect();
    Witness {
        identity_secret: Identity::from_seed(&member.to_le_bytes()).secret().clone(),
        user_message_limit: 100,
        message_id: message % 100,
        path: MerklePath::new(member.wrapping_mul(0x9e37_79b9) % (1 << 20), siblings)
            .expect("the index has 20 bits"),
        x: value("message", message),
        external_nullifier: hash_to_field(&(message / 100).to_le_bytes()),
    }
}

/// Members of one tree of depth 20, with Waku's highest quota.
pub struct Group {
    members: Vec<Identity>,
    tree: MerkleTree,
}

impl Group {
    const LIMIT: u64 = 600;

    /// With this many members, who have nothing in common with those of [`witness`].
    pub fn new(name: &str, size: usize) -> Result<Self> {
        let mut group = Self { members: Vec::new(), tree: MerkleTree::new(20)? };
        for _ in 0..size {
            group.register(name)?;
        }
        Ok(group)
    }

    /// Adds a member, which changes the root.
    pub fn register(&mut self, name: &str) -> Result<()> {
        let member = Identity::from_seed(format!("member {} of {name}", self.members.len()).as_bytes());
        self.tree.push(member.leaf(Self::LIMIT))?;
        self.members.push(member);
        Ok(())
    }

    /// Under the current root. The epoch moves on whenever the quota is spent.
    pub fn witness(&self, member: usize, message: u64) -> Result<Witness> {
        Ok(Witness {
            identity_secret: self.members[member].secret().clone(),
            user_message_limit: Self::LIMIT,
            message_id: message % Self::LIMIT,
            path: self.tree.path(member as u64)?,
            x: hash_to_field(format!("message {message} of {member}").as_bytes()),
            external_nullifier: hash_to_field(&(message / Self::LIMIT).to_le_bytes()),
        })
    }
}
