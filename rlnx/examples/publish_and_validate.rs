//! A member joins a group and publishes, and a relay validates its message.

use rlnx::{
    Decision, GroupSource, GroupValidator, Join, Keys, Network, Password, Publisher, State, WakuMessage,
};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let folder = tempfile::tempdir()?;
    let network = Network::default();
    let group = GroupSource::file(folder.path().join("members.txt"));
    let keys = Keys::new(folder.path().join("keystore.json"), Password::new("correct horse"));
    let state = State::open(folder.path().join("state"))?;

    Join::new(&network, &group, 100)?.run(&keys, &state)?;
    let publisher = Publisher::open(&network, &group, &keys, &state)?;
    let sent = publisher.publish(WakuMessage::new("/chat/1/room/text", "hello"))?;

    let mut relay = GroupValidator::open(&network, &group, Some(&state))?;
    assert_eq!(relay.validate(&[sent.message])?, [Decision::Accept]);
    Ok(())
}

#[test]
fn it_runs() {
    main().unwrap();
}
