//! A member's life through the library alone.

#![allow(clippy::unwrap_used)]

use std::path::PathBuf;

use rlnx::keystore::Keystore;
use rlnx::protocol::waku::RuleSet;
use rlnx::prover::{IdRefusal, PublishError};
use rlnx::*;

struct Home {
    folder: tempfile::TempDir,
    network: Network,
    group: GroupSource,
    keys: Keys,
}

impl Home {
    fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let mut network = Network::default();
        network.clock = Clock::Fixed(Timestamp::from_seconds(1000));
        let group = GroupSource::file(folder.path().join("members"));
        let keys = Keys::new(folder.path().join("new-folder/keys"), Password::new("correct horse"));
        Self { folder, network, group, keys }
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    fn state(&self, name: &str) -> State {
        State::open(self.path(name)).unwrap()
    }

    fn join(&self, limit: u64) -> Unlocked {
        Join::new(&self.network, &self.group, limit).unwrap().run(&self.keys, &self.state("state")).unwrap()
    }

    fn publisher(&self, state: &str) -> Publisher {
        Publisher::open(&self.network, &self.group, &self.keys, &self.state(state)).unwrap()
    }
}

#[test]
fn a_member_keeps_to_its_quota_and_a_cheat_is_exposed_and_slashed() {
    let home = Home::new();
    home.join(1);
    let honest = home.publisher("state");
    let first = honest.publish(WakuMessage::new("t", "first")).unwrap();
    let over = honest.publish(WakuMessage::new("t", "second"));
    assert!(matches!(over, Err(Error::Publish(PublishError::Refused(IdRefusal::QuotaSpent(_))))));

    let cheat = home.publisher("blank");
    let held = cheat.publish(WakuMessage::new("t", "second"));
    assert!(matches!(held, Err(Error::Publish(PublishError::Refused(IdRefusal::UsedElsewhere(_))))));
    assert!(rlnx_testkit::logged(|| cheat.assume_unused().unwrap()).contains("reveal its secret"));
    let second = cheat.publish(WakuMessage::new("t", "second")).unwrap();

    let mut relay = GroupValidator::open(&home.network, &home.group, None).unwrap();
    let decisions = relay.validate(&[first.message, second.message]).unwrap();
    let [Decision::Accept, Decision::Spam(spam)] = &decisions[..] else { panic!("{decisions:?}") };
    let remover = home.group.remover(&home.network).unwrap().unwrap();
    assert_eq!(remover.slash(&spam.identity, Some(1)).unwrap(), [0]);
    let removed = honest.publish(WakuMessage::new("t", "third"));
    assert!(matches!(removed, Err(Error::Group(group::GroupError::NotAMember))));
}

#[test]
fn a_credential_is_chosen_by_index_or_hash_and_shows_no_secret() {
    let mut home = Home::new();
    let hashes = [3, 7].map(|limit| home.join(limit).hash);
    let keystore = Keystore::open(&home.keys.path).unwrap();
    assert!(matches!(home.keys.one_in(&keystore), Err(Error::SeveralCredentials(lines)) if lines.len() == 2));
    for choice in ["1".into(), hashes[1][..12].to_lowercase()] {
        home.keys.choice = Some(choice);
        assert!(matches!(home.keys.senders_in(&keystore).unwrap()[..], [rlnx::Sender { limit: 7, .. }]));
    }
    let sender = home.keys.senders_in(&keystore).unwrap().remove(0);
    let shown = format!("{sender:?} {:?} {:?}", home.keys, home.publisher("state"));
    assert!(!shown.contains(&sender.identity.secret().expose().to_string()) && !shown.contains("horse"));
    home.keys.choice = Some("2".into());
    assert!(matches!(home.keys.one_in(&keystore), Err(Error::NoSuchCredential(_))));
}

#[test]
fn a_reload_drops_what_left_the_keystore_and_keeps_what_it_cannot_read() {
    let mut home = Home::new();
    let hashes = [3, 7].map(|limit| home.join(limit).hash);
    let (held, fault) = home.keys.reload_senders(&[]);
    assert!(held.len() == 2 && fault.is_none());
    let limits_after = |keys: &Keys| {
        let (senders, fault) = keys.reload_senders(&held);
        (senders.iter().map(|sender| sender.limit).collect::<Vec<_>>(), fault.is_some())
    };

    Keystore::edit(&home.keys.path, |keystore| keystore.remove(&hashes[0])).unwrap();
    home.keys.password = Password::new("mistyped");
    assert_eq!(limits_after(&home.keys), (vec![7], true));
    Keystore::edit(&home.keys.path, |keystore| keystore.remove(&hashes[1])).unwrap();
    assert_eq!(limits_after(&home.keys), (vec![], false));
    for damaged in ["", "{\"applica"] {
        std::fs::write(&home.keys.path, damaged).unwrap();
        assert_eq!(limits_after(&home.keys), (vec![3, 7], true));
    }
}

#[test]
fn a_limit_or_a_key_that_cannot_work_is_refused_before_anything_is_made() {
    let mut home = Home::new();
    for limit in [0, 65_537] {
        assert!(matches!(Join::new(&home.network, &home.group, limit), Err(Error::Limit(_))));
    }
    home.network.rules = Rules::new(RuleSet::WakuV1);
    assert!(matches!(home.network.verifier(), Err(Error::KeyDoesNotFit(RuleSet::WakuV1))));
    assert_eq!(std::fs::read_dir(home.path("")).unwrap().count(), 0);
}

#[test]
fn the_readme_shows_the_examples_as_they_are() {
    let readme = include_str!("../../README.md");
    for example in
        [include_str!("../examples/publish_and_validate.rs"), include_str!("../examples/verify_batch.rs")]
    {
        let body = example.split("fn main").nth(1).unwrap().lines().skip(1);
        let lines: Vec<&str> = body.map(str::trim).take_while(|line| *line != "Ok(())").collect();
        assert!(lines.len() > 3 && readme.contains(&lines.join("\n")));
    }
}

#[test]
fn a_publisher_keeps_proofs_ready_and_gives_its_lease_back() {
    let home = Home::new();
    home.join(40);
    let publisher = home.publisher("state");
    let start = std::time::Instant::now();
    while publisher.precomputed_proofs() < 4 {
        assert!(start.elapsed().as_secs() < 120);
        std::thread::sleep(std::time::Duration::from_millis(20));
    }
    let publisher = publisher.precompute(0);
    let first = publisher.publish(WakuMessage::new("t", "first")).unwrap();
    assert_eq!((first.remaining, publisher.precomputed_proofs()), (39, 3));
    drop(publisher);

    let second = home.publisher("state").publish(WakuMessage::new("t", "second")).unwrap();
    assert_eq!(second.remaining, 38);
    let mut relay = GroupValidator::open(&home.network, &home.group, None).unwrap();
    assert_eq!(
        relay.validate(&[first.message, second.message]).unwrap(),
        [Decision::Accept, Decision::Accept]
    );
}

#[test]
fn the_groups_contract_picks_its_credential() {
    use rlnx::keystore::{Credential, Keystore, Membership};

    let folder = tempfile::tempdir().unwrap();
    let mut keys = rlnx::Keys::new("unused", rlnx::Password::new("secret"));
    let mut keystore = Keystore::default();
    for (chain, address, limit) in [("0x1", "0xAA", 10), ("1", "0xbb", 20)] {
        let credential =
            Credential::new(rlnx::Identity::random().unwrap(), Membership::new(chain, address, 0), limit);
        keys.add_to(&mut keystore, credential).unwrap();
    }
    keys.contract = Some((1, "0xaa".into()));
    assert_eq!(keys.senders_in(&keystore).unwrap()[0].limit, 10);

    keys.contract = Some((1, "0xcc".into()));
    std::fs::write(folder.path().join("members"), "7").unwrap();
    let group = rlnx::group::MemberFile::open(&folder.path().join("members"), 20).unwrap();
    let error = keys.member_in(&keystore, &group, rlnx::circuits::Scheme::V2).unwrap_err();
    assert_eq!(
        error.to_string(),
        "the credential is for 0xAA on chain 0x1, and the group is 0xcc on chain 1"
    );
}
