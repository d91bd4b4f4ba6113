//! A group in a file.

#![allow(clippy::unwrap_used)]

use std::fs;

use rlnx_group::{Group, GroupError, MemberFile, MemberList};
use rlnx_protocol::{Fr, Identity, MerkleTree, Roots};

fn root_of(leaves: &[u64]) -> Fr {
    let mut tree = MerkleTree::new(8).unwrap();
    leaves.iter().for_each(|leaf| assert!(tree.push(Fr::from(*leaf)).is_ok()));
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
