//! What must hold for any input.

use std::io::Read;

use rlnx_circuits::graph::Graph;
use rlnx_circuits::{ProvingKey, formats};
use rlnx_group::{MemberFile, MemberList};
use rlnx_keystore::{Keystore, Password};
use rlnx_protocol::waku::{RuleSet, Rules, Timestamp, WakuMessage};
use rlnx_protocol::{AnyProof, AnyWitness, Fr, Incoming, RlnProof, Share, Witness};
use rlnx_text::{Records, as_records};
use rlnx_verifier::{NullifierLog, NullifierStore, Sighting};

use crate::seeds;

/// Text decoding, record boundaries, witnesses and proofs. How the bytes arrive changes nothing.
pub fn records(data: &[u8]) -> bool {
    let read = |reader: &mut dyn Read| {
        Records::new(reader).map(|it| it.ok().map(|it| (it.line, it.text))).collect::<Vec<_>>()
    };
    let whole = read(&mut &*data);
    // The first piece has the four bytes that tell the encoding.
    let (first, rest) = data.split_at(data.len().min(4).max(data.len() / 2));
    assert_eq!(whole, read(&mut first.chain(rest)));

    let mut any_accepted = false;
    for text in whole.into_iter().flatten().flat_map(|(_, text)| text) {
        if let Ok(proof) = RlnProof::from_json(&text) {
            assert_eq!(RlnProof::from_json(&serde_json::to_string(&proof).unwrap()), Ok(proof));
            any_accepted = true;
        }
        any_accepted |= Witness::from_json(&text).is_ok();
    }
    any_accepted
}

pub fn waku_message(data: &[u8]) -> bool {
    let Ok(message) = WakuMessage::decode(data) else { return false };
    assert_eq!(WakuMessage::decode(&message.encode()).as_ref(), Ok(&message));
    let Some(proof) = message.rate_limit_proof else { return true };
    let now = Timestamp::from_seconds(1_760_000_000);
    for &set in RuleSet::ALL {
        let rules = Rules::new(set);
        if rules.check_time(message.timestamp, proof.epoch, now).is_ok() {
            assert!(proof.epoch >= rules.oldest_fresh_epoch(now));
        }
    }
    true
}

pub fn keystore(data: &[u8]) -> bool {
    let text = String::from_utf8_lossy(data);
    let Ok(keystore) = Keystore::parse(&text) else { return false };
    assert_eq!(Keystore::parse(&keystore.to_string()).unwrap().to_string(), keystore.to_string());
    // A cost that is within the limits can still take seconds.
    let is_cheap = text.contains("\"c\":1,") && text.contains("\"pbkdf2\"") && !text.contains("\\");
    keystore
        .entries()
        .iter()
        .take(1)
        .any(|entry| is_cheap && entry.unlock(&Password::new(seeds::PASSWORD)).is_ok())
}

/// The plaintext of an entry, which the MAC would otherwise shield from mutation.
pub fn credential(data: &[u8]) -> bool {
    Keystore::parse(&seeds::sealed(data)).unwrap().entries()[0]
        .unlock(&Password::new(seeds::PASSWORD))
        .is_ok()
}

pub fn member_list(data: &[u8]) -> bool {
    let Ok(mut list) = MemberList::parse(String::from_utf8_lossy(data).into(), 4) else { return false };
    list.push(Fr::from(77)).ok();
    list.remove_member(Fr::from(5), Some(1)).ok();
    assert_eq!(MemberList::parse(list.to_string(), 4).unwrap().leaves(), list.leaves());
    true
}

pub fn nullifier_log(data: &[u8]) -> bool {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("600s-1.log"), data).unwrap();
    let Ok(mut log) = NullifierLog::open(folder.path(), &Rules::default()) else { return false };
    let before = log.entries();
    let one = Fr::from(1);
    let earlier = log
        .record(&[Sighting { epoch: 1, nullifier: one, share: Share { x: one, y: one }, message: b"new" }])
        .unwrap();
    drop(log);
    assert_eq!(
        NullifierLog::open(folder.path(), &Rules::default()).unwrap().entries(),
        before + usize::from(earlier[0].is_none())
    );
    before > 0
}

pub fn witness_graph(data: &[u8]) -> bool {
    let Ok(graph) = Graph::from_bytes(data) else { return false };
    assert!(graph.wires().iter().all(|node| (*node as usize) < graph.nodes().len()));
    true
}

pub fn proof_forms(data: &[u8]) -> bool {
    let text = String::from_utf8_lossy(data);
    Incoming::from_json(&text).ok();
    let Some(proof) = AnyProof::from_json(&text).ok().or(AnyProof::from_zerokit(data).ok()) else {
        return false;
    };
    assert_eq!(AnyProof::from_json(&serde_json::to_string(&proof).unwrap()), Ok(proof));
    true
}

/// Whether `accepts` takes a record of a file, which may be raw bytes.
fn any_record(data: &[u8], accepts: impl Fn(&str) -> bool) -> bool {
    let reshaped = as_records(data);
    let records = Records::in_bytes(reshaped.as_ref().map_or(data, |text| &text[..])).flatten();
    let texts =
        records.flat_map(|record| record.spread(Some(Incoming::LIST_KEY))).flat_map(|record| record.text);
    texts.filter(|text| accepts(text)).count() > 0
}

pub fn witness_forms(data: &[u8]) -> bool {
    any_record(data, |text| AnyWitness::from_json(text).is_ok())
}

pub fn message_forms(data: &[u8]) -> bool {
    any_record(data, |text| match Incoming::from_json(text) {
        Ok(Incoming::Signal(signal)) => {
            let Ok(Incoming::Signal(again)) = Incoming::from_json(&signal.to_json()) else {
                panic!("it does not read back")
            };
            assert_eq!((again.signal, again.statement), (signal.signal, signal.statement));
            true
        }
        other => other.is_ok(),
    })
}

/// A member list in any form, binary ones too.
pub fn member_file(data: &[u8]) -> bool {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, data).unwrap();
    MemberFile::open(file.path(), 2).is_ok()
}

/// The Logos module's sealed store. The mix plugin's key derivation has no cheap setting, so its entries
/// are only parsed.
pub fn foreign_keystore(data: &[u8]) -> bool {
    let text = String::from_utf8_lossy(data);
    let Ok(keystore) = Keystore::parse(&text) else { return false };
    let is_cheap = text.contains("\"m_cost_kib\":64,\"t_cost\":2,") && !text.contains('\\');
    keystore.entries().iter().any(|entry| !is_cheap || entry.unlock(&Password::new("secret")).is_ok())
}

/// Both `.zkey` and `.arkzkey`.
pub fn proving_key(data: &[u8]) -> bool {
    let Ok(key) = ProvingKey::from_bytes(data) else { return false };
    for matrix in key.matrices() {
        assert!(matrix.rows().flatten().all(|(_, wire)| *wire < key.wires()));
    }
    true
}

pub fn verification_key(data: &[u8]) -> bool {
    let Ok(key) = formats::verification_key::read(&String::from_utf8_lossy(data)) else { return false };
    assert_eq!(formats::verification_key::read(&formats::verification_key::write(&key)).unwrap(), key);
    true
}

pub fn wtns(data: &[u8]) -> bool {
    let Ok(wires) = formats::wtns::read(data) else { return false };
    assert_eq!(*formats::wtns::read(&formats::wtns::write(&wires)).unwrap(), *wires);
    true
}
