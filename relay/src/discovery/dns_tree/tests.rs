use discv5::enr::k256::ecdsa::SigningKey;
use discv5::enr::k256::ecdsa::signature::hazmat::PrehashSigner;

use super::*;
use crate::discovery::record::tests::record_with;

#[derive(Clone, Default)]
struct Zone(HashMap<String, String>);

impl TxtLookup for Zone {
    async fn txt(&self, name: &str) -> Result<Vec<String>, String> {
        let text = self.0.get(name).ok_or("no such name")?;
        Ok(vec!["v=spf1 -all".into(), text.clone()])
    }
}

fn key(seed: u8) -> SigningKey {
    SigningKey::from_slice(&[seed; 32]).unwrap()
}

fn tree(domain: &str, seed: u8) -> DnsTree {
    DnsTree { key: key(seed).verifying_key().to_sec1_bytes().into(), domain: domain.into() }
}

impl Zone {
    fn entry(&mut self, domain: &str, text: String) -> String {
        let hash = BASE32_NOPAD.encode(&Keccak256::digest(&text)[..16]);
        self.0.insert(format!("{hash}.{domain}"), text);
        hash
    }

    fn branch(&mut self, domain: &str, leaves: &[impl ToString]) -> String {
        let hashes: Vec<String> = leaves.iter().map(|leaf| self.entry(domain, leaf.to_string())).collect();
        self.entry(domain, format!("enrtree-branch:{}", hashes.join(",")))
    }

    fn publish(&mut self, domain: &str, seed: u8, sequence: u64, records: &[NodeRecord], links: &[DnsTree]) {
        let (records, links) = (self.branch(domain, records), self.branch(domain, links));
        let signed = format!("enrtree-root:v1 e={records} l={links} seq={sequence}");
        let signature: Signature = key(seed).sign_prehash(&Keccak256::digest(&signed)).unwrap();
        let signature = BASE64URL_NOPAD.encode(&[&signature.to_bytes()[..], &[0]].concat());
        self.0.insert(domain.into(), format!("{signed} sig={signature}"));
    }
}

fn records(count: usize) -> Vec<NodeRecord> {
    (0..count).map(|_| record_with("1.2.3.4", &[])).collect()
}

#[tokio::test]
async fn links_are_followed_once_and_a_large_tree_is_sampled() {
    let (mut zone, nodes) = (Zone::default(), records(80));
    zone.publish("a.test", 1, 1, &nodes[..2], &[tree("b.test", 2)]);
    zone.publish("b.test", 2, 1, &nodes[2..3], &[tree("a.test", 1)]);
    let walk = TreeReader::new(zone.clone(), tree("a.test", 1)).walk().await;
    assert_eq!((walk.records.len(), walk.fault), (3, None));
    assert!(nodes[..3].iter().all(|node| walk.records.contains(node)));

    zone.publish("a.test", 1, 1, &nodes, &[]);
    let mut reader = TreeReader::new(zone, tree("a.test", 1));
    let (first, second) = (reader.walk().await.records, reader.walk().await.records);
    assert_eq!(first.len(), MAX_RECORDS);
    assert_ne!(first, second);
}

#[tokio::test]
async fn a_name_server_cannot_forge_swap_or_replay() {
    let (mut old, nodes) = (Zone::default(), records(3));
    old.publish("a.test", 1, 1, &nodes[2..], &[]);
    let mut zone = Zone::default();
    zone.publish("a.test", 1, 2, &nodes[..2], &[]);
    let mut reader = TreeReader::new(zone.clone(), tree("a.test", 1));
    assert_eq!(reader.walk().await.records.len(), 2);

    let mut forged = zone.clone();
    forged.publish("a.test", 9, 3, &nodes[2..], &[]);
    let mut renumbered = old.clone();
    renumbered.0.insert("a.test".into(), old.0["a.test"].replace("seq=1", "seq=3"));
    let mut swapped = zone.clone();
    *swapped.0.values_mut().find(|text| **text == nodes[1].to_string()).unwrap() = nodes[2].to_string();

    for (zone, kept, fault) in
        [(forged, 0, "signed"), (renumbered, 0, "signed"), (old, 0, "older"), (swapped, 1, "its hash")]
    {
        reader.lookup = zone;
        let walk = reader.walk().await;
        assert_eq!(walk.records, nodes[..kept]);
        assert!(walk.fault.unwrap().contains(fault));
    }
}

#[test]
fn a_bad_url_is_told_apart() {
    let good = tree("a.test", 1);
    assert_eq!(format!(" {}.\n", good.to_string().to_lowercase()).parse(), Ok(good.clone()));
    let fault = |text: &str| text.parse::<DnsTree>().unwrap_err().to_string();
    assert!(fault("a.test").contains("KEY@DOMAIN"));
    assert!(fault("enrtree://AAAA@a.test").contains("its key"));
    assert!(fault(&good.to_string().replace("a.test", "")).contains("its domain"));
    assert!(fault(&good.to_string().replace("a.test", "a test")).contains("its domain"));
}
