//! A group in a file.

#![allow(clippy::unwrap_used)]

use std::error::Error;
use std::fs;
use std::path::Path;

use rlnx_group::{Group, GroupError, MemberFile, MemberList};
use rlnx_protocol::{Fr, Identity, MerkleTree, Roots};
use rlnx_testkit::logged;

fn root_of(leaves: &[u64]) -> Fr {
    let mut tree = MerkleTree::new(8).unwrap();
    let indexed: Vec<_> = (0..).zip(leaves.iter().map(|leaf| Fr::from(*leaf))).collect();
    tree.set(&indexed).unwrap();
    tree.root()
}

#[test]
fn a_file_is_followed_and_a_bad_one_keeps_the_last_good_roots() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("members");
    fs::write(&path, "").unwrap();
    let group = MemberFile::open(&path, 8).unwrap();
    assert!(group.root().is_none() && !group.is_recent(&root_of(&[])));

    fs::write(&path, "\u{feff}# members\r\n5\r\n\r\n \"0x10\", # second\r\n0\r\n7").unwrap();
    assert!(!group.is_recent(&root_of(&[5, 16, 0, 7])));
    group.refresh();
    assert!([&[5][..], &[5, 16], &[5, 16, 0, 7]].iter().all(|leaves| group.is_recent(&root_of(leaves))));
    assert_eq!(group.path(Fr::from(7), 0).unwrap().index(), 3);
    assert!(matches!(group.path(Fr::from(8), 3), Err(GroupError::NotAMember)));

    fs::write(&path, "5\n\n1.2e76\n").unwrap();
    assert!(
        group
            .sync()
            .unwrap_err()
            .to_string()
            .starts_with("line 3 of the member file is written as a floating-point")
    );
    assert_eq!(group.root(), Some(root_of(&[5, 16, 0, 7])));
    fs::write(&path, "5\n").unwrap();
    group.sync().unwrap();
    assert_eq!(group.path(Fr::from(5), 0).unwrap().root(Fr::from(5)), root_of(&[5]));
}

#[test]
fn every_leaf_of_a_member_is_removed_and_the_other_text_stays() {
    let member = Identity::from_seed(b"spammer");
    let text =
        format!("# list\n{}\n9\n{} # again\n{}", member.leaf(1), member.leaf(65_536), member.commitment());
    let mut list = MemberList::parse(text, 2).unwrap();
    assert_eq!(list.remove_member(member.commitment(), None).unwrap(), [0, 2, 3]);
    assert_eq!(list.to_string(), "# list\n0\n9\n0 # again\n0");
    assert!(matches!(list.push(Fr::from(9)), Err(GroupError::AlreadyAMember(1))));
    assert!(list.push(Fr::from(1)).unwrap_err().to_string().contains("full"));
}

#[test]
fn members_who_join_at_once_get_their_own_places() {
    let folder = tempfile::tempdir().unwrap();
    let path = &folder.path().join("members");
    fs::write(path, "100").unwrap();
    let joins: Vec<_> = std::thread::scope(|scope| {
        let joins: Vec<_> = (1..9)
            .map(|leaf| {
                scope.spawn(move || (leaf, MemberFile::edit(path, 8, |list| list.push(Fr::from(leaf)))))
            })
            .collect();
        joins.into_iter().map(|join| join.join().unwrap()).collect()
    });
    let list = MemberList::parse(fs::read_to_string(path).unwrap(), 8).unwrap();
    assert!(joins.into_iter().all(|(leaf, index)| list.leaves()[index.unwrap() as usize] == Fr::from(leaf)));
}

/// Writes `leaves` as the member file at `path`.
fn write_members(path: &Path, leaves: &[u64]) {
    let text: String = leaves.iter().map(|leaf| format!("{leaf}\n")).collect();
    fs::write(path, text).unwrap();
}

#[test]
fn every_root_that_was_lately_current_is_accepted_after_a_burst_of_joins() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("members");
    let leaves: Vec<u64> = (1..=200).collect();
    write_members(&path, &leaves[..60]);
    let group = MemberFile::open(&path, 8).unwrap();
    write_members(&path, &leaves);
    group.sync().unwrap();
    for length in 1..=200 {
        assert_eq!(group.is_recent(&root_of(&leaves[..length])), length > 10, "{length}");
    }
}

#[test]
fn joins_that_come_in_one_read_with_a_removal_count_before_it_and_after_it() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("members");
    let before: Vec<u64> = (1..=100).collect();
    let mut after = before.clone();
    after[1] = 0;
    write_members(&path, &before[..3]);
    let group = MemberFile::open(&path, 8).unwrap();
    write_members(&path, &after);
    group.sync().unwrap();
    for length in 3..=100 {
        assert!(group.is_recent(&root_of(&before[..length])), "{length}");
        assert!(group.is_recent(&root_of(&after[..length])), "{length}");
    }
}

#[test]
fn one_read_recovers_the_last_4096_roots_and_keeps_those_that_it_knew() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("members");
    let leaves: Vec<u64> = (1..=5000).collect();
    write_members(&path, &leaves[..1]);
    let group = MemberFile::open(&path, 13).unwrap();
    write_members(&path, &leaves);
    group.sync().unwrap();
    let mut tree = MerkleTree::new(13).unwrap();
    tree.set(&leaves.iter().map(|leaf| (leaf - 1, Fr::from(*leaf))).collect::<Vec<_>>()).unwrap();
    let accepted = [1, 904, 905].map(|length| group.is_recent(&tree.root_of_first(length)));
    assert_eq!(accepted, [true, false, true]);
}

#[test]
fn with_state_the_grace_outlives_the_process_but_not_a_removal() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("members");
    let state = folder.path().join("state");
    let open = || MemberFile::open_with_state(&path, 8, &state).unwrap();
    let mut leaves: Vec<u64> = (1..=120).collect();
    let early = [2, 30].map(|length| root_of(&leaves[..length]));
    write_members(&path, &leaves[..2]);
    open();

    write_members(&path, &leaves);
    for group in [open(), open()] {
        assert_eq!(early.map(|root| group.is_recent(&root)), [true; 2]);
    }
    assert!(!MemberFile::open(&path, 8).unwrap().is_recent(&early[0]));

    leaves[0] = 0;
    write_members(&path, &leaves);
    let group = open();
    assert_eq!(early.map(|root| group.is_recent(&root)), [false; 2]);
}

#[test]
fn a_damaged_or_newer_note_in_the_state_folder_only_causes_a_warning() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("members");
    let state = folder.path().join("state");
    write_members(&path, &[1, 2]);
    let log_of_opening = || {
        logged(|| {
            let group = MemberFile::open_with_state(&path, 8, &state).unwrap();
            assert_eq!(group.root(), Some(root_of(&[1, 2])));
        })
    };
    assert_eq!(log_of_opening(), "");
    let mut files = fs::read_dir(&state).unwrap().map(|entry| entry.unwrap().path());
    let note = files.find(|path| path.extension().is_some_and(|it| it == "joins")).unwrap();

    fs::write(&note, b"rlnx-joins 1\n\xff").unwrap();
    assert!(log_of_opening().contains("damaged"));
    assert_eq!(fs::read_to_string(&note).unwrap(), "rlnx-joins 1\n2\n");
    fs::write(&note, "rlnx-joins 2\n").unwrap();
    assert!(log_of_opening().contains("later release"));
    assert_eq!(fs::read_to_string(&note).unwrap(), "rlnx-joins 2\n");
}

#[test]
fn a_chain_of_errors_names_each_cause_once() {
    let printed = |error: GroupError| {
        let chain = std::iter::successors(Some(&error as &dyn Error), |error| (*error).source());
        chain.map(ToString::to_string).collect::<Vec<_>>().join(": ")
    };
    let too_many = MemberList::parse("1\n2\n3".into(), 1).unwrap_err();
    assert_eq!(printed(too_many), "the group is full: a tree of depth 1 has no leaf 2");
    let no_depth = MemberList::parse(String::new(), 0).unwrap_err();
    assert!(printed(no_depth).starts_with("the group's tree cannot be built: a tree's depth"));
    let folder = tempfile::tempdir().unwrap();
    let missing = MemberFile::open(&folder.path().join("members"), 8).unwrap_err();
    assert_eq!(printed(missing).matches("os error").count(), 1);
}
