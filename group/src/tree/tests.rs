//! The tree against the plain one, through changes, restarts and damage.

use std::fs;

use super::*;

fn plain(depth: usize, leaves: &[Fr]) -> MerkleTree {
    let mut tree = MerkleTree::new(depth).unwrap();
    tree.set(&(0..).zip(leaves.iter().copied()).collect::<Vec<_>>()).unwrap();
    tree
}

#[track_caller]
fn assert_matches(tree: &mut BlockTree, leaves: &[Fr]) {
    let plain = plain(tree.depth, leaves);
    let len = leaves.len() as u64;
    assert_eq!((tree.len(), tree.root()), (len, plain.root()));
    let indices = [0, 1, 1023, 1024, len / 2, len.saturating_sub(1), len, len + 7];
    assert_eq!(tree.roots_of_first(&indices).unwrap(), indices.map(|count| plain.root_of_first(count)));
    for index in indices.into_iter().filter(|index| *index < len) {
        assert_eq!(
            (tree.leaf(index).unwrap(), tree.path(index).unwrap()),
            (plain.leaf(index), plain.path(index).unwrap())
        );
    }
    assert_eq!(tree.leaf(len).unwrap(), Fr::default());
}

#[test]
fn it_follows_the_plain_tree_through_changes_and_restarts() {
    for (depth, most) in [(1, 2), (10, 1024), (11, 2048), (20, 7000), (63, 5000)] {
        let mut random = fastrand::Rng::with_seed(depth as u64);
        let folder = tempfile::tempdir().unwrap();
        let open = || BlockTree::open(depth, Some(folder.path().join("tree"))).unwrap();
        let (mut tree, mut leaves) = (open().0, Vec::new());
        for turn in 0..10 {
            if turn % 3 == 0 {
                let len = if turn == 3 { most } else { random.usize(..=most) };
                leaves.resize_with(len, || Fr::from(random.u64(..)));
                tree.set_all(&leaves);
            } else {
                let mut changes = Vec::new();
                for _ in 0..random.usize(..1500) {
                    let index =
                        if random.u8(..200) == 0 { random.usize(..=leaves.len()) } else { leaves.len() };
                    let index = index.min(most - 1);
                    leaves.resize(leaves.len().max(index + 1), Fr::default());
                    leaves[index] = Fr::from(random.u64(..3));
                    changes.push((index as u64, leaves[index]));
                }
                tree.set(&changes).unwrap();
            }
            let mut was_saved = false;
            tree.save_if_due(|| {
                was_saved = true;
                vec![turn]
            });
            assert_matches(&mut tree, &leaves);
            assert!(turn != 3 || was_saved == (most >= FEWEST_STORED));
            if was_saved {
                let note;
                (tree, note) = open();
                assert_eq!(note, Some(vec![turn]));
                assert_matches(&mut tree, &leaves);
            }
        }
    }
}

#[test]
fn no_damage_gives_a_wrong_root_or_hides_a_member() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("tree");
    let leaves: Vec<Fr> = (1..=4100).map(Fr::from).collect();
    let (mut tree, _) = BlockTree::open(20, Some(path.clone())).unwrap();
    tree.set_all(&leaves);
    tree.save_if_due(|| b"note".into());
    let (root, sound) = (tree.root(), fs::read(&path).unwrap());
    assert!(BlockTree::open(19, Some(path.clone())).unwrap().1.is_none());

    let header_len = sound.len() - 32 * leaves.len();
    for place in (0..header_len).step_by(3) {
        let mut bytes = sound.clone();
        bytes[place] ^= 0x40;
        fs::write(&path, bytes).unwrap();
        assert!(BlockTree::open(20, Some(path.clone())).unwrap().1.is_none(), "{place}");
    }
    let mut flipped = sound.clone();
    flipped[header_len + 32 * 4099] ^= 1;
    for bytes in [&flipped[..], &sound[..sound.len() - 1]] {
        fs::write(&path, bytes).unwrap();
        let (mut tree, _) = BlockTree::open(20, Some(path.clone())).unwrap();
        assert_eq!((tree.root(), tree.find(Fr::from(2000)).unwrap()), (root, Some(1999)));
        assert!(tree.find(Fr::from(4100)).is_err() && tree.set(&[(4100, Fr::from(5))]).is_err());
        assert!(tree.is_damaged() && tree.root() == root);
        tree.set_all(&leaves);
        assert!(!tree.is_damaged());
        assert_matches(&mut tree, &leaves);
    }
}

#[test]
fn removals_from_many_blocks_are_saved_however_few_they_are() {
    let folder = tempfile::tempdir().unwrap();
    let open = || BlockTree::open(20, Some(folder.path().join("tree"))).unwrap();
    let mut tree = open().0;
    tree.set_all(&vec![Fr::from(1); UNSAVED_BLOCKS * BLOCK]);
    tree.save_if_due(|| b"at first".into());
    for block in 0..UNSAVED_BLOCKS {
        assert_eq!(open().1.unwrap(), b"at first");
        tree.set(&[((block * BLOCK) as u64, Fr::default())]).unwrap();
        tree.save_if_due(|| b"later".into());
    }
    assert_eq!(open().1.unwrap(), b"later");
}
