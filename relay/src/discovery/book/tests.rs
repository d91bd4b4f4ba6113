use discv5::Enr;
use discv5::enr::CombinedKey;
use rlnx_protocol::waku::Cluster;

use super::*;
use crate::discovery::record::tests::record_with;

/// For shards 0 and 1.
pub fn book(allow_private: bool) -> Book {
    Book::new(PeerId::random(), Shards::new(Cluster::default(), vec![0, 1]), allow_private)
}

/// Each in a subnet of its own.
pub fn public_records(count: usize) -> Vec<NodeRecord> {
    (0..count).map(|i| record_with(&format!("1.{}.{}.1", i / 256, i % 256), &[])).collect()
}

fn with_multiaddr(address: &str) -> NodeRecord {
    let bytes = address.parse::<Multiaddr>().unwrap().to_vec();
    record_with("0.0.0.0", &[("multiaddrs", &[&[0, bytes.len() as u8][..], &bytes].concat())])
}

#[test]
fn a_stranger_cannot_name_a_private_address_in_any_form() {
    let is_kept = |record: &NodeRecord, source, allow_private| {
        let mut book = book(allow_private);
        book.add(vec![record.clone()], source);
        book.len() == 1
    };
    for record in
        [record_with("10.0.0.1", &[]), record_with("::1", &[]), with_multiaddr("/ip4/127.0.0.1/tcp/1")]
    {
        for source in [Source::Remembered, Source::Dns, Source::Discv5, Source::Exchange] {
            assert!(!is_kept(&record, source, false));
            assert!(is_kept(&record, source, true));
        }
        assert!(is_kept(&record, Source::Bootstrap, false));
    }
    for address in [
        "/dns4/localhost/tcp/1",
        "/dnsaddr/a.test",
        "/ip6/::ffff:127.0.0.1/tcp/1",
        "/ip4/1.2.3.4/tcp/1/ip4/127.0.0.1/tcp/1",
        "/ip4/1.2.3.4/dns4/localhost/tcp/1",
        "/ip4/1.2.3.4/tcp/1/ws",
        "/ip4/1.2.3.4",
    ] {
        assert!(!is_kept(&with_multiaddr(address), Source::Exchange, true), "{address}");
    }
    assert!(is_kept(&with_multiaddr("/ip4/1.2.3.4/tcp/1"), Source::Exchange, false));
    assert!(!is_kept(&record_with("1.2.3.4", &[("rs", &[0, 1, 1, 0, 2])]), Source::Exchange, false));
}

#[test]
fn a_flood_fills_only_its_own_source_and_subnet() {
    let (mut book, honest) = (book(false), record_with("9.9.9.1", &[]));
    book.add(vec![honest.clone()], Source::Dns);
    book.add((2..20).map(|host| record_with(&format!("9.9.9.{host}"), &[])).collect(), Source::Exchange);
    assert_eq!(book.len(), 1 + MAX_OF_SOURCE_IN_SUBNET);
    book.add(public_records(MAX_OF_SOURCE + 10), Source::Exchange);
    assert_eq!(book.len(), 1 + MAX_OF_SOURCE);

    assert_eq!(book.offers(60, PeerId::random()), [&honest]);
    assert!(book.offers(60, honest.peer_id).is_empty());
}

#[test]
fn failures_back_off_and_only_the_operators_nodes_are_never_forgotten() {
    let (mut book, mut now, records) = (book(false), Instant::now(), public_records(2));
    book.add(records[..1].into(), Source::Bootstrap);
    book.add(records[1..].into(), Source::Discv5);
    for (seconds, left) in [(2, 2), (4, 2), (8, 2), (16, 2), (32, 2), (64, 1), (64, 1)] {
        for record in &records {
            book.note_failure(&record.peer_id, false, now);
        }
        now += Duration::from_secs(seconds);
        assert_eq!(book.due(0, now - Duration::from_millis(1)).count(), 0);
        assert_eq!(book.due(0, now).count(), left);
    }
    book.note_failure(&records[0].peer_id, true, now);
    assert_eq!(book.due(0, now + FIRST_BACKOFF).next().unwrap().record, records[0]);
}

#[test]
fn a_newer_record_replaces_an_older_one_under_the_rules_for_whoever_brings_it() {
    let key = CombinedKey::generate_secp256k1();
    let record = |sequence, ip: &str| {
        let mut builder = Enr::builder();
        builder.seq(sequence).ip(ip.parse().unwrap()).tcp4(1);
        builder.add_value("waku2", &[1_u8]).add_value("rs", &[0_u8, 1, 1, 0, 0]);
        NodeRecord::new(builder.build(&key).unwrap()).unwrap()
    };
    let mut book = book(false);
    book.add(vec![record(2, "1.0.0.2")], Source::Bootstrap);
    book.add(vec![record(3, "1.0.0.3"), record(1, "1.0.0.1"), record(4, "127.0.0.1")], Source::Exchange);
    let addresses: Vec<String> =
        book.due(0, Instant::now()).map(|known| known.address().to_string()).collect();
    assert_eq!(addresses, ["1.0.0.3:1"]);
}
