//! Other circuits and other forms of proof, checked against snarkjs.

use std::fs;
use std::process::Command;

use rlnx_circuits::formats::{verification_key, wtns};
use rlnx_circuits::{CircuitFolder, VerifyingKey};
use rlnx_protocol::formats::snarkjs::{g1_to_json, g2_to_json};
use rlnx_protocol::waku::{RateLimitProof, RuleSet, Rules, Timestamp, WakuMessage};
use rlnx_protocol::{AnyProof, Fr, Proof, Share, field, hash_to_field};
use rlnx_testkit::{Tool, needs};
use rlnx_testkit::{node_tools, vector, vector_path, zerokit_resources};
use serde_json::{Value, json};

use crate::harness::{Home, SECRET, feed, json_lines, with, witness};

impl Home {
    /// Runs a script from `ci/node` here, and tells whether it succeeded.
    #[allow(clippy::print_stderr, reason = "a failing test shows it")]
    fn node(&self, script: &str, args: &str) -> bool {
        let output = Command::new("node")
            .arg(node_tools().join(script))
            .args(args.split_whitespace())
            .current_dir(self.path(""))
            .output()
            .unwrap();
        eprintln!("{}", String::from_utf8_lossy(&[output.stdout, output.stderr].concat()));
        output.status.success()
    }

    fn snarkjs(&self, args: &str) -> bool {
        self.node("node_modules/.bin/snarkjs", args)
    }

    fn snarkjs_accepts(&self, key: &str, proof: &str) -> bool {
        self.run("convert --to snarkjs --out ours", proof).exits(0);
        self.snarkjs(&format!("groth16 verify {key} ours/public.json ours/proof.json"))
    }
}

/// Spelled as in the specification.
fn v1_witness(x: Fr, external_nullifier: Fr) -> Value {
    let x = x.to_string();
    let external_nullifier = external_nullifier.to_string();
    json!({"identity_secret": SECRET, "path_elements": [9], "identity_path_index": [1], "x": x, "external_nullifier": external_nullifier})
}

#[test]
fn a_ceremony_on_our_constraints_gives_keys_that_both_prove_with() {
    needs!(Tool::Npm);
    let home = Home::new();
    assert_eq!(home.run("setup --depth 1 --out c --no-keys", "").exits(0).stderr, "");
    assert!(home.node("ceremony.js", "c/rln.r1cs 10 c"));
    let ours = home.run("prove --circuit c", v1_witness(Fr::from(5), Fr::from(7)).to_string()).exits(0);
    assert!(home.snarkjs_accepts("c/verification_key.json", &ours.stdout));

    let graph = CircuitFolder::open(&home.path("c")).unwrap().graph().unwrap().unwrap();
    let values = [SECRET, "9", "1", "5", "7"].map(|value| [value.parse::<Fr>().unwrap()]);
    let names = ["identitySecret", "pathElements", "identityPathIndex", "x", "externalNullifier"];
    let mut wires =
        rlnx_prover::compute_wires(&graph, &std::array::from_fn::<_, 5, _>(|i| (names[i], &values[i][..])))
            .unwrap();
    fs::write(home.path("good.wtns"), wtns::write(&wires)).unwrap();
    assert!(
        home.snarkjs("wtns check c/rln.r1cs good.wtns")
            && home.snarkjs("groth16 prove c/rln_final.zkey good.wtns proof.json public.json")
    );
    home.run("verify --circuit c proof.json --public public.json", "").exits(0);
    home.run("verify proof.json --public public.json", "").exits(1);

    wires[40] += Fr::from(1);
    fs::write(home.path("bad.wtns"), wtns::write(&wires)).unwrap();
    let run = home.run("prove --circuit c/rln_final.zkey --wtns good.wtns bad.wtns proof.json", "").exits(1);
    assert_eq!(run.column("y")[0], ours.column("y")[0]);
    assert!(run.column("error")[1].contains("does not satisfy") && run.column("error")[2].contains("`wtns`"));
    home.run("prove --circuit c/rln_final.zkey", "").fails_with("no witness graph");

    let key = fs::read(home.path("c/rln_final.zkey")).unwrap();
    for place in (0..key.len()).step_by(key.len() / 60).chain(0..130) {
        let damaged = [&key[..place], &[!key[place]], &key[place + 1..]].concat();
        let read = rlnx_circuits::ProvingKey::from_bytes(&damaged);
        assert!(place > 120 || read.is_err(), "byte {place}");
        assert!(rlnx_circuits::ProvingKey::from_bytes(&key[..place.min(key.len() / 2)]).is_err());
    }
}

#[test]
fn every_form_of_a_built_in_proof_verifies_and_converts_back() {
    needs!(Tool::Npm);
    let home = Home::new();
    let proof = home.run("prove", witness(0).to_string()).exits(0).stdout;
    for (form, bytes) in [
        ("snarkjs", 0),
        ("uncompressed", 256),
        ("zerokit-288", 288),
        ("zerokit-289", 289),
        ("zerokit-2", 290),
        ("zerokit-3", 289),
    ] {
        let converted = home.run(&format!("convert --to {form}"), &proof).exits(0);
        assert_eq!(converted.column("proof")[0].len(), 2 * bytes);
        home.run("verify", &converted.stdout).exits(0);
        assert_eq!(home.run("convert", converted.stdout).stdout, proof);
    }
    fs::write(home.path("key.json"), verification_key::write(&rlnx_circuits::builtin_verifying_key()))
        .unwrap();
    assert!(home.snarkjs_accepts("key.json", &proof));
    assert!(!home.snarkjs_accepts(
        "key.json",
        &with(serde_json::from_str(&proof).unwrap(), "x", json!(1)).to_string()
    ));
}

#[test]
fn v1_allows_one_message_an_epoch_and_slashes_for_a_second() {
    needs!(Tool::Npm);
    let home = Home::new();
    assert!(home.run("setup --depth 3 --out c", "").exits(0).stderr.contains("forge"));
    home.run("setup --depth 3 --out c", "").fails_with("already");
    let member = "--circuit c --members members --keystore keys --now 1000";
    home.run(&format!("join {member} --state state --limit 2"), "").fails_with("one message");
    let joined = home.run(&format!("join {member} --state state --limit 1"), "").exits(0);
    assert_eq!(
        fs::read_to_string(home.path("members")).unwrap().trim(),
        joined.column("identityCommitment")[0]
    );

    let server = home.start(&format!("serve {member} --state state --slash"));
    let first = server.publish("a", "").json();
    assert_eq!(server.publish("b", "").status, 429);
    assert!(home.snarkjs_accepts("c/verification_key.json", &first.to_string()));
    let second = home
        .run(&format!("publish {member} --state rogue --unused --topic t again"), "")
        .exits(0)
        .lines()
        .remove(0);
    assert_eq!(server.post("/v1/validate", &json_lines(&[first, second])).verdicts(), ["accept", "spam"]);
    crate::server::eventually(|| (fs::read_to_string(home.path("members")).unwrap() == "0\n").then_some(()));
}

#[test]
fn signals_go_through_the_four_steps_in_either_order_of_nullifier() {
    let home = Home::new();
    home.run("setup --depth 1 --out c", "").exits(0);
    let [epoch, identifier] = Rules::new("waku-0.30".parse().unwrap()).nullifier_parts(1);
    let signal = |text: &str, parts: [Fr; 2]| {
        let witness = v1_witness(hash_to_field(text.as_bytes()), rlnx_protocol::poseidon(parts));
        with(
            home.run("prove --circuit c", witness.to_string()).exits(0).lines().remove(0),
            "signal",
            json!(hex::encode(text)),
        )
    };
    let first = signal("a", [epoch, identifier]);
    let second = signal("b", [epoch, identifier]);
    let reversed = signal("a", [identifier, epoch]);
    let inbox = [
        reversed,
        with(first.clone(), "signal", json!("62")),
        with(first.clone(), "y", json!(1)),
        first.clone(),
        with(first.clone(), "proof", second["proof"].clone()),
        second,
    ];
    let validate = |flags| {
        home.run(
            &format!(
                "validate --circuit c --rules waku-0.30 --root {} {flags}",
                first["root"].as_str().unwrap()
            ),
            json_lines(&inbox),
        )
    };
    let run = validate("--now 700");
    assert_eq!(run.column("code")[..3], ["external-nullifier", "signal", "proof"]);
    assert_eq!(
        (&run.column("verdict")[3..], &*run.column("identitySecret")[5]),
        (&["accept", "duplicate", "spam"].map(String::from)[..], SECRET)
    );
    assert_eq!(
        validate("--now 700 --nullifier-order identifier-first").column("verdict")[..2],
        ["accept", "reject"]
    );
    assert_eq!(validate("--now 1900").column("code"), ["external-nullifier"; 6]);

    // The evidence of the longest signals still reads as one record.
    let longest = ["a", "b"].map(|letter| signal(&letter.repeat(120 << 10), [epoch, identifier]));
    let too_long = with(first.clone(), "signal", json!("61".repeat((120 << 10) + 1)));
    let args = format!(
        "validate --circuit c --rules waku-0.30 --now 700 --root {}",
        first["root"].as_str().unwrap()
    );
    let run = home.run(&args, json_lines(&longest) + &too_long.to_string());
    assert_eq!(run.column("code")[2], "size");
    fs::write(home.path("members"), run.column("identityCommitment")[1].clone()).unwrap();
    home.run("slash --circuit c --members members", run.stdout).exits(0);
    assert_eq!(fs::read_to_string(home.path("members")).unwrap(), "0");
}

#[test]
fn damaged_and_mismatched_files_are_named() {
    let home = Home::new();
    home.run("setup --depth 1 --out a", "").exits(0);
    home.run("setup --depth 2 --out b", "").exits(0);
    let read = |name: &str| fs::read(home.path(name)).unwrap();
    let key = read("a/rln.arkzkey");
    let flipped =
        |bytes: &[u8], place: usize| [&bytes[..place], &[bytes[place] ^ 1], &bytes[place + 1..]].concat();
    let cases = [
        ("graph.bin", read("b/graph.bin"), "the graph has"),
        ("graph.bin", read("a/graph.bin")[..999].into(), "graph.bin: the witness graph is damaged"),
        ("verification_key.json", read("b/verification_key.json"), "is not the proving key's"),
        ("verification_key.json", b"{\"protocol\": \"plonk\"}".into(), "must be groth16"),
        ("rln.arkzkey", key[..key.len() / 2].into(), "rln.arkzkey: the proving key is damaged"),
        ("rln.arkzkey", flipped(&key, 1100), "outside its group"),
        ("rln.arkzkey", flipped(&key, 455), "entries that it announces"),
        ("other.arkzkey", key.clone(), "keep one"),
    ];
    for (name, bytes, cause) in cases {
        let path = home.path("a").join(name);
        let before = fs::read(home.path("a").join(name));
        fs::write(&path, bytes).unwrap();
        home.run("prove --circuit a", "").fails_with(cause);
        before.map_or_else(|_| fs::remove_file(&path), |before| fs::write(&path, before)).unwrap();
    }
    fs::write(home.path("a/first.zkey"), "an earlier key of the ceremony").unwrap();
    fs::rename(home.path("a/rln.arkzkey"), home.path("a/rln_final.arkzkey")).unwrap();
    home.run("prove --circuit a", "").exits(0);
    home.run("verify --circuit .", "").fails_with("has no verification_key.json");
    home.run("validate --circuit a --depth 5 --members none", "").fails_with("depth is 1");
}

#[test]
fn a_six_signal_message_validates_from_its_verification_key() {
    let home = Home::new();
    home.run("validate --rules waku-v1 --root 1", "").fails_with("six-signal");

    let sent_at: u64 = 1_760_000_000;
    let rln_identifier = Rules::new(RuleSet::WakuV1).rln_identifier;
    let share = Share { x: hash_to_field(b"payloadtopic"), y: Fr::from(11) };
    let root = Fr::from(12);
    let nullifier = Fr::from(13);
    let identifier = field::from_le_bytes(&rln_identifier).unwrap();
    let (key, proof) = simulated_proof(&[share.y, root, nullifier, share.x, Fr::from(sent_at), identifier]);
    fs::write(home.path("verification_key.json"), verification_key::write(&key)).unwrap();

    let mut message = WakuMessage::new("topic", "payload");
    message.timestamp = Timestamp::from_seconds(sent_at);
    message.rate_limit_proof =
        Some(RateLimitProof { proof, root, epoch: sent_at, share, nullifier, rln_identifier });
    check_six_signal_message(&home, &hex::encode(message.encode()), "12");
}

/// A verifying key whose trapdoor is known, and a proof that holds under it for just these inputs.
fn simulated_proof(inputs: &[Fr]) -> (VerifyingKey, Proof) {
    let builtin = rlnx_circuits::builtin_verifying_key();
    let in_g1 = |factor: Fr| (builtin.alpha_g1 * factor).into();
    let in_g2 = |factor: u64| (builtin.beta_g2 * Fr::from(factor)).into();
    // As multiples of these two points, α = β = 1, γ = 2, δ = 3, and the input bases are 1, 2, 3 and so on.
    let bases: Vec<Fr> = (1..=inputs.len() as u64 + 1).map(Fr::from).collect();
    let key = VerifyingKey {
        gamma_g2: in_g2(2),
        delta_g2: in_g2(3),
        gamma_abc_g1: bases.iter().copied().map(in_g1).collect(),
        ..builtin.clone()
    };
    // A·B = α·β + sum·γ + C·δ, with B = C = 1.
    let sum = bases[0] + inputs.iter().zip(&bases[1..]).map(|(input, base)| *input * base).sum::<Fr>();
    let a = in_g1(Fr::from(1) + sum * Fr::from(2) + Fr::from(3));
    let points =
        json!({"pi_a": g1_to_json(&a), "pi_b": g2_to_json(&key.beta_g2), "pi_c": g1_to_json(&key.alpha_g1)});
    let record = json!({"proof": points, "publicSignals": []});
    (key, AnyProof::from_json(&record.to_string()).unwrap().proof)
}

/// For a message of 1,760,000,000, in epochs of a second, whose key is in `home`.
fn check_six_signal_message(home: &Home, message: &str, root: &str) {
    let validate = |flags| {
        let args = format!("validate --circuit . --epoch-seconds 1 --root {root} {flags}");
        home.run(&args, json!({"message": message}).to_string())
    };
    validate("--rules waku-v1 --now 1760000020").exits(0);
    assert_eq!(validate("--rules waku-v1 --now 1760000021").column("code"), ["epoch"]);
    validate("--now 1760000000").fails_with("--rules waku-v1");
}

#[test]
fn go_wakus_message_validates_from_its_verification_key() {
    let home = Home::new();
    let Some(vectors) = vector("proofs/generated-waku-proofs.json") else { return };
    fs::copy(
        vector_path("keys/rln-v1-6signal-depth20.vkey.json").unwrap(),
        home.path("verification_key.json"),
    )
    .unwrap();
    let case = &vectors["cases"][5];
    check_six_signal_message(
        &home,
        case["waku_message_hex"].as_str().unwrap(),
        case["root"].as_str().unwrap(),
    );
    let deployed = fs::read_to_string(vector_path("keys/rln-v2-depth20.vkey.json").unwrap()).unwrap();
    assert_eq!(verification_key::read(&deployed).unwrap(), rlnx_circuits::builtin_verifying_key());
}

#[test]
fn join_takes_no_limit_that_the_circuit_cannot_prove() {
    let home = Home::new();
    home.run("setup --depth 1 --limit-bits 3 --out c", "").exits(0);
    let join = |limit: u64| {
        home.run(
            &format!("join --circuit c --members members --keystore keys --state state --limit {limit}"),
            "",
        )
    };
    join(9).fails_with("cannot prove");
    assert!(!home.path("keys").exists());
    join(8).exits(0);
    fs::remove_file(home.path("c/rln.arkzkey")).unwrap();
    join(1 << 17).fails_with("131071");
    home.run("serve --circuit c --state state --listen 0 --backend wgpu", "").fails_with("no proving key");
    fs::remove_file(home.path("c/graph.bin")).unwrap();
    join(1).fails_with("witness graph");
}

#[test]
fn a_multi_message_witness_is_proved_and_verified() {
    let home = Home::new();
    let circuit = zerokit_resources().join("multi_message_id/max_out_4");
    let run =
        |command: &str, input: String| feed(home.command(command).arg("--circuit").arg(&circuit), input);
    let many = with(witness(0), "messageId", json!([0, 1, 2, 3]));
    let many = with(many, "selectorUsed", json!([true, false, 1, "0"]));
    let proved = run("prove", json_lines(&[many, witness(0)])).exits(1).lines();
    let is_used = proved[0]["nullifiers"].as_array().unwrap().iter().map(|nullifier| nullifier != "0");
    assert!(is_used.eq([true, false, true, false]) && proved[1]["error"].is_string());
    let altered = with(proved[0].clone(), "selectorUsed", json!([true, true, true, false]));
    assert_eq!(
        run("verify", json_lines(&[proved[0].clone(), altered])).column("verdict"),
        ["valid", "invalid"]
    );
}
