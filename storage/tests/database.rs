//! Opening and migrating SQLite files.

#![allow(clippy::unwrap_used)]

use std::path::Path;
use std::sync::Barrier;
use std::{fs, io};

use rlnx_storage::{Durability, Schema};
use rusqlite::Connection;
use rusqlite::types::FromSql;

const CREATE: &str = "CREATE TABLE notes (text TEXT); INSERT INTO notes VALUES ('first')";
const ADD_COLUMN: &str = "ALTER TABLE notes ADD COLUMN stars INTEGER DEFAULT 3";

type Open = fn(&Schema, &Path) -> io::Result<Connection>;

const BOTH_JOURNALS: [Open; 2] = [Schema::open, Schema::open_with_rollback_journal];

fn schema(versions: &'static [&'static str]) -> Schema {
    Schema { application_id: *b"test", versions, durability: Durability::Crash }
}

fn query<T: FromSql>(connection: &Connection, sql: &str) -> T {
    connection.query_row(sql, [], |row| row.get(0)).unwrap()
}

#[test]
fn a_new_file_gets_its_id_its_version_and_its_journal() {
    for (open, journal) in BOTH_JOURNALS.into_iter().zip(["wal", "truncate"]) {
        let folder = tempfile::tempdir().unwrap();
        let database = open(&schema(&[CREATE, ADD_COLUMN]), &folder.path().join("db")).unwrap();
        assert_eq!(query::<i32>(&database, "PRAGMA application_id").to_be_bytes(), *b"test");
        assert_eq!(query::<u32>(&database, "PRAGMA user_version"), 2);
        assert_eq!(query::<String>(&database, "PRAGMA journal_mode"), journal);
    }
}

#[test]
fn only_surviving_a_power_cut_syncs_every_commit() {
    // SQLite numbers NORMAL as 1 and FULL as 2.
    for (durability, level) in [(Durability::Crash, 1), (Durability::PowerCut, 2)] {
        let folder = tempfile::tempdir().unwrap();
        let database = Schema { durability, ..schema(&[CREATE]) }.open(&folder.path().join("db")).unwrap();
        assert_eq!(query::<u32>(&database, "PRAGMA synchronous"), level);
    }
}

#[test]
fn a_database_in_memory_has_every_step() {
    let database = schema(&[CREATE, ADD_COLUMN]).in_memory().unwrap();
    assert_eq!(query::<u32>(&database, "SELECT stars FROM notes"), 3);
}

#[test]
fn an_older_file_takes_only_its_missing_steps_and_keeps_its_rows() {
    for open in BOTH_JOURNALS {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("db");
        open(&schema(&[CREATE]), &path).unwrap().execute("INSERT INTO notes VALUES ('second')", []).unwrap();
        for _ in 0..2 {
            let database = open(&schema(&[CREATE, ADD_COLUMN]), &path).unwrap();
            assert_eq!(query::<u32>(&database, "SELECT sum(stars) FROM notes"), 6);
        }
    }
}

#[test]
fn a_step_that_fails_undoes_the_steps_before_it() {
    for open in BOTH_JOURNALS {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("db");
        open(&schema(&[CREATE]), &path).unwrap();
        let error = open(&schema(&[CREATE, ADD_COLUMN, "DROP TABLE absent"]), &path).unwrap_err();
        assert!(error.to_string().contains("absent"), "{error}");

        let database = open(&schema(&[CREATE]), &path).unwrap();
        assert_eq!(query::<u32>(&database, "PRAGMA user_version"), 1);
        assert_eq!(query::<u32>(&database, "SELECT count(*) FROM pragma_table_info('notes')"), 1);
    }
}

#[track_caller]
fn assert_refused_and_unchanged(path: &Path, cause: &str) {
    let before = fs::read(path).unwrap();
    for open in BOTH_JOURNALS {
        let error = open(&schema(&[CREATE]), path).unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
        assert!(fs::read(path).unwrap() == before, "the file was changed");
    }
}

#[test]
fn another_programs_database_is_left_as_it_is() {
    for statement in ["CREATE TABLE theirs (x)", "PRAGMA application_id = 7", "PRAGMA user_version = 1"] {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("db");
        Connection::open(&path).unwrap().execute_batch(statement).unwrap();
        assert_refused_and_unchanged(&path, "another program's");
    }
}

#[test]
fn a_later_version_is_left_as_it_is() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("db");
    schema(&[CREATE, ADD_COLUMN]).open(&path).unwrap();
    assert_refused_and_unchanged(&path, "version 2, from a later release");
}

#[test]
fn a_file_that_is_no_database_is_left_as_it_is() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("db");
    fs::write(&path, "someone's notes\n".repeat(100)).unwrap();
    assert_refused_and_unchanged(&path, "not a database");
}

#[test]
fn threads_that_race_to_make_a_file_all_open_it_and_migrate_it_once() {
    const THREADS: usize = 6;
    for open in BOTH_JOURNALS {
        for _ in 0..10 {
            let folder = tempfile::tempdir().unwrap();
            let path = folder.path().join("db");
            let start = Barrier::new(THREADS);
            let open_and_count = || {
                start.wait();
                let database = open(&schema(&[CREATE, ADD_COLUMN]), &path).unwrap();
                assert_eq!(query::<u32>(&database, "SELECT count(*) FROM notes"), 1);
            };
            std::thread::scope(|scope| {
                for _ in 0..THREADS {
                    scope.spawn(open_and_count);
                }
            });
        }
    }
}
