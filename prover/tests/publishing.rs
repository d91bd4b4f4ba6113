//! The ledger, and published messages as a validator sees them.

#![cfg(feature = "ledger")]
#![allow(clippy::unwrap_used)]

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{LazyLock, Mutex};
use std::time::Duration;

use rlnx_protocol::waku::{RateLimitProof, RuleSet, Rules, Timestamp, WakuMessage};
use rlnx_protocol::{Fr, Identity, MerkleTree, Roots};
use rlnx_prover::{Draft, IdRefusal, IdRequest, Ledger, Member, MessageIds, Prover, PublishError, Published};
use rlnx_verifier::{Decision, NullifierLog, Validator, Verifier};
use tempfile::TempDir;

static PROVER: LazyLock<Prover> = LazyLock::new(Prover::builtin);

static MEMBER: LazyLock<Member> = LazyLock::new(|| Member {
    identity: Identity::from_seed(b"member"),
    limit: 100,
    path: MerkleTree::new(20).unwrap().path(3).unwrap(),
});

fn roots() -> Vec<Fr> {
    vec![MEMBER.path.root(MEMBER.identity.leaf(100))]
}

fn at(seconds: u64) -> Timestamp {
    Timestamp::from_seconds(seconds)
}

fn ledger() -> (Ledger, TempDir) {
    let folder = tempfile::tempdir().unwrap();
    let ledger = Ledger::open(&folder.path().join("ledger")).unwrap();
    ledger.declare_unused(MEMBER.identity.commitment()).unwrap();
    (ledger, folder)
}

fn take(ledger: &Ledger, rules: &Rules, now: u64, count: u64) -> Result<Range<u64>, IdRefusal> {
    ledger
        .take(rules, at(now), &[IdRequest::new(MEMBER.identity.commitment(), 100, count)])
        .unwrap()
        .remove(0)
}

fn publish(
    ledger: &Ledger,
    rules: &Rules,
    now: u64,
    texts: Range<usize>,
) -> Vec<Result<Published, PublishError>> {
    let drafts =
        texts.map(|text| Draft { member: &MEMBER, message: WakuMessage::new("topic", text.to_string()) });
    PROVER.publish(drafts.collect(), rules, ledger, at(now))
}

/// Messages under the ids from 0 up.
fn messages(rules: &Rules, now: u64, texts: Range<usize>) -> Vec<Vec<u8>> {
    publish(&ledger().0, rules, now, texts).into_iter().map(|published| published.unwrap().message).collect()
}

fn altered(bytes: &[u8], change: impl FnOnce(&mut WakuMessage, &mut RateLimitProof)) -> Vec<u8> {
    let mut message = WakuMessage::decode(bytes).unwrap();
    let mut proof = message.rate_limit_proof.unwrap();
    change(&mut message, &mut proof);
    message.rate_limit_proof = message.rate_limit_proof.and(Some(proof));
    message.encode()
}

fn labels(decisions: Vec<Decision>) -> Vec<&'static str> {
    decisions
        .iter()
        .map(|decision| if let Decision::Reject(cause) = decision { cause.code() } else { decision.name() })
        .collect()
}

#[test]
fn the_quota_is_sent_and_accepted_and_follows_the_epoch() {
    let ((ledger, _folder), rules) = (ledger(), Rules::default());
    let mut results = publish(&ledger, &rules, 540, 0..101);
    assert_eq!(results.pop(), Some(Err(IdRefusal::QuotaSpent(Duration::from_secs(60)).into())));
    let sent: Vec<_> = results.into_iter().map(|published| published.unwrap().message).collect();
    assert_eq!(
        labels(Validator::builtin().validate_batch(&sent, &roots(), at(541)).unwrap()),
        ["accept"; 100]
    );
    assert_eq!(publish(&ledger, &rules, 600, 0..1)[0].as_ref().unwrap().remaining, 99);
}

#[test]
fn a_draft_that_is_refused_spends_no_id() {
    let ((ledger, _folder), too_wide) = (ledger(), Member { limit: 1 << 20, ..MEMBER.clone() });
    let drafts = [(&*MEMBER, 200_000), (&too_wide, 1)]
        .map(|(member, len)| Draft { member, message: WakuMessage::new("t", vec![0; len]) });
    let results = PROVER.publish(drafts.into(), &Rules::default(), &ledger, at(0));
    assert!(matches!(results[..], [Err(PublishError::TooLarge(_)), Err(PublishError::Prove(_))]));
    assert_eq!(take(&ledger, &Rules::default(), 0, 1), Ok(0..1));
}

#[test]
fn the_longest_message_leaves_room_for_its_frame() {
    let (ledger, _folder) = ledger();
    let message = |len: usize| WakuMessage::new("t", vec![0; len]);
    let longest = 153_576 - (message(150_000).len_with_proof(at(1000)) - 150_000);
    let drafts = [longest + 1, longest].map(|len| Draft { member: &MEMBER, message: message(len) });
    let results = PROVER.publish(drafts.into(), &Rules::default(), &ledger, at(1000));
    assert_eq!(results[0], Err(PublishError::TooLarge(153_577)));
    let published = results[1].as_ref().unwrap();
    assert_eq!((published.message.len(), published.remaining), (153_576, 99));
}

#[test]
fn a_member_knows_its_own_nullifiers() {
    let rules = Rules::default();
    let sent =
        publish(&ledger().0, &rules, 1000, 0..3).into_iter().map(|it| it.unwrap().proof.signals.nullifier);
    assert_eq!(
        MEMBER.identity.nullifiers(rules.external_nullifier(1), 1..3),
        sent.skip(1).collect::<Vec<_>>()
    );
}

#[test]
fn ids_are_counted_by_external_nullifier() {
    let ((ledger, _folder), mut short) = (ledger(), Rules::new(RuleSet::Waku036));
    assert_eq!(take(&ledger, &short, 6000, 2), Ok(0..2));
    assert_eq!(take(&ledger, &Rules::new(RuleSet::Waku030), 6000, 2), Ok(2..4));
    short.epoch_seconds = 1.try_into().unwrap();
    assert_eq!(take(&ledger, &short, 10, 200), Ok(4..100));
    assert_eq!(take(&ledger, &Rules::default(), 6000, 2), Ok(0..2));
}

#[test]
fn a_clock_set_back_or_far_ahead_repeats_no_id_and_blocks_nothing_else() {
    let ((ledger, _folder), rules) = (ledger(), Rules::default());
    for epoch in [9_000_000].into_iter().chain(100..1130) {
        assert_eq!(take(&ledger, &rules, 600 * epoch, 1), Ok(0..1));
    }
    let again = [100, 106, 107, 9_000_000].map(|epoch| take(&ledger, &rules, 600 * epoch, 1));
    assert_eq!(again, [Err(IdRefusal::ClockSetBack), Err(IdRefusal::ClockSetBack), Ok(1..2), Ok(1..2)]);
}

#[test]
fn a_ledger_of_a_later_version_is_refused() {
    let (ledger, folder) = ledger();
    drop(ledger);
    let path = folder.path().join("ledger");
    let mut bytes = std::fs::read(&path).unwrap();
    assert_eq!((&bytes[60..64], &bytes[68..72]), (&[0, 0, 0, 2][..], &b"rlnL"[..]));
    bytes[63] = 3;
    std::fs::write(&path, bytes).unwrap();
    assert!(Ledger::open(&path).err().unwrap().to_string().contains("later release"));
}

#[test]
fn each_check_names_its_cause_and_only_the_last_costs_a_pairing() {
    let good = &messages(&Rules::default(), 1000, 0..1)[0];
    let place_of =
        |proof_field: &[u8]| good.windows(proof_field.len()).position(|it| it == proof_field).unwrap() + 33;
    let with_byte = |place: usize| [&good[..place], &[0xff], &good[place + 1..]].concat();
    let cases = [
        (altered(good, |message, _| message.payload = vec![0; 153_600]), "size"),
        (good[..good.len() - 9].to_vec(), "decoding"),
        (altered(good, |message, _| message.meta = vec![0; 65]), "decoding"),
        (with_byte(place_of(&[0x1a, 32, 1, 0])), "decoding"),
        (with_byte(good.len() - 38), "decoding"),
        (altered(good, |message, _| message.rate_limit_proof = None), "no-proof"),
        (altered(good, |message, _| message.timestamp = at(979)), "timestamp"),
        (altered(good, |_, proof| proof.epoch = 2), "epoch"),
        (altered(good, |_, proof| proof.rln_identifier[31] = 1), "identifier"),
        (altered(good, |_, proof| proof.root = Fr::from(1)), "root"),
        (altered(good, |message, _| message.timestamp = at(1001)), "signal"),
        (altered(good, |message, _| message.content_topic.push('x')), "signal"),
        (altered(good, |_, proof| proof.share.y += Fr::from(1)), "proof"),
    ];
    let ((bad, expected), mut validator): ((Vec<_>, Vec<_>), _) =
        (cases.into_iter().unzip(), Validator::builtin());
    assert_eq!(
        labels(validator.validate_batch(&[&bad[..]; 3].concat(), &roots(), at(1000)).unwrap()),
        expected.repeat(3)
    );
    assert_eq!(labels(validator.validate_batch(&[good], &Vec::new(), at(1000)).unwrap()), ["root"]);
    assert_eq!(validator.proofs_checked(), 1);

    let other_bytes = altered(good, |_, proof| proof.proof.0[3] ^= 1);
    assert_eq!(
        labels(validator.validate_batch(&[good, good, &other_bytes], &roots(), at(1000)).unwrap()),
        ["accept", "duplicate", "duplicate"]
    );
    assert_eq!(
        labels(validator.validate_batch(&[good, &bad[12]], &roots(), at(1001)).unwrap()),
        ["duplicate", "proof"]
    );
    assert_eq!(validator.proofs_checked(), 2);
}

#[test]
fn any_batching_gives_the_decisions_of_going_one_by_one() {
    let (honest, spam) = (messages(&Rules::default(), 0, 0..2), messages(&Rules::default(), 0, 2..3));
    let forged = |bytes| altered(bytes, |_, proof| proof.proof.0[31] ^= 0x80);
    let pool = [honest[0].clone(), spam[0].clone(), honest[1].clone(), forged(&honest[0]), forged(&spam[0])];
    let plain = |order: &[usize]| {
        let mut logged = [None, None];
        let decide = |&which: &usize| match (&mut logged[usize::from(which == 2)], which % 3) {
            (Some(first), share) if *first == share => "duplicate",
            _ if which >= 3 => "proof",
            (Some(_), _) => "spam",
            (free, share) => (*free = Some(share), "accept").1,
        };
        order.iter().map(decide).collect::<Vec<_>>()
    };
    for code in (0..625).step_by(3) {
        let order = [code % 5, code / 5 % 5, code / 25 % 5, code / 125];
        let (inbox, mut validator) = (order.map(|which| &pool[which]), Validator::builtin());
        let decisions = inbox
            .chunks(4 - code % 2)
            .flat_map(|batch| validator.validate_batch(batch, &roots(), at(0)).unwrap());
        assert_eq!(labels(decisions.collect()), plain(&order), "{order:?}");
    }
}

#[test]
fn invalid_messages_of_other_epochs_evict_nothing() {
    let rules = Rules::new(RuleSet::Waku030);
    let (first, second) = (&messages(&rules, 6000, 0..1)[0], &messages(&rules, 6000, 1..2)[0]);
    let mut validator = Validator::new(Verifier::builtin(), rules, NullifierLog::temporary());
    let mut decide = |inbox: &[Vec<u8>], now| validator.validate_batch(inbox, &roots(), at(now)).unwrap();
    assert_eq!(decide(std::slice::from_ref(first), 6000), [Decision::Accept]);
    let noise = [9, 11, 12, u64::MAX].map(|epoch| altered(second, |_, proof| proof.epoch = epoch));
    assert_eq!(labels(decide(&noise, 6000)), ["proof", "proof", "epoch", "epoch"]);
    let [Decision::Spam(spam)] = &decide(std::slice::from_ref(second), 7199)[..] else { panic!("no spam") };
    assert_eq!(
        (spam.identity.secret(), spam.evidence.each_ref()),
        (MEMBER.identity.secret(), [first, second])
    );
    assert!(!format!("{spam:?}").contains("evidence"));
}

#[test]
fn a_root_not_yet_polled_is_accepted_after_one_refresh() {
    struct Lagging(Mutex<Vec<Fr>>, AtomicUsize);
    impl Roots for Lagging {
        fn is_recent(&self, root: &Fr) -> bool {
            self.0.lock().unwrap().contains(root)
        }

        fn refresh(&self) {
            self.1.fetch_add(1, Ordering::SeqCst);
            *self.0.lock().unwrap() = roots();
        }
    }
    let group = Lagging(Mutex::default(), AtomicUsize::new(0));
    let decisions =
        Validator::builtin().validate_batch(&messages(&Rules::default(), 0, 0..3), &group, at(0)).unwrap();
    assert_eq!((labels(decisions), group.1.into_inner()), (vec!["accept"; 3], 1));
}

#[test]
fn a_ledger_that_was_deleted_while_open_gives_no_id() {
    let (ledger, folder) = ledger();
    std::fs::remove_dir_all(folder.path()).unwrap();
    let _another = Ledger::open(&folder.path().join("ledger")).unwrap();
    assert!(matches!(publish(&ledger, &Rules::default(), 0, 0..1)[..], [Err(PublishError::Ledger(_))]));
}
