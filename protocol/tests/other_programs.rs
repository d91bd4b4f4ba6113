//! Records and rules of other RLN software.

#![allow(clippy::unwrap_used)]

use base64::prelude::{BASE64_STANDARD, Engine};
use rlnx_protocol::formats::{ByteFormat, Reader};
use rlnx_protocol::waku::{RuleSet, Rules, Timestamp, WakuMessage};
use rlnx_protocol::{AnyProof, AnyWitness, Fr, Incoming, Spend, field, hash_to_field, poseidon};
use rlnx_testkit::messages::published;
use serde_json::{Value, json};

fn proof() -> AnyProof {
    AnyProof::from_json(published()[0].record).unwrap()
}

fn little(value: impl Into<Fr>) -> Vec<u8> {
    field::to_le_bytes(value.into()).into()
}

fn count(count: u64) -> Vec<u8> {
    count.to_le_bytes().into()
}

/// As hex in both byte orders. Only values and counts are reversed.
fn both_orders(parts: &[Vec<u8>]) -> [String; 2] {
    let reversed = |part: &Vec<u8>| match part.len() {
        8 | 32 => part.iter().rev().copied().collect(),
        _ => part.clone(),
    };
    [hex::encode(parts.concat()), hex::encode(parts.iter().flat_map(reversed).collect::<Vec<u8>>())]
}

fn read(record: impl ToString) -> Result<AnyProof, String> {
    AnyProof::from_json(&record.to_string()).map_err(|error| error.to_string())
}

#[test]
fn zerokits_proofs_read_in_both_byte_orders_and_with_slots() {
    let points = proof().proof.0.to_vec();
    let [y, root, nullifier, x, external] = <[Fr; 5]>::try_from(proof().public_inputs).unwrap().map(little);
    let shared = [root.clone(), external.clone(), x.clone()];
    let release_1 = [&[points.clone()][..], &shared, &[y.clone(), nullifier.clone()]].concat();
    let release_2 = [&[vec![0], points.clone(), vec![0]][..], &release_1[1..]].concat();
    let release_3 =
        [points.clone(), vec![0], y.clone(), root.clone(), nullifier.clone(), x.clone(), external.clone()];
    for text in [&release_1[..], &release_2, &release_3].into_iter().flat_map(both_orders) {
        assert_eq!(read(&text), Ok(proof()));
        assert_eq!(read(json!({"proof": text})), Ok(proof()));
    }

    let (ys, nullifiers) = ([count(2), y, little(0)], [count(2), nullifier, little(0)]);
    let selectors = [count(2), vec![1, 0]];
    let multi_2 = [&[vec![1], points.clone(), vec![1]][..], &shared, &ys, &nullifiers, &selectors].concat();
    let multi_3 = [&[points, vec![1]][..], &ys, &[root], &nullifiers, &[x, external], &selectors].concat();
    let mut expected = proof();
    expected.public_inputs.insert(3, Fr::from(0));
    expected.public_inputs.insert(1, Fr::from(0));
    expected.public_inputs.extend([1, 0].map(Fr::from));
    for text in [&multi_2[..], &multi_3].into_iter().flat_map(both_orders) {
        assert_eq!(read(text).as_ref(), Ok(&expected));
    }
}

#[test]
fn bytes_of_two_forms_are_named_and_can_be_chosen() {
    let parts: Vec<Vec<u8>> =
        [proof().proof.0.to_vec()].into_iter().chain([1, 2, 3, 4, 5, 6].map(little)).collect();
    let text = hex::encode(parts.concat());
    let in_doubt = Reader::new(None, |forms| panic!("{forms:?}"));
    let doubt = std::panic::catch_unwind(|| in_doubt.proof(&text)).unwrap_err();
    assert_eq!(doubt.downcast_ref::<String>().unwrap(), r#"["zerokit-320", "rlnjs-2"]"#);

    let named = |form: &str| Reader::new(Some(form.into()), |_| panic!()).proof(&text);
    let [y, nullifier, root, epoch, x, identifier] = [1, 2, 3, 4, 5, 6].map(Fr::from);
    assert_eq!(
        named("rlnjs-2").unwrap().public_inputs,
        [y, root, nullifier, x, poseidon([epoch, identifier])]
    );
    assert!(named("zerokit-2").unwrap_err().to_string().contains("not of the form that was named"));
}

#[test]
fn a_label_that_the_proof_contradicts_is_refused() {
    let mut proof = proof();
    proof.public_inputs[3] = hash_to_field(b"hello");
    proof.public_inputs[4] = poseidon([Fr::from(3), Fr::from(7)]);
    let names = ["y", "root", "nullifier", "x", "externalNullifier"];
    let signals: Value =
        names.iter().zip(&proof.public_inputs).map(|(name, it)| (*name, it.to_string())).collect();
    let snark = json!({"proof": proof.proof.to_snarkjs().unwrap(), "publicSignals": signals});
    let rlnjs = |epoch: &str| json!({"snarkProof": snark, "epoch": epoch, "rlnIdentifier": 7});
    assert_eq!(read(rlnjs("3n")).as_ref(), Ok(&proof));
    assert!(read(rlnjs("4")).unwrap_err().contains("do not hash"));
    let Ok(Incoming::Signal(signal)) =
        Incoming::from_json(&json!({"message": "0x12", "proof": rlnjs("3")}).to_string())
    else {
        panic!("it is no signal")
    };
    assert_eq!((&signal.signal[..], signal.epoch), (&b"0x12"[..], Some(3)));

    let names = ["share_y", "root", "nullifier", "share_x", "external_nullifier"];
    let mut logos: Value =
        names.iter().zip(&proof.public_inputs).map(|(name, it)| (*name, hex::encode(little(*it)))).collect();
    for bytes in [proof.proof.0.to_vec(), proof.to_bytes(ByteFormat::Zerokit3).unwrap()] {
        logos["proof"] = hex::encode(bytes).into();
        assert_eq!(read(&logos).as_ref(), Ok(&proof));
        assert_eq!(read(json!({"success": true, "value": logos.to_string()})).as_ref(), Ok(&proof));
    }
    let mut with_ours = logos.clone();
    with_ours["x"] = 999.into();
    assert!(read(with_ours).unwrap_err().contains("cannot stand beside"));
    let mut two_proofs = json!(proof);
    two_proofs["snarkProof"] = snark.clone();
    assert!(read(two_proofs).unwrap_err().contains("cannot stand beside"));
    let two_signals = json!({"message": "forged", "signalText": "hello", "proof": rlnjs("3")});
    assert!(Incoming::from_json(&two_signals.to_string()).unwrap_err().to_string().contains("two ways"));
    logos["share_y"] = hex::encode(little(1)).into();
    assert!(read(logos).unwrap_err().contains("`share_y` differs"));

    let output = proof.to_bytes(ByteFormat::Zerokit288).unwrap();
    let with_signal = |signal: &[u8]| read(hex::encode([&output[..], &count(5), signal].concat()));
    assert_eq!(with_signal(b"hello").as_ref(), Ok(&proof));
    assert!(with_signal(b"jello").unwrap_err().contains("does not hash to its x"));
    let status = [b"\x12\x05hello\x1a\xa0\x02", &output[..], b"\x20\x09"].concat();
    let as_json =
        json!({"proof": {"txHash": "aGVsbG8=", "proof": BASE64_STANDARD.encode(&output), "epoch": "9"}});
    for record in [hex::encode(status), as_json.to_string()] {
        let Ok(Incoming::Signal(signal)) = Incoming::from_json(&record) else { panic!("{record}") };
        assert_eq!((&signal.signal[..], signal.epoch, &signal.statement), (&b"hello"[..], Some(9), &proof));
    }
}

#[test]
fn calldata_reads_back_with_and_without_brackets() {
    let text = proof().to_calldata().unwrap();
    assert_eq!(text.len(), 912);
    assert_eq!([read(&text), read(format!("[{text}]"))], [Ok(proof()), Ok(proof())]);
    assert!(read(&text[..900]).is_err() && read(text.replacen("0x", "0x1", 1)).is_err());
}

#[test]
fn zerokits_witnesses_are_one_witness() {
    let head = [little(1002), little(100)];
    let tail = [count(2), little(8), little(9), count(2), vec![1, 0], little(7), little(42)];
    // With an id of 2, release 2's bytes have a count where release 3's do.
    let release_1 = [&head[..], &[little(2)], &tail].concat();
    let release_2 = [&[vec![0]][..], &release_1].concat();
    let release_3 = hex::encode([&[vec![0]][..], &head, &tail, &[little(2)]].concat().concat());
    let arrays = json!({"identity_secret": head[0], "user_message_limit": head[1], "message_id": little(2),
        "path_elements": tail[..3].concat(), "identity_path_index": [1, 0], "x": tail[5], "external_nullifier": tail[6]});
    let snake_case = json!({"identity_secret": 1002, "user_message_limit": 100, "message_id": 2,
        "path_elements": [[8], [9]], "identity_path_index": [1, 0], "x": 7, "external_nullifier": 42});
    let texts = [both_orders(&release_1), both_orders(&release_2), [release_3, arrays.to_string()]];
    for text in texts.into_iter().flatten().chain([snake_case.to_string()]) {
        let witness = AnyWitness::from_json(&text).unwrap();
        assert_eq!(witness.spend, Spend::Id { limit: 100, id: 2 });
        assert_eq!((witness.path.index(), witness.path.siblings()), (1, &[8, 9].map(Fr::from)[..]));
        assert_eq!(
            [*witness.identity_secret.expose(), witness.x, witness.external_nullifier],
            [1002, 7, 42].map(Fr::from)
        );
    }
    let multi =
        [&[vec![1]][..], &head, &tail, &[count(2), little(4), little(5), count(2), vec![0, 1]]].concat();
    for text in both_orders(&multi) {
        assert_eq!(
            AnyWitness::from_json(&text).unwrap().spend,
            Spend::Ids { limit: 100, slots: vec![(4, false), (5, true)] }
        );
    }
    let mut twice = snake_case;
    twice["messageId"] = 3.into();
    assert!(AnyWitness::from_json(&twice.to_string()).unwrap_err().to_string().contains("differs"));
}

#[test]
fn nwakus_json_gives_the_bytes_that_were_gossiped() {
    let bytes = published()[0].bytes.clone();
    let message = WakuMessage::decode(&bytes).unwrap();
    // The proof's 335 bytes come before the 3 of the last field.
    let field = &bytes[bytes.len() - 338..bytes.len() - 3];
    let rest = json!({"payload": BASE64_STANDARD.encode(&message.payload), "contentTopic": message.content_topic,
        "timestamp": message.timestamp.0, "proof": BASE64_STANDARD.encode(field)});
    assert!(read(&rest).unwrap_err().contains("a message is for `validate`"));
    for record in [
        json!({"messageHash": "0x1", "message": rest}),
        json!({"wakuMessage": rest}),
        rest,
        hex::encode(&bytes).into(),
    ] {
        assert_eq!(Incoming::from_json(&record.to_string()), Ok(Incoming::Waku(bytes.clone())), "{record}");
    }
}

/// Those of rlnjs are from running 3.3.0, and those of the Logos module are its frozen vectors. Those of Status
/// and the mix were computed in JavaScript, by the rules in their sources.
#[test]
fn each_rule_set_gives_its_softwares_values() {
    let rules = |set: RuleSet, identifier: &str| {
        let mut rules = Rules::new(set);
        rules.rln_identifier = set.parse_identifier(identifier).unwrap();
        rules
    };
    let now = Timestamp::from_seconds(1_800_000_005);
    let current =
        |rules: Rules| (rules.epoch_at(now), rules.external_nullifier(rules.epoch_at(now)).to_string());
    let rlnjs = rules(RuleSet::Rlnjs, "777");
    let status = rules(RuleSet::Status, "example-network");
    for (rules, epoch, expected) in [
        (rlnjs, 3_000_000, "16205176407592212593166915041393883380628262260282261034692913129021796282136"),
        (status, 4263, "1133266057945391547233651483217224957342113514465200737072366682561102354384"),
        (
            Rules::new(RuleSet::Status),
            4263,
            "16441631354888327546578753308014329528189810646933624535038846989783001379299",
        ),
        (
            Rules::new(RuleSet::Mix),
            180_000_000,
            "3649288736640030636774944593491125633242947368521446333313563749192408313815",
        ),
    ] {
        assert_eq!(current(rules), (epoch, expected.into()));
    }
    let x = "50431049290266644231251360234089458127683824157542166152159614998166072810";
    assert_eq!(rlnjs.hash_signal(b"hello").to_string(), x);
    let logos = rules(RuleSet::Logos, &"09".repeat(32)).external_nullifier(1_231_028_105);
    assert_eq!(
        hex::encode(little(logos)),
        "a432bb300aeda21d8c14186e134639ecac20732e9ebcbb73139741cef293612a"
    );
    assert_eq!(status.fresh_epochs(now), 4263..=4263);
    assert_eq!(status.fresh_epochs(status.start_of(4264)), 4263..=4264);
    assert_eq!(Rules::new(RuleSet::Mix).fresh_epochs(now), 179_999_997..=180_000_003);
}
