//! One C program on one core, linked with zerokit's archive and with `librlnx_zerokit.a`.

use std::io::Write;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use anyhow::{Result, ensure};
use rlnx_benches::timing::{median, readable};
use rlnx_protocol::{Fr, Identity, MerkleTree, Witness, field, hash_to_field};
use rlnx_testkit::librln::{Answer, Host, Program, Release, judges};

const SIGNAL: &[u8] = b"hello";

/// Enough to use up the guesses, which a burst then outruns.
const GUESSED: usize = 2;
const BURST: usize = 6;
const VERIFICATIONS: usize = 40;

/// For the tables, the derived bases and the member's preparation.
const LONG_IDLE: Duration = Duration::from_secs(25);

/// A host with its handle open, and one member whose ids count up.
struct Node {
    host: Host,
    release: Release,
    witness: Witness,
}

fn bytes(value: impl Into<Fr>) -> Vec<u8> {
    field::to_le_bytes(value.into()).into()
}

fn count(count: usize) -> Vec<u8> {
    (count as u64).to_le_bytes().into()
}

impl Node {
    fn start(release: Release, program: &Program, precompute: &str) -> Result<Self> {
        let mut command = program.command_under(&["taskset", "--cpu-list", "0"]);
        let mut host = Host::start(command.env("RLNX_PRECOMPUTE", precompute));
        match release {
            Release::V0 => host.call("new", &[&[20], &b"{}"[..]]).bytes(),
            Release::V2 => host.call("open", &[[]]).bytes(),
        };
        let member = Identity::from_seed(b"member");
        let mut tree = MerkleTree::new(20)?;
        tree.set(
            &(0..1024u64).map(|index| (index, hash_to_field(&index.to_le_bytes()))).collect::<Vec<_>>(),
        )?;
        let witness = Witness {
            identity_secret: member.secret().clone(),
            user_message_limit: 600,
            message_id: 0,
            path: tree.path(600)?,
            x: hash_to_field(SIGNAL),
            external_nullifier: Fr::from(7),
        };
        Ok(Self { host, release, witness })
    }

    /// The seconds for the next id's proof, and its points and values.
    fn prove(&mut self) -> (f64, Vec<u8>) {
        let Witness { identity_secret, user_message_limit, message_id, path, x, external_nullifier } =
            &self.witness;
        let [secret, x, external_nullifier] =
            [identity_secret.expose(), x, external_nullifier].map(|it| bytes(*it));
        let [limit, id] = [*user_message_limit, *message_id].map(bytes);
        let siblings: Vec<u8> = path.siblings().iter().copied().flat_map(bytes).collect();
        let turns: Vec<u8> = path.turns().map(u8::from).collect();
        let proof = match self.release {
            Release::V0 => {
                let input = [secret, limit, id, count(20), siblings, count(20), turns, x, external_nullifier];
                self.host.call("generate_rln_proof_with_witness", &[input.concat()]).bytes()
            }
            Release::V2 => {
                let proof = self
                    .host
                    .call("prove", &[secret, limit, siblings, turns, id, x, external_nullifier])
                    .bytes();
                [&proof[1..129], &proof[130..]].concat()
            }
        };
        self.witness.message_id += 1;
        (self.host.time.as_secs_f64(), proof)
    }

    fn verify(&mut self, proof: &[u8]) -> f64 {
        let (points, values) = proof.split_at(128);
        let root = &values[..32];
        match self.release {
            Release::V0 => {
                let claim = [proof, &count(SIGNAL.len()), SIGNAL].concat();
                assert_eq!(self.host.call("verify_with_roots", &[&claim, root]), Answer::Ok(vec![1]));
            }
            Release::V2 => {
                let claim: Vec<&[u8]> =
                    [points].into_iter().chain(values.chunks(32)).chain([SIGNAL, root]).collect();
                self.host.call("verify", &claim).bytes();
            }
        }
        self.host.time.as_secs_f64()
    }

    fn burst(&mut self) -> f64 {
        let times: Vec<f64> = (0..GUESSED + BURST).map(|_| self.prove().0).collect();
        times[GUESSED..].iter().sum::<f64>() / BURST as f64
    }
}

/// Each by itself, so that it has the features that nwaku gives it.
fn build_real(release: Release, target: &Path) -> Result<()> {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["build", "--quiet", "--locked", "--release", "--package", release.package(), "--target-dir"]);
    ensure!(cargo.arg(target).current_dir(judges()).status()?.success(), "cannot build zerokit");
    Ok(())
}

fn compare(out: &mut impl Write, rounds: u64, release: Release, [theirs, ours]: &[Program; 2]) -> Result<()> {
    let mut zerokit = Node::start(release, theirs, "")?;
    let mut rlnx = Node::start(release, ours, "")?;
    rlnx.prove();
    rlnx.prove();
    std::thread::sleep(LONG_IDLE);

    let titles = [
        "the first proof of a process",
        "a next message, with no idle time ever",
        "a next message in a burst, after idle time",
        "a next message after an idle second",
        "a lone verification",
    ];
    let mut times = vec![Vec::new(); titles.len()];
    for _ in 0..rounds {
        let (full_proof, their_proof) = zerokit.prove();
        let mut cold = Node::start(release, ours, "off")?;
        times[0].push([full_proof, cold.prove().0]);
        times[1].push([full_proof, cold.burst()]);

        let verifications =
            (0..VERIFICATIONS).map(|_| [zerokit.verify(&their_proof), cold.verify(&their_proof)]);
        times[4].extend(verifications);

        times[2].push([full_proof, rlnx.burst()]);
        std::thread::sleep(Duration::from_secs(1));
        let (after_a_second, our_proof) = rlnx.prove();
        times[3].push([full_proof, after_a_second]);
        // The library's idle work should not slow down what is timed next.
        std::thread::sleep(Duration::from_secs(1));
        zerokit.verify(&our_proof);
    }

    for (title, pairs) in titles.iter().zip(times) {
        let [theirs, ours] =
            [0, 1].map(|side| readable(median(pairs.iter().map(|pair| pair[side]).collect())));
        let ratio = median(pairs.iter().map(|[theirs, ours]| theirs / ours).collect());
        writeln!(out, "{}, {title}: zerokit {theirs}, rlnx {ours}, {ratio:.1}x", release.package())?;
    }
    Ok(())
}

/// `rlnx` is the command, beside which the archive is built.
pub fn run(out: &mut impl Write, rounds: u64, rlnx: &Path) -> Result<()> {
    let ours = std::path::absolute(rlnx.with_file_name("librlnx_zerokit.a"))?;
    ensure!(ours.is_file(), "there is no {}; build the package rlnx-zerokit", ours.display());
    let target = ours.with_file_name("../judges");
    for release in [Release::V2, Release::V0] {
        build_real(release, &target)?;
        let programs =
            [&release.archive_in(&target), &ours].map(|archive| Program::link(release, archive, &[]));
        compare(out, rounds, release, &programs)?;
    }
    Ok(())
}
