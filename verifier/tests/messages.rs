//! Messages whose proofs zerokit made.

#![allow(clippy::unwrap_used)]

use rlnx_protocol::field;
use rlnx_protocol::waku::{RuleSet, Rules, Timestamp};
use rlnx_testkit::vector;
use rlnx_verifier::{Decision, NullifierLog, Validator, Verifier};

#[test]
fn each_passes_under_its_own_rules_alone_and_is_explained_under_the_others() {
    let Some(vectors) = vector("proofs/generated-waku-proofs.json") else { return };
    let cases = &vectors["cases"].as_array().unwrap()[..5];
    let inbox: Vec<_> =
        cases.iter().map(|case| hex::decode(case["waku_message_hex"].as_str().unwrap()).unwrap()).collect();
    let element = |key: &str| field::parse(cases[0][key].as_str().unwrap()).unwrap();
    let (roots, now) = (vec![element("root")], Timestamp::from_seconds(1_760_000_010));
    let expected = [
        (RuleSet::Waku038, ["accept", "spam", "accept", "reject", "reject"]),
        (RuleSet::Waku036, ["reject", "reject", "reject", "accept", "reject"]),
        (RuleSet::Waku030, ["reject", "reject", "reject", "reject", "accept"]),
    ];
    for (set, names) in expected {
        let mut validator = Validator::new(Verifier::builtin(), Rules::new(set), NullifierLog::temporary());
        let decisions = validator.validate_batch(&inbox, &roots, now).unwrap();
        assert_eq!(decisions.iter().map(Decision::name).collect::<Vec<_>>(), names);
        if let Decision::Spam(spam) = &decisions[1] {
            assert_eq!(*spam.identity.secret().expose(), element("identity_secret"));
        }
        let explained = inbox[2..].iter().flat_map(|message| validator.explain(message, &roots, now));
        assert_eq!(
            explained.map(|it| (it.rules, it.now, it.root)).collect::<Vec<_>>(),
            expected.map(|(set, _)| (Rules::new(set), None, None))
        );
    }
}
