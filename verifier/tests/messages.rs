//! Validating whole messages, whose proofs are real.

#![allow(clippy::unwrap_used)]

use std::sync::atomic::{AtomicU32, Ordering};

use rlnx_protocol::waku::{RateLimitProof, RuleSet, Rules, Timestamp, WakuMessage};
use rlnx_protocol::{AnyProof, Fr, Identity, Incoming, RlnProof, Roots, SignalMessage, field};
use rlnx_testkit::messages::{CONTENT_TOPIC, SEED, SENT_AT, published};
use rlnx_testkit::vector;
use rlnx_verifier::{Decision, NullifierLog, Validator, Verifier};

fn our_messages() -> [Vec<u8>; 5] {
    published().map(|message| message.bytes)
}

fn our_roots() -> Vec<Fr> {
    vec![RlnProof::from_json(published()[0].record).unwrap().signals.root]
}

fn now() -> Timestamp {
    Timestamp::from_seconds(SENT_AT + 10)
}

/// The name of each decision, or for a reject its code.
fn outcomes(decisions: &[Decision]) -> Vec<&'static str> {
    let outcome = |decision: &Decision| match decision {
        Decision::Reject(cause) => cause.code(),
        other => other.name(),
    };
    decisions.iter().map(outcome).collect()
}

fn with_message(bytes: &[u8], change: impl FnOnce(&mut WakuMessage)) -> Vec<u8> {
    let mut message = WakuMessage::decode(bytes).unwrap();
    change(&mut message);
    message.encode()
}

fn with_proof(bytes: &[u8], change: impl FnOnce(&mut RateLimitProof)) -> Vec<u8> {
    with_message(bytes, |message| change(message.rate_limit_proof.as_mut().unwrap()))
}

/// The same message and share, with the sign of the point A flipped.
fn forged(bytes: &[u8]) -> Vec<u8> {
    with_proof(bytes, |proof| proof.proof.0[31] ^= 0x80)
}

/// `inbox` is in the order of [`published`].
fn check_each_rule_set(inbox: &[Vec<u8>], roots: &dyn Roots, now: Timestamp, secret: Fr) {
    let expected = [
        (RuleSet::Waku038, ["accept", "spam", "accept", "reject", "reject"]),
        (RuleSet::Waku036, ["reject", "reject", "reject", "accept", "reject"]),
        (RuleSet::Waku030, ["reject", "reject", "reject", "reject", "accept"]),
    ];
    for (set, names) in expected {
        let mut validator = Validator::new(Verifier::builtin(), Rules::new(set), NullifierLog::temporary());
        let decisions = validator.validate_batch(inbox, roots, now).unwrap();
        assert_eq!(decisions.iter().map(Decision::name).collect::<Vec<_>>(), names);
        if let Decision::Spam(spam) = &decisions[1] {
            assert_eq!(*spam.identity.secret().expose(), secret);
            assert_eq!(spam.evidence, inbox[..2]);
        }
        let explained = inbox[2..].iter().flat_map(|message| validator.explain(message, roots, now));
        assert_eq!(
            explained.map(|it| (it.rules, it.now, it.root)).collect::<Vec<_>>(),
            expected.map(|(set, _)| (Rules::new(set), None, None))
        );
    }
}

#[test]
fn each_of_ours_passes_under_its_own_rules_alone_and_is_explained_under_the_others() {
    let secret = *Identity::from_seed(SEED).secret().expose();
    check_each_rule_set(&our_messages(), &our_roots(), now(), secret);
}

#[test]
fn each_of_zerokits_passes_under_its_own_rules_alone_and_is_explained_under_the_others() {
    let Some(vectors) = vector("proofs/generated-waku-proofs.json") else { return };
    let cases = &vectors["cases"].as_array().unwrap()[..5];
    let inbox: Vec<_> =
        cases.iter().map(|case| hex::decode(case["waku_message_hex"].as_str().unwrap()).unwrap()).collect();
    let element = |key: &str| field::parse(cases[0][key].as_str().unwrap()).unwrap();
    let now = Timestamp::from_seconds(1_760_000_010);
    check_each_rule_set(&inbox, &vec![element("root")], now, element("identity_secret"));
}

#[test]
fn each_broken_rule_has_its_code_and_only_a_bad_proof_costs_a_pairing() {
    let [valid, ..] = our_messages();
    let cases = [
        ("size", with_message(&valid, |message| message.payload = vec![0; 153_600])),
        ("decoding", valid[..50].to_vec()),
        ("no-proof", with_message(&valid, |message| message.rate_limit_proof = None)),
        ("timestamp", with_message(&valid, |message| message.timestamp = Timestamp(0))),
        ("epoch", with_proof(&valid, |proof| proof.epoch += 1)),
        ("identifier", with_proof(&valid, |proof| proof.rln_identifier[0] ^= 1)),
        ("root", with_proof(&valid, |proof| proof.root += Fr::from(1))),
        ("signal", with_message(&valid, |message| message.payload.push(0))),
        ("proof", with_proof(&valid, |proof| proof.share.y += Fr::from(1))),
    ];
    let mut validator = Validator::builtin();
    for (code, message) in cases {
        let decisions = validator.validate_batch(&[message], &our_roots(), now()).unwrap();
        assert_eq!(outcomes(&decisions), [code]);
    }
    assert_eq!(validator.proofs_checked(), 1);
}

#[test]
fn any_batch_is_decided_as_if_its_messages_came_one_by_one() {
    let [first, spam, ..] = our_messages();
    let kinds = [forged(&first), forged(&spam), first, spam];
    let verifier = std::sync::Arc::new(Verifier::builtin());
    let validator = || Validator::new(verifier.clone(), Rules::default(), NullifierLog::temporary());
    let roots = our_roots();
    for number in 0..4 * 4 * 4 {
        let inbox = [number / 16, number / 4 % 4, number % 4].map(|kind: usize| &kinds[kind]);
        let mut single = validator();
        let mut one_by_one = Vec::new();
        for message in inbox {
            one_by_one.extend(single.validate_batch(&[message], &roots, now()).unwrap());
        }
        assert_eq!(validator().validate_batch(&inbox, &roots, now()).unwrap(), one_by_one, "batch {number}");
    }
}

#[test]
fn a_forgery_does_not_shut_out_the_real_message_and_repeats_cost_no_pairing() {
    let [first, spam, ..] = our_messages();
    let inbox = [forged(&first), first.clone(), first, forged(&spam), spam];
    let mut validator = Validator::builtin();

    let decisions = validator.validate_batch(&inbox, &our_roots(), now()).unwrap();
    assert_eq!(outcomes(&decisions), ["proof", "accept", "duplicate", "proof", "spam"]);
    assert_eq!(validator.proofs_checked(), 4);

    let again = validator.validate_batch(&inbox, &our_roots(), now()).unwrap();
    assert_eq!(outcomes(&again), ["duplicate", "duplicate", "duplicate", "proof", "spam"]);
    assert_eq!(validator.proofs_checked(), 4);
}

/// Knows every root once it has been refreshed.
#[derive(Default)]
struct LateRoots {
    refreshes: AtomicU32,
}

impl Roots for LateRoots {
    fn is_recent(&self, _: &Fr) -> bool {
        self.refreshes.load(Ordering::Relaxed) > 0
    }

    fn refresh(&self) {
        self.refreshes.fetch_add(1, Ordering::Relaxed);
    }
}

#[test]
fn unknown_roots_cause_one_refresh_and_a_second_look() {
    let [first, _, second, ..] = our_messages();
    let roots = LateRoots::default();
    let decisions = Validator::builtin().validate_batch(&[first, second], &roots, now()).unwrap();
    assert_eq!(outcomes(&decisions), ["accept", "accept"]);
    assert_eq!(roots.refreshes.into_inner(), 1);
}

#[test]
fn an_old_message_under_another_root_is_explained_by_its_time_and_that_root() {
    let [first, ..] = our_messages();
    let next_day = Timestamp::from_seconds(SENT_AT + 86_400);
    let alternatives = Validator::builtin().explain(&first, &vec![], next_day);
    let settings: Vec<_> = alternatives.iter().map(|it| (it.rules, it.now, it.root)).collect();
    assert_eq!(settings, [(Rules::default(), Some(Timestamp::from_seconds(SENT_AT)), Some(our_roots()[0]))]);
}

#[test]
fn a_signal_is_bound_to_its_content_and_its_epoch_and_shares_the_log_with_messages() {
    // Under waku-0.30 a message's x is the hash of its payload and topic.
    let [.., message] = published();
    let proof = AnyProof::from_json(message.record).unwrap();
    let signal = |content: String| Incoming::Signal(Box::new(SignalMessage::new(content, proof.clone())));
    let inbox = [
        signal("other content".into()),
        signal(format!("{}{CONTENT_TOPIC}", message.payload)),
        Incoming::Waku(message.bytes),
    ];
    let rules = Rules::new(RuleSet::Waku030);
    let mut validator = Validator::new(Verifier::builtin(), rules, NullifierLog::temporary());

    let decisions = validator.validate_any(&inbox, &our_roots(), now()).unwrap();
    assert_eq!(outcomes(&decisions), ["signal", "accept", "duplicate"]);
    let next_day = Timestamp::from_seconds(SENT_AT + 86_400);
    let decisions = validator.validate_any(&inbox, &our_roots(), next_day).unwrap();
    assert_eq!(outcomes(&decisions), ["external-nullifier", "external-nullifier", "epoch"]);
}
