//! The nullifier log on disk.

#![allow(clippy::unwrap_used)]

use std::fs;

use rlnx_protocol::waku::Rules;
use rlnx_protocol::{Fr, Share};
use rlnx_verifier::{Earlier, LogError, NullifierLog, NullifierStore, Sighting};

fn share(x: u64) -> Share {
    Share { x: Fr::from(x), y: Fr::from(x + 1) }
}

fn sighting(epoch: u64, nullifier: u64, x: u64) -> Sighting<'static> {
    Sighting { epoch, nullifier: Fr::from(nullifier), share: share(x), message: b"hi" }
}

#[test]
fn the_first_sighting_wins_and_only_old_epochs_go() {
    let folder = tempfile::tempdir().unwrap();
    let mut log = NullifierLog::open(folder.path(), &Rules::default()).unwrap();
    let first = Some(Earlier { share: share(1), message: b"hi".into() });
    assert_eq!(
        log.record(&[sighting(5, 7, 1), sighting(5, 7, 2), sighting(6, 7, 3)]).unwrap(),
        [None, first.clone(), None]
    );
    assert!(matches!(NullifierLog::open(folder.path(), &Rules::default()), Err(LogError::InUse(_))));
    drop(log);

    let mut log = NullifierLog::open(folder.path(), &Rules::default()).unwrap();
    log.prune(5).unwrap();
    assert_eq!((log.record(&[sighting(5, 7, 4)]).unwrap(), log.entries()), (vec![first], 2));
    log.prune(6).unwrap();
    assert_eq!((log.entries(), folder.path().join("600s-5.log").exists()), (1, false));
}

#[test]
fn version_1_opens_whole_or_cut_anywhere() {
    let word = |value: u8| format!("{value:02x}{}", "00".repeat(31));
    let head = hex::decode(["02000000".into(), word(7), word(1), word(2)].concat()).unwrap();
    let bytes = [b"rlnx nullifier log 1\n", &head[..], &crc32fast::hash(&head).to_le_bytes(), b"hi"].concat();
    for len in 0..=bytes.len() {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("600s-5.log"), &bytes[..len]).unwrap();
        let earlier = NullifierLog::open(folder.path(), &Rules::default())
            .unwrap()
            .record(&[sighting(5, 7, 1)])
            .unwrap();
        assert_eq!(earlier[0].is_some(), len == bytes.len());
        assert_eq!(fs::read(folder.path().join("600s-5.log")).unwrap(), bytes);
    }
}

#[test]
fn a_later_version_is_left_alone() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("600s-5.log"), "rlnx nullifier log 2\n").unwrap();
    assert!(matches!(NullifierLog::open(folder.path(), &Rules::default()), Err(LogError::UnknownFormat(_))));
}

#[test]
fn a_batch_that_fails_leaves_no_entry() {
    let folder = tempfile::tempdir().unwrap();
    let mut log = NullifierLog::open(folder.path(), &Rules::default()).unwrap();
    fs::create_dir(folder.path().join("600s-6.log")).unwrap();
    assert!(log.record(&[sighting(5, 7, 1), sighting(6, 8, 1)]).is_err());
    assert_eq!(log.record(&[sighting(5, 7, 1)]).unwrap(), [None]);
}

#[test]
fn epochs_of_another_length_are_not_pruned() {
    let folder = tempfile::tempdir().unwrap();
    let mut short = Rules::default();
    short.epoch_seconds = 1.try_into().unwrap();
    let open = |rules: &Rules| NullifierLog::open(folder.path(), rules).unwrap();
    open(&Rules::default()).record(&[sighting(5, 7, 1)]).unwrap();
    open(&short).prune(3000).unwrap();
    assert_eq!([&Rules::default(), &short].map(|rules| open(rules).entries()), [1, 0]);
}
