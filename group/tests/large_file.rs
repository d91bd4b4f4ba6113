//! A member file that is long enough for its tree to be kept in the state folder.

#![allow(clippy::unwrap_used)]

use std::fs;
use std::io::Write;
use std::path::PathBuf;

use rlnx_group::{Group, MemberFile};
use rlnx_protocol::{Fr, MerkleTree, Roots};
use rlnx_testkit::logged;

const MEMBERS: u64 = 5000;

struct Home {
    folder: tempfile::TempDir,
    leaves: Vec<u64>,
}

/// The comment takes the file past the length up to which it is always compared whole.
fn line(leaf: u64) -> String {
    format!("{leaf:08} # {:250}\r\n", "")
}

impl Home {
    fn new() -> Self {
        let home = Self { folder: tempfile::tempdir().unwrap(), leaves: (1..=MEMBERS).collect() };
        home.write();
        home.open();
        home
    }

    fn file(&self) -> PathBuf {
        self.folder.path().join("members")
    }

    fn tree_file(&self) -> PathBuf {
        let mut files = fs::read_dir(self.folder.path()).unwrap().map(|entry| entry.unwrap().path());
        files.find(|path| path.extension().is_some_and(|it| it == "tree")).unwrap()
    }

    fn write(&self) {
        fs::write(self.file(), self.leaves.iter().copied().map(line).collect::<String>()).unwrap();
    }

    fn append(&mut self, text: &str, leaves: &[u64]) {
        fs::File::options().append(true).open(self.file()).unwrap().write_all(text.as_bytes()).unwrap();
        self.leaves.extend(leaves);
    }

    fn open(&self) -> MemberFile {
        MemberFile::open_with_state(&self.file(), 20, self.folder.path()).unwrap()
    }

    #[track_caller]
    fn assert_is_followed_by(&self, group: &MemberFile) {
        let mut tree = MerkleTree::new(20).unwrap();
        tree.set(&(0..).zip(self.leaves.iter().map(|leaf| Fr::from(*leaf))).collect::<Vec<_>>()).unwrap();
        assert_eq!(group.root(), Some(tree.root()));
        assert!(group.is_recent(&tree.root_of_first(tree.next_index() - 49)));
        // The second is not where it is looked for first.
        for (index, hint) in [(7, 7), (2500, 0)] {
            assert_eq!(group.path(tree.leaf(index), hint).unwrap(), tree.path(index).unwrap());
        }
    }
}

#[test]
fn an_unchanged_or_appended_file_starts_from_the_stored_tree_and_any_other_change_is_seen() {
    let mut home = Home::new();
    let stored = fs::read(home.tree_file()).unwrap();
    home.assert_is_followed_by(&home.open());
    home.append("70001\n\n\"0x11172\",\r\n700", &[70_001, 70_002, 700]);
    home.assert_is_followed_by(&home.open());
    // A file that is read whole has its tree written anew.
    assert!(fs::read(home.tree_file()).unwrap() == stored);

    // The same length, and an old time.
    home.leaves[3] = 0;
    home.write();
    fs::File::options().append(true).open(home.file()).unwrap().set_modified(std::time::UNIX_EPOCH).unwrap();
    home.assert_is_followed_by(&home.open());
    assert!(fs::read(home.tree_file()).unwrap() != stored);
    home.leaves.truncate(4500);
    home.write();
    home.assert_is_followed_by(&home.open());

    home.append("1.5e3\n", &[]);
    let error = MemberFile::open_with_state(&home.file(), 20, home.folder.path()).unwrap_err();
    assert!(error.to_string().starts_with("line 4501 "), "{error}");
}

#[test]
fn a_running_process_takes_new_lines_and_half_lines_and_edits_that_come_with_them() {
    let mut home = Home::new();
    let group = home.open();
    home.append("600", &[600]);
    group.refresh();
    home.assert_is_followed_by(&group);
    home.leaves.pop();
    home.append("07", &[60_007]);
    group.refresh();
    home.assert_is_followed_by(&group);
    home.append("\n60008\n", &[60_008]);
    group.refresh();
    home.assert_is_followed_by(&group);

    home.write();
    group.sync().unwrap();
    // This removal keeps its line's length, so only the comparison of all old bytes shows it.
    home.leaves[9] = 0;
    home.leaves.push(60_009);
    home.write();
    group.sync().unwrap();
    home.assert_is_followed_by(&group);

    // A process that never syncs finds it too.
    home.leaves[10] = 0;
    home.leaves.push(60_010);
    home.write();
    group.refresh();
    std::thread::sleep(std::time::Duration::from_millis(1100));
    group.refresh();
    home.assert_is_followed_by(&group);
}

#[test]
fn a_file_in_utf_16_is_followed_too() {
    let mut home = Home::new();
    for to_bytes in [u16::to_le_bytes, u16::to_be_bytes] {
        let write = |home: &Home| {
            let text: String = home.leaves.iter().copied().map(line).collect();
            fs::write(
                home.file(),
                format!("\u{feff}{text}").encode_utf16().flat_map(to_bytes).collect::<Vec<_>>(),
            )
            .unwrap();
        };
        write(&home);
        let group = home.open();
        home.leaves.push(80_000 + home.leaves.len() as u64);
        write(&home);
        group.refresh();
        home.assert_is_followed_by(&group);
        home.assert_is_followed_by(&home.open());
    }
}

#[test]
fn a_stored_tree_that_is_damaged_or_cannot_be_written_costs_only_time() {
    let mut home = Home::new();
    let sound = fs::read(home.tree_file()).unwrap();
    let zeroed = |start: usize| {
        let mut bytes = sound.clone();
        bytes[start..start + 64].fill(0);
        bytes
    };
    for bytes in
        [vec![], sound[..sound.len() / 2].into(), zeroed(100), zeroed(1000), zeroed(sound.len() - 64)]
    {
        fs::write(home.tree_file(), &bytes).unwrap();
        home.assert_is_followed_by(&home.open());
        assert!(fs::read(home.tree_file()).unwrap() == sound);
    }

    // Under a running process.
    let group = home.open();
    fs::write(home.tree_file(), "").unwrap();
    home.append("90000\n", &[90_000]);
    group.sync().unwrap();
    home.assert_is_followed_by(&group);

    // It shows only when a path is asked for, and by then the file has grown.
    let group = home.open();
    fs::write(home.tree_file(), "").unwrap();
    home.append("90001\n", &[90_001]);
    group.path(Fr::from(8), 7).unwrap();
    home.assert_is_followed_by(&group);

    let tree_file = home.tree_file();
    fs::remove_file(&tree_file).unwrap();
    fs::create_dir(&tree_file).unwrap();
    assert!(logged(|| home.assert_is_followed_by(&home.open())).contains("the next start will be slower"));
}
