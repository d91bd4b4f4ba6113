//! Finding a circuit's files, and what the errors say.

#![allow(clippy::unwrap_used)]

use std::error::Error;
use std::fs;

use rlnx_circuits::formats::verification_key;
use rlnx_circuits::{CircuitError, CircuitFolder, builtin_verifying_key};
use tempfile::TempDir;

/// A folder with files of these names, none of which parses.
fn folder_with(names: &[&str]) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    for name in names {
        fs::write(folder.path().join(name), "junk").unwrap();
    }
    folder
}

#[test]
fn the_proving_key_is_the_only_one_or_the_final_one_or_the_zkey() {
    let cases: [(&[&str], &str); 4] = [
        (&["RLN.ARKZKEY", ".hidden.zkey"], "RLN.ARKZKEY"),
        (&["a.zkey", "rln_final.arkzkey", "z.zkey"], "rln_final.arkzkey"),
        (&["rln.arkzkey", "rln.zkey"], "rln.zkey"),
        (&["a.zkey", "rln_final.arkzkey", "rln_final.zkey"], "rln_final.zkey"),
    ];
    for (names, chosen) in cases {
        let folder = folder_with(names);
        let error = CircuitFolder::open(folder.path()).unwrap().circuit().unwrap_err();
        assert!(matches!(&error, CircuitError::InFile { path, .. } if path.ends_with(chosen)), "{error}");
    }
}

#[test]
fn two_files_of_one_kind_are_both_named() {
    for names in [["a.arkzkey", "b.arkzkey"], ["a.zkey", "b.zkey"], ["a.wcd", "graph.bin"]] {
        let error = CircuitFolder::open(folder_with(&names).path()).unwrap_err().to_string();
        assert!(names.iter().all(|name| error.contains(name)), "{error}");
    }
}

#[test]
fn a_verification_key_needs_its_usual_name_only_inside_a_folder() {
    let folder = folder_with(&[]);
    let path = folder.path().join("any.json");
    fs::write(&path, verification_key::write(&builtin_verifying_key())).unwrap();
    let key_in = |path| CircuitFolder::open(path).unwrap().verifying_key();

    assert_eq!(key_in(&path).unwrap(), builtin_verifying_key());
    assert!(matches!(key_in(folder.path()), Err(CircuitError::Missing { .. })));
    fs::rename(&path, folder.path().join("rln.vkey.json")).unwrap();
    assert_eq!(key_in(folder.path()).unwrap(), builtin_verifying_key());
}

#[test]
fn errors_keep_their_sources() {
    let folder = folder_with(&["graph.bin"]);
    let absent = CircuitFolder::open(&folder.path().join("absent")).unwrap_err();
    assert!(absent.source().unwrap().is::<std::io::Error>());

    let damaged = CircuitFolder::open(folder.path()).unwrap().graph().unwrap_err();
    assert_eq!(damaged.source().unwrap().to_string(), "the witness graph is damaged: it is cut short");
}
