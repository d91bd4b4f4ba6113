//! One C program, linked with zerokit's archive and with ours. All its runs are under AddressSanitizer.

#![cfg(target_os = "linux")]
#![allow(clippy::unwrap_used, clippy::print_stdout)]

mod nim;
mod v0;
mod v2;

use std::path::PathBuf;
use std::sync::OnceLock;

use ark_bn254::{Fq2, G2Affine};
use ark_ff::{BigInteger, PrimeField};
use ark_serialize::CanonicalSerialize;
use rlnx_protocol::{Fr, Identity, MerkleTree, Witness, field, hash_to_field};
use rlnx_testkit::librln::{Answer, Host, Program, Release};

const NOTHING: [&[u8]; 0] = [];

fn our_library(extension: &str) -> PathBuf {
    std::env::current_exe().unwrap().with_file_name(format!("librlnx_zerokit.{extension}"))
}

/// Zerokit's and ours. The shared library spares a link of seconds, and the archive has its test in `nim`.
fn programs(release: Release) -> &'static [Program; 2] {
    static PROGRAMS: [OnceLock<[Program; 2]>; 2] = [const { OnceLock::new() }; 2];
    let link = || {
        let theirs = Program::link(release, &rlnx_testkit::real_zerokit(release), &["-fsanitize=address"]);
        [theirs, Program::link(release, &our_library("so"), &["-fsanitize=address", "-DREADS_AS_NWAKU"])]
    };
    PROGRAMS[release as usize].get_or_init(link)
}

struct Both {
    theirs: Host,
    ours: Host,
}

impl Both {
    fn start(release: Release) -> Self {
        let [theirs, ours] = programs(release).each_ref().map(|program| Host::start(&mut program.command()));
        Self { theirs, ours }
    }

    /// Zerokit's answer, and ours.
    fn call(&mut self, command: &str, arguments: &[impl AsRef<[u8]>]) -> [Answer; 2] {
        let answers = [self.theirs.call(command, arguments), self.ours.call(command, arguments)];
        if answers.contains(&Answer::Crashed) {
            println!("{command}\nzerokit: {}\nours: {}", self.theirs.cause, self.ours.cause);
        }
        answers
    }

    #[track_caller]
    fn agree(&mut self, command: &str, arguments: &[impl AsRef<[u8]>]) -> Answer {
        let [theirs, ours] = self.call(command, arguments);
        assert_eq!(
            ours, theirs,
            "{command}: we say {:?}, and zerokit {:?}",
            self.ours.cause, self.theirs.cause
        );
        assert_ne!(ours, Answer::Crashed);
        ours
    }

    /// Ours must have leaked as little as zerokit, and neither may have touched memory that is not its own.
    #[track_caller]
    fn finish(self) {
        let (theirs, ours) = (self.theirs.finish(), self.ours.finish());
        let ((their_bytes, their_count), (our_bytes, our_count)) = (leaked(&theirs), leaked(&ours));
        // The outputs of 0.9.0 are never freed, and our proofs have room for nwaku's read beyond their end.
        let allowed_bytes = their_bytes + 32 * their_count;
        assert!(our_bytes <= allowed_bytes && our_count <= their_count, "ours: {ours}\nzerokit's: {theirs}");
    }
}

/// The bytes and the allocations that the sanitizer reports.
fn leaked(report: &str) -> (usize, usize) {
    let Some((_, summary)) = report.split_once("SUMMARY: AddressSanitizer: ") else { return (0, 0) };
    let [bytes, "byte(s)", "leaked", "in", count, ..] = summary.split(' ').collect::<Vec<_>>()[..] else {
        panic!("{report}");
    };
    (bytes.parse().unwrap(), count.parse().unwrap())
}

fn refused(function: &str) -> Answer {
    Answer::Refused(function.into())
}

fn le(value: impl Into<Fr>) -> Vec<u8> {
    field::to_le_bytes(value.into()).to_vec()
}

/// The same element, spelled as a number that is r more.
fn plus_r(element: &[u8]) -> Vec<u8> {
    let mut number = Fr::from_le_bytes_mod_order(element).into_bigint();
    number.add_with_carry(&Fr::MODULUS);
    number.to_bytes_le()
}

fn with(bytes: &[u8], start: usize, part: &[u8]) -> Vec<u8> {
    [&bytes[..start], part, &bytes[start + part.len()..]].concat()
}

const SIGNAL: &[u8] = b"hello";

fn witness(message_id: u64) -> Witness {
    Witness {
        identity_secret: Identity::from_seed(b"member").secret().clone(),
        user_message_limit: 100,
        message_id,
        path: MerkleTree::new(20).unwrap().path(0xa5a5a).unwrap(),
        x: hash_to_field(SIGNAL),
        external_nullifier: Fr::from(7),
    }
}

/// The secret, the limit, the path, its index, the id, x and the external nullifier.
fn parts(witness: &Witness) -> Vec<Vec<u8>> {
    vec![
        le(*witness.identity_secret.expose()),
        le(witness.user_message_limit),
        witness.path.siblings().iter().copied().flat_map(le).collect(),
        witness.path.turns().map(u8::from).collect(),
        le(witness.message_id),
        le(witness.x),
        le(witness.external_nullifier),
    ]
}

fn changed(parts: &[Vec<u8>], place: usize, part: impl Into<Vec<u8>>) -> Vec<Vec<u8>> {
    let mut parts = parts.to_vec();
    parts[place] = part.into();
    parts
}

/// A proof's 128 bytes with one point spoiled: off its curve, out of range, outside G2, infinite, or negated.
fn spoiled_points(points: &[u8]) -> Vec<Vec<u8>> {
    let on_twist = (1..).find_map(|x: u64| G2Affine::get_point_from_x_unchecked(Fq2::from(x), true)).unwrap();
    let mut outside_g2 = Vec::new();
    on_twist.serialize_compressed(&mut outside_g2).unwrap();
    let mut spoiled = vec![with(points, 32, &outside_g2), vec![0; 128], vec![0xff; 128]];
    for last in [31, 95, 127] {
        let flags = [points[last] ^ 0x80, points[last] & 0x3f | 0x40, points[last] | 0xc0, 0x3f];
        spoiled.extend(flags.map(|byte| with(points, last, &[byte])));
        spoiled.extend((1..4).map(|bit| with(points, last - 9, &[points[last - 9] ^ 1 << bit])));
    }
    spoiled
}

/// The Waku Network's key and graph.
fn circuit_files() -> [Vec<u8>; 2] {
    let folder = rlnx_testkit::zerokit_resources();
    ["rln_final.arkzkey", "graph.bin"].map(|name| std::fs::read(folder.join(name)).unwrap())
}
