//! Reads signed lists of nodes from the DNS (EIP-1459).
//!
//! The root is signed, and every other entry is named by its hash, so a name server can only withhold.

use std::collections::{HashMap, HashSet};
use std::fmt;
use std::net::SocketAddr;
use std::str::FromStr;
use std::time::Duration;

use data_encoding::{BASE32_NOPAD, BASE64URL_NOPAD};
use discv5::enr::k256::ecdsa::signature::hazmat::PrehashVerifier;
use discv5::enr::k256::ecdsa::{Signature, VerifyingKey};
use hickory_resolver::config::{NameServerConfigGroup, ResolverConfig};
use hickory_resolver::name_server::TokioConnectionProvider;
use hickory_resolver::{Name, TokioResolver};
use sha3::{Digest, Keccak256};
use tokio::time::{Instant, timeout_at};

use super::NodeRecord;
use crate::RelayError;

/// One walk ends at the first of these. It goes at random, so the next one finds other nodes.
const MAX_RECORDS: usize = 64;
const MAX_LOOKUPS: usize = 256;
const MAX_TIME: Duration = Duration::from_secs(30);

/// Names that wait to be looked up. A branch may list thousands.
const MAX_PENDING: usize = 4096;

/// In base32, a whole hash has this many characters.
const MAX_HASH_CHARS: usize = 52;

/// The roots whose sequence numbers are kept, of all that a tree links to.
const MAX_ROOTS: usize = 16;

/// A list of nodes in the DNS, and the key that signs it: `enrtree://KEY@DOMAIN`.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct DnsTree {
    /// A compressed point.
    key: Vec<u8>,
    domain: String,
}

impl FromStr for DnsTree {
    type Err = RelayError;

    fn from_str(text: &str) -> Result<Self, RelayError> {
        let bad = |cause: &str| RelayError::Malformed(format!("not a DNS tree: {cause}"));
        let parts = text.trim().strip_prefix("enrtree://").and_then(|rest| rest.split_once('@'));
        let (key, domain) = parts.ok_or_else(|| bad("expected enrtree://KEY@DOMAIN"))?;
        let key = base32(key).filter(|key| VerifyingKey::from_sec1_bytes(key).is_ok());
        let key = key.ok_or_else(|| bad("its key must be a secp256k1 point in base32"))?;
        let domain = domain.trim_end_matches('.').to_ascii_lowercase();
        if domain.is_empty() || Name::from_ascii(&domain).is_err() {
            return Err(bad("its domain is no DNS name"));
        }
        Ok(Self { key, domain })
    }
}

impl fmt::Display for DnsTree {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "enrtree://{}@{}", BASE32_NOPAD.encode(&self.key), self.domain)
    }
}

impl fmt::Debug for DnsTree {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "DnsTree({self})")
    }
}

fn base32(text: &str) -> Option<Vec<u8>> {
    BASE32_NOPAD.decode(text.trim_end_matches('=').to_ascii_uppercase().as_bytes()).ok()
}

/// Gives the TXT records of a name.
pub(super) trait TxtLookup {
    fn txt(&self, name: &str) -> impl Future<Output = Result<Vec<String>, String>> + Send;
}

impl TxtLookup for TokioResolver {
    async fn txt(&self, name: &str) -> Result<Vec<String>, String> {
        // The final dot keeps the system's search domains out.
        let records = self.txt_lookup(format!("{name}.")).await.map_err(|error| error.to_string())?;
        // A long entry comes in pieces of 255 bytes.
        Ok(records.iter().map(|record| String::from_utf8_lossy(&record.txt_data().concat()).into()).collect())
    }
}

/// With no servers it asks the system's.
pub(super) fn resolver(servers: &[SocketAddr]) -> Result<TokioResolver, RelayError> {
    if servers.is_empty() {
        let builder = TokioResolver::builder_tokio()
            .map_err(|error| RelayError::Setup(format!("the system names no DNS server: {error}")))?;
        return Ok(builder.build());
    }
    let mut group = NameServerConfigGroup::new();
    for server in servers {
        group.merge(NameServerConfigGroup::from_ips_clear(&[server.ip()], server.port(), true));
    }
    let config = ResolverConfig::from_parts(None, Vec::new(), group);
    Ok(TokioResolver::builder_with_config(config, TokioConnectionProvider::default()).build())
}

struct Root {
    records: String,
    links: String,
    sequence: u64,
}

/// Reads `enrtree-root:v1 e=HASH l=HASH seq=N sig=SIGNATURE`, if this key has signed it.
fn signed_root(text: &str, key: &[u8]) -> Option<Root> {
    let (signed, signature) = text.split_once(" sig=")?;
    let signature = BASE64URL_NOPAD.decode(signature.trim_end_matches('=').as_bytes()).ok()?;
    // The last of its 65 bytes only serves to recover the key.
    let signature = Signature::from_slice(signature.get(..64)?).ok()?;
    VerifyingKey::from_sec1_bytes(key).ok()?.verify_prehash(&Keccak256::digest(signed), &signature).ok()?;

    let (records, rest) = signed.strip_prefix("enrtree-root:v1 e=")?.split_once(" l=")?;
    let (links, sequence) = rest.split_once(" seq=")?;
    Some(Root { records: records.into(), links: links.into(), sequence: sequence.parse().ok()? })
}

/// A hash may be cut short, usually to 16 bytes. go-ethereum takes 12 or more.
fn has_hash(text: &str, hash: &str) -> bool {
    base32(hash).is_some_and(|hash| hash.len() >= 12 && Keccak256::digest(text).starts_with(&hash))
}

/// A name that is still to be looked up.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Step {
    Root(DnsTree),
    Entry { domain: String, hash: String, holds: Leaves },
}

/// A root has one subtree of records, and one of links to other trees.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Leaves {
    Records,
    Links,
}

/// What one walk has found.
#[derive(Default)]
pub(super) struct Walk {
    pub records: Vec<NodeRecord>,
    /// The first thing that went wrong. The rest of the tree is still read.
    pub fault: Option<String>,
}

pub(super) struct TreeReader<L> {
    lookup: L,
    pub tree: DnsTree,
    /// The highest of each root, so that an old list cannot be replayed.
    sequences: HashMap<DnsTree, u64>,
}

impl<L: TxtLookup + Sync> TreeReader<L> {
    pub fn new(lookup: L, tree: DnsTree) -> Self {
        Self { lookup, tree, sequences: HashMap::new() }
    }

    pub async fn walk(&mut self) -> Walk {
        let deadline = Instant::now() + MAX_TIME;
        let mut walk = Walk::default();
        let mut pending = vec![Step::Root(self.tree.clone())];
        let mut seen = HashSet::new();
        while !pending.is_empty() && walk.records.len() < MAX_RECORDS && seen.len() < MAX_LOOKUPS {
            let step = pending.swap_remove(rand::random_range(..pending.len()));
            if !seen.insert(step.clone()) {
                continue;
            }
            match timeout_at(deadline, self.follow(step, &mut walk.records)).await {
                Ok(Ok(next)) => pending.extend(next.into_iter().take(MAX_PENDING - pending.len())),
                Ok(Err(fault)) => walk.fault = walk.fault.or(Some(fault)),
                Err(_) => {
                    walk.fault = walk.fault.or(Some("the name server is too slow".into()));
                    break;
                }
            }
        }
        walk
    }

    /// Looks one name up, and returns those that it leads to.
    async fn follow(&mut self, step: Step, records: &mut Vec<NodeRecord>) -> Result<Vec<Step>, String> {
        let (domain, hash, holds) = match step {
            Step::Root(tree) => return self.read_root(tree).await,
            Step::Entry { domain, hash, holds } => (domain, hash, holds),
        };
        let name = format!("{hash}.{domain}");
        let texts = self.lookup.txt(&name).await?;
        let text = texts.iter().find(|text| has_hash(text, &hash));
        let text = text.ok_or_else(|| format!("the entry at {name} does not match its hash"))?;

        if let Some(hashes) = text.strip_prefix("enrtree-branch:") {
            let child = |hash: &str| Step::Entry { domain: domain.clone(), hash: hash.into(), holds };
            let is_hash = |hash: &&str| (1..=MAX_HASH_CHARS).contains(&hash.len());
            return Ok(hashes.split(',').filter(is_hash).map(child).collect());
        }
        let misplaced = |error| format!("the entry at {name} is {error}");
        if holds == Leaves::Links {
            return Ok(vec![Step::Root(text.parse().map_err(misplaced)?)]);
        }
        records.push(text.parse().map_err(misplaced)?);
        Ok(Vec::new())
    }

    async fn read_root(&mut self, tree: DnsTree) -> Result<Vec<Step>, String> {
        let domain = tree.domain.clone();
        if self.sequences.len() == MAX_ROOTS && !self.sequences.contains_key(&tree) {
            return Err(format!("{domain} is beyond the {MAX_ROOTS} trees that are followed"));
        }
        let texts = self.lookup.txt(&domain).await?;
        let root = texts.iter().find_map(|text| signed_root(text, &tree.key));
        let root = root.ok_or_else(|| format!("{domain} has no root that is signed by the tree's key"))?;

        let highest = self.sequences.entry(tree).or_default();
        if root.sequence < *highest {
            return Err(format!("the root of {domain} is older than one that was read before"));
        }
        *highest = root.sequence;
        Ok(vec![
            Step::Entry { domain: domain.clone(), hash: root.records, holds: Leaves::Records },
            Step::Entry { domain, hash: root.links, holds: Leaves::Links },
        ])
    }
}

#[cfg(test)]
mod tests;
