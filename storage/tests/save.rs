//! Saving files whole, and the lock between writers.

#![allow(clippy::unwrap_used)]

use std::fs;
use std::io::{ErrorKind, Read};
use std::path::Path;

use rlnx_storage::{FileLock, Readers};

fn save(path: &Path, content: &str, readers: Readers) {
    FileLock::acquire(path).unwrap().save(content.as_bytes(), readers).unwrap();
}

fn names_in(folder: &Path) -> Vec<String> {
    let entries = fs::read_dir(folder).unwrap();
    let mut names: Vec<_> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

#[test]
fn a_save_makes_its_folders_and_leaves_only_the_file_and_its_lock() {
    let root = tempfile::tempdir().unwrap();
    let folder = root.path().join("a/b");
    save(&folder.join("file"), "content", Readers::Unchanged);
    assert_eq!(fs::read_to_string(folder.join("file")).unwrap(), "content");
    assert_eq!(names_in(&folder), [".file.lock", "file"]);
}

#[test]
fn a_reader_that_has_the_file_open_keeps_the_old_content_whole() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("file");
    save(&path, "the old content", Readers::Unchanged);
    let mut reader = fs::File::open(&path).unwrap();
    save(&path, "new", Readers::Unchanged);

    let mut seen = String::new();
    reader.read_to_string(&mut seen).unwrap();
    assert_eq!(seen, "the old content");
    assert_eq!(fs::read_to_string(&path).unwrap(), "new");
}

#[test]
fn the_draft_of_a_crashed_writer_is_replaced() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join(".file.new"), "half of a longer te").unwrap();
    save(&folder.path().join("file"), "whole", Readers::Unchanged);
    assert_eq!(fs::read_to_string(folder.path().join("file")).unwrap(), "whole");
    assert_eq!(names_in(folder.path()), [".file.lock", "file"]);
}

#[test]
fn a_save_that_cannot_write_keeps_the_old_content() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("file");
    save(&path, "old", Readers::Unchanged);
    fs::create_dir(folder.path().join(".file.new")).unwrap();
    assert!(FileLock::acquire(&path).unwrap().save(b"new", Readers::Unchanged).is_err());
    assert_eq!(fs::read_to_string(&path).unwrap(), "old");
}

#[test]
fn a_save_that_cannot_rename_leaves_no_draft() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("file");
    let lock = FileLock::acquire(&path).unwrap();
    fs::create_dir(&path).unwrap();
    assert!(lock.save(b"a secret", Readers::OwnerOnly).is_err());
    assert_eq!(names_in(folder.path()), [".file.lock", "file"]);
}

#[test]
fn a_folder_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    assert_eq!(FileLock::acquire(folder.path()).unwrap_err().kind(), ErrorKind::IsADirectory);
}

#[test]
fn writers_in_several_threads_lose_no_change() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("counter");
    save(&path, "0", Readers::Unchanged);
    let count_to_ten = || {
        for _ in 0..10 {
            let lock = FileLock::acquire(&path).unwrap();
            let count: u32 = fs::read_to_string(&path).unwrap().parse().unwrap();
            lock.save((count + 1).to_string().as_bytes(), Readers::Unchanged).unwrap();
        }
    };
    std::thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(count_to_ten);
        }
    });
    assert_eq!(fs::read_to_string(&path).unwrap(), "40");
}

#[cfg(unix)]
mod unix {
    use std::os::unix::fs::{PermissionsExt, symlink};

    use rlnx_storage::create_private_folder;

    use super::*;

    fn mode(path: &Path) -> u32 {
        path.metadata().unwrap().permissions().mode() & 0o777
    }

    #[test]
    fn a_save_keeps_the_mode_or_narrows_it_to_the_owner() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("file");
        fs::write(&path, "first").unwrap();
        fs::set_permissions(&path, fs::Permissions::from_mode(0o664)).unwrap();

        save(&path, "second", Readers::Unchanged);
        assert_eq!(mode(&path), 0o664);
        save(&path, "third", Readers::OwnerOnly);
        assert_eq!(mode(&path), 0o600);
    }

    #[test]
    fn a_link_stays_a_link_and_shares_its_targets_lock() {
        let folder = tempfile::tempdir().unwrap();
        let target = folder.path().join("target");
        let link = folder.path().join("link");
        fs::write(&target, "old").unwrap();
        symlink(&target, &link).unwrap();

        save(&link, "new", Readers::Unchanged);
        assert!(link.is_symlink());
        assert_eq!(fs::read_to_string(&target).unwrap(), "new");
        assert_eq!(names_in(folder.path()), [".target.lock", "link", "target"]);
    }

    #[test]
    fn a_private_folder_and_its_new_parents_are_the_owners_alone() {
        let root = tempfile::tempdir().unwrap();
        let inner = root.path().join("outer/inner");
        create_private_folder(&inner).unwrap();
        create_private_folder(&inner).unwrap();
        assert_eq!(mode(&root.path().join("outer")), 0o700);
        assert_eq!(mode(&inner), 0o700);
    }
}
