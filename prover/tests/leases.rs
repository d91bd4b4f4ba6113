//! Leased ids are given without a write to the ledger, and are kept from nobody.

#![cfg(all(feature = "ledger", unix))]
#![allow(clippy::unwrap_used)]

use std::fs;
use std::ops::Range;
use std::path::Path;

use rlnx_protocol::Fr;
use rlnx_protocol::waku::{Rules, Timestamp};
use rlnx_prover::{IdRefusal, IdRequest, Ledger, MessageIds};

const MEMBER: u64 = 7;
const LIMIT: u64 = 64;
const NOW: Timestamp = Timestamp(6_000_000_000_000);

fn open(folder: &Path, name: &str, is_shared: bool) -> Ledger {
    let ledger = Ledger::open(&folder.join(name)).unwrap();
    let ledger = if is_shared { ledger.shared_through(&folder.join("keys")).unwrap() } else { ledger };
    ledger.declare_unused(MEMBER.into()).unwrap();
    ledger
}

fn take(ledger: &Ledger, count: u64) -> Result<Range<u64>, IdRefusal> {
    ledger.take(&Rules::default(), NOW, &[IdRequest::new(MEMBER.into(), LIMIT, count)]).unwrap().remove(0)
}

fn lease(ledger: &Ledger, count: u64) {
    ledger.lease(&Rules::default(), NOW, &[IdRequest::new(MEMBER.into(), LIMIT, count)]).unwrap();
}

/// Every file but the leases and SQLite's shared memory: those that are synced.
fn synced_files(folder: &Path) -> Vec<(String, Vec<u8>)> {
    let names = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let names = names.filter(|name| !name.ends_with("-leases") && !name.ends_with("-shm"));
    let mut files: Vec<_> = names.map(|name| (name.clone(), fs::read(folder.join(name)).unwrap())).collect();
    files.sort();
    files
}

#[test]
fn a_leased_id_is_on_disk_before_it_is_taken_and_a_crash_wastes_only_the_lease() {
    for is_shared in [false, true] {
        let folder = tempfile::tempdir().unwrap();
        let ledger = open(folder.path(), "ledger", is_shared);
        // No lease has more than an eighth of the quota.
        lease(&ledger, 100);
        let before = synced_files(folder.path());
        let leases = if is_shared { ".keys.ids-leases" } else { "ledger-leases" };
        let stale = fs::read(folder.path().join(leases)).unwrap();
        assert_eq!([take(&ledger, 0), take(&ledger, 1), take(&ledger, 2)], [Ok(0..0), Ok(0..1), Ok(1..3)]);
        assert!(synced_files(folder.path()) == before);
        assert_eq!(ledger.used(Fr::from(MEMBER), &Rules::default(), 10), Ok(3));

        // What a power cut would leave.
        let after = tempfile::tempdir().unwrap();
        for (name, bytes) in before.into_iter().chain([(leases.into(), stale)]) {
            fs::write(after.path().join(name), bytes).unwrap();
        }
        let restarted = open(after.path(), "ledger", is_shared);
        lease(&restarted, 2);
        assert_eq!(take(&restarted, 1), Ok(8..9));
    }
}

#[test]
fn with_no_crash_every_id_is_given_exactly_once_whoever_leases_it() {
    for (names, is_shared) in [(["a", "a", "a"], false), (["a", "a", "a"], true), (["a", "b", "a"], true)] {
        for seed in 0..12 {
            let mut random = fastrand::Rng::with_seed(seed);
            let folder = tempfile::tempdir().unwrap();
            let mut ledgers = names.map(|name| open(folder.path(), name, is_shared));
            let mut given = Vec::new();
            while given.last() != Some(&(LIMIT - 1)) {
                let place = random.usize(..3);
                match random.u8(..8) {
                    0 => ledgers[place] = open(folder.path(), names[place], is_shared),
                    // One state folder cannot give back what another has counted.
                    1..4 if names[place] == "a" => lease(&ledgers[place], random.u64(..9)),
                    _ => given.extend(take(&ledgers[place], random.u64(..5)).unwrap()),
                }
            }
            assert_eq!(given, (0..LIMIT).collect::<Vec<_>>(), "seed {seed}, {names:?}");
        }
    }
}

#[test]
fn processes_that_lease_and_take_at_once_use_the_whole_quota() {
    let folder = tempfile::tempdir().unwrap();
    let ledgers = [(); 3].map(|()| open(folder.path(), "ledger", true));
    let spend = |ledger| {
        let next = || {
            lease(ledger, 4);
            take(ledger, 1).unwrap().next()
        };
        std::iter::from_fn(next).collect::<Vec<_>>()
    };
    let mut given: Vec<u64> = std::thread::scope(|scope| {
        ledgers
            .each_ref()
            .map(|ledger| scope.spawn(|| spend(ledger)))
            .map(|thread| thread.join().unwrap())
            .concat()
    });
    given.sort_unstable();
    assert_eq!(given, (0..LIMIT).collect::<Vec<_>>());
}

#[test]
fn a_lease_outlives_neither_a_closed_epoch_nor_a_hand_over_nor_its_file() {
    let rules = Rules::default();
    let after = |change: &dyn Fn(&Ledger, &Path)| {
        let folder = tempfile::tempdir().unwrap();
        let ledger = open(folder.path(), "ledger", true);
        lease(&ledger, 4);
        change(&open(folder.path(), "other", true), &folder.path().join(".keys.ids-leases"));
        take(&ledger, 1)
    };
    let closed = after(&|other, _| other.close_epoch(MEMBER.into(), &rules, 10).unwrap());
    assert!(matches!(closed, Err(IdRefusal::UsedElsewhere(_))));
    let handed_over = after(&|other, _| {
        assert_eq!(other.hand_over(MEMBER.into(), "fleet", &rules, NOW).unwrap().used, [(10, 4)]);
    });
    assert_eq!(handed_over, Err(IdRefusal::InFleet));
    assert_eq!(after(&|_, leases| fs::remove_file(leases).unwrap()), Ok(4..5));
    assert_eq!(after(&|_, leases| fs::write(leases, [0xff; 45]).unwrap()), Ok(4..5));
}

#[test]
fn a_true_promise_that_no_id_was_used_overrules_no_lease() {
    for crashes in 0..3 {
        let folder = tempfile::tempdir().unwrap();
        let mut idle = open(folder.path(), "idle", true);
        for _ in 0..crashes {
            lease(&idle, 4);
            fs::remove_file(folder.path().join(".keys.ids-leases")).unwrap();
            idle = open(folder.path(), "idle", true);
        }
        lease(&idle, 4);
        let newcomer = |name: &str| {
            let ledger = Ledger::open(&folder.path().join(name)).unwrap();
            let ledger = ledger.shared_through(&folder.path().join("keys")).unwrap();
            ledger.assume_unused(MEMBER.into(), &Rules::default(), NOW).unwrap();
            ledger
        };
        let first = 4 * crashes;
        assert_eq!(
            [take(&newcomer("new"), 1), take(&idle, 1)],
            [Ok(first..first + 1), Ok(first + 1..first + 2)]
        );
        // Now the promise is false, which is how spam is made on purpose.
        assert_eq!([take(&newcomer("cheat"), 1), take(&idle, 1)], [Ok(0..1), Ok(first + 4..first + 5)]);
    }
}

#[test]
fn a_file_of_leases_that_is_restored_under_its_holder_repeats_no_id() {
    let folder = tempfile::tempdir().unwrap();
    let ledger = open(folder.path(), "ledger", false);
    lease(&ledger, 4);
    let path = folder.path().join("ledger-leases");
    let backup = fs::read(&path).unwrap();
    assert_eq!(take(&ledger, 1), Ok(0..1));
    fs::write(&path, backup).unwrap();
    assert_eq!(take(&ledger, 1), Ok(4..5));
}

#[test]
fn idle_processes_that_cannot_see_each_others_leases_leave_the_quota_alone() {
    let folder = tempfile::tempdir().unwrap();
    let ledgers = [true, false].map(|is_shared| open(folder.path(), "ledger", is_shared));
    (0..20).for_each(|turn| lease(&ledgers[turn % 2], 4));
    assert_eq!(take(&ledgers[1], 1), Ok(4..5));

    // One credential in two applications has a lease in each.
    let other = Rules::new(rlnx_protocol::waku::RuleSet::Waku036);
    assert_ne!(other.external_nullifier(0), Rules::default().external_nullifier(0));
    ledgers[1].lease(&other, NOW, &[IdRequest::new(MEMBER.into(), LIMIT, 4)]).unwrap();
    assert_eq!(take(&ledgers[1], 1), Ok(5..6));
}
