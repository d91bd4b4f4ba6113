//! `rlnx keystore`.

use std::fs;

use rlnx_testkit::vector_path;
use serde_json::json;

use crate::harness::{Home, PASSWORD, SECRET, feed, json_lines, with};

#[test]
fn credentials_are_added_listed_rekeyed_and_removed() {
    let home = Home::new();
    let first = json!({"identitySecret": SECRET, "chainId": 59141, "address": "0xAb", "treeIndex": 7, "userMessageLimit": 20});
    let lines = [
        first.clone(),
        first.clone(),
        with(first.clone(), "identityCommitment", json!(5)),
        with(first, "treeIndex", json!(8)),
    ];
    let added = home.run("keystore add --keystore keys", json_lines(&lines)).exits(1);
    assert!(
        added.column("error")[1].contains("already holds")
            && added.column("error")[2].contains("never prove")
    );
    let listed = home.run("keystore list --keystore keys --json", "").exits(0);
    assert_eq!(listed.lines(), [added.lines()[0].clone(), added.lines()[3].clone()]);
    assert!(!(added.stdout + &added.stderr + &listed.stdout).contains(&SECRET[..16]));

    fs::write(home.path("new"), "\u{feff}second\r\n").unwrap();
    home.run("keystore change-password --keystore keys --credential 8 --new-password-file new", "").exits(0);
    let partly =
        feed(home.command("keystore list --keystore keys --json").env("RLNX_PASSWORD", "second"), "")
            .exits(1);
    assert_eq!(partly.column("error"), ["wrong password", ""]);

    home.run("keystore remove --keystore keys", "").fails_with("--credential");
    let start = listed.column("membershipHash")[0][..12].to_lowercase();
    home.run(&format!("keystore remove --keystore keys --credential {start}"), "").exits(0);
    assert!(
        home.run("keystore list --keystore keys --password-file new", "")
            .exits(0)
            .stdout
            .contains("index 8, limit 20")
    );
    home.run("keystore list --keystore keys", "").fails_with("wrong password");
    for (text, cause) in [("second \n", "white space"), ("second\n\n", "white space"), ("", "is empty")] {
        fs::write(home.path("padded"), text).unwrap();
        home.run("keystore list --keystore keys --password-file padded", "").fails_with(cause);
    }
    assert!(home.run("keystore list --keystore padded", "").exits(0).stderr.contains("no credential"));
}

#[test]
fn either_of_two_entries_with_one_hash_can_be_removed() {
    let home = Home::new();
    let mut both = String::new();
    for limit in [1, 2] {
        let credential = json!({"seed": limit.to_string(), "chainId": 1, "address": "0xAb", "treeIndex": 7, "userMessageLimit": limit});
        home.run(&format!("keystore add --keystore keys{limit}"), credential.to_string()).exits(0);
        both += &fs::read_to_string(home.path(&format!("keys{limit}"))).unwrap();
    }
    for removed in [0, 1] {
        fs::write(home.path("keys"), &both).unwrap();
        let list = || home.run("keystore list --keystore keys --json", "").exits(0);
        let before = list();
        home.run(
            &format!(
                "keystore remove --keystore keys --credential {}",
                before.column("membershipHash")[removed]
            ),
            "",
        )
        .exits(0);
        assert_eq!(
            list().column("identityCommitment"),
            [before.column("identityCommitment").remove(1 - removed)]
        );
    }
}

#[test]
fn a_password_file_loses_one_line_end_only() {
    let home = Home::new();
    home.join(1);
    for (ending, status) in [("", 0), ("\n", 0), ("\r\n", 0), ("\n\n", 2), (" \n", 2)] {
        fs::write(home.path("password"), format!("{PASSWORD}{ending}")).unwrap();
        home.run("keystore list --keystore keys --password-file password", "").exits(status);
    }
}

#[test]
fn a_seeded_identity_is_zerokits_and_may_hide_its_index() {
    let home = Home::new();
    fs::write(home.path("seed"), "A seed phrase example\n").unwrap();
    let mut join = home.command(
        "join --members m --keystore k --state s --limit 9 --seed-file seed --hardened-hash --now 1000",
    );
    let joined = feed(join.env("RLNX_MEMBERSHIP_PASSWORD", "other"), "").exits(0);
    let commitment = rlnx_protocol::Identity::from_seed(b"A seed phrase example").commitment();
    assert_eq!(joined.column("identityCommitment"), [commitment.to_string()]);
    assert_ne!(
        joined.column("membershipHash")[0],
        rlnx_keystore::Membership::new("0", &joined.column("address")[0], 0).hash()
    );
    feed(&mut join, "").fails_with("already a member");
    assert!(
        home.run("publish --members m --keystore k --state s --now 1000 --topic t hi", "")
            .exits(1)
            .stdout
            .contains("--unused")
    );
}

#[test]
fn a_join_that_cannot_save_its_credential_adds_no_member() {
    let home = Home::new();
    fs::write(home.path("keys"), "{\"credentials\": {").unwrap();
    home.run("join --members members --keystore keys --state state --limit 1", "").fails_with("damaged");
    assert!(!home.path("members").exists());
    assert_eq!(fs::read_to_string(home.path("keys")).unwrap(), "{\"credentials\": {");
}

#[test]
fn several_credentials_and_no_choice_are_listed() {
    let home = Home::new();
    let hashes = [1, 2, 3, 4].map(|limit| home.join(limit)["membershipHash"].as_str().unwrap().to_owned());
    let publish = |choice| {
        home.run(
            &format!("publish --members members --keystore keys --state state --topic t {choice} hi"),
            "",
        )
    };
    let unchosen = publish("");
    assert!(hashes.iter().all(|hash| unchosen.stderr.contains(hash)));
    unchosen.fails_with("choose one with --credential");
    assert_eq!(publish("--credential 2").exits(0).lines()[0]["remaining"], 2);
    publish("--credential 9").fails_with("no credential matches");
}

#[test]
fn a_keystore_with_a_hex_chain_id_is_listed_as_it_is_spelled() {
    let home = Home::new();
    let identity = rlnx_protocol::Identity::from_seed(b"member");
    let membership = rlnx_keystore::Membership::new("0xAA36A7", "0xAb", 8);
    let credential = rlnx_keystore::Credential::new(identity.clone(), membership.clone(), 20);
    let password = rlnx_keystore::Password::new(PASSWORD);
    rlnx_keystore::Keystore::edit(&home.path("keys"), |keystore| keystore.add(&credential, &password))
        .unwrap();

    let listed = home.run("keystore list --keystore keys --json", "").exits(0);
    assert_eq!(listed.column("membershipHash"), [membership.hash()]);
    assert_eq!(listed.column("chainId"), ["0xAA36A7"]);
    assert_eq!(listed.column("identityCommitment"), [identity.commitment().to_string()]);
    assert_eq!(listed.lines()[0]["treeIndex"], 8);
}

#[test]
fn nwakus_keystore_is_listed() {
    let Some(path) = vector_path("keystore/nwaku-2023-four-credentials.json") else { return };
    let run = feed(
        crate::harness::command("keystore list --json --keystore")
            .arg(path)
            .env("RLNX_PASSWORD", "sup3rsecure"),
        "",
    );
    let first = &run.lines()[0];
    assert_eq!(
        (run.lines().len(), &first["treeIndex"], &first["chainId"]),
        (4, &json!(8), &json!("0xAA36A7"))
    );
    // Files are little-endian, and the chain big-endian.
    let commitment: num_bigint::BigUint = first["identityCommitment"].as_str().unwrap().parse().unwrap();
    assert!(format!("{commitment:064x}").starts_with("0fab5dff"));
}
