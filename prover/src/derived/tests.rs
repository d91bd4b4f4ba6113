//! The folding, and the cache file with all that can be amiss with it.

use std::fs;

use ark_ec::AffineRepr;
use rlnx_circuits::Circuit;
use rlnx_protocol::{Fr, Identity, MerklePath, Witness};
use rlnx_verifier::{Verdict, Verifier};

use super::file::CacheFile;
use super::*;
use crate::Prover;
use crate::reference::{BUILTIN, SMALL};

#[test]
fn the_deployed_circuit_needs_no_more_terms_in_l_than_it_has_wires() {
    let DerivedKey { l, u, .. } = &*BUILTIN.derived;
    assert_eq!(u.len(), 5826);
    // The checks of bits and the rows of the public wires have bases too, but their products are zero.
    assert!(l.iter().filter(|base| !base.is_zero()).count() <= 5844 + 94);
}

/// Returns the form that the proof was made in, and whether it had to be made again.
fn prove_with_cache(folder: &std::path::Path) -> (Form, bool) {
    let prover = Prover::builder(SMALL.circuit.clone()).cache_folder(folder).build().unwrap();
    let witness = Witness {
        identity_secret: Identity::from_seed(b"cached").secret().clone(),
        user_message_limit: 9,
        message_id: 3,
        path: MerklePath::new(1, vec![Fr::from(4), Fr::from(5)]).unwrap(),
        x: Fr::from(6),
        external_nullifier: Fr::from(7),
    };
    let verifier = Verifier::new(SMALL.circuit.key().verifying_key()).unwrap();
    assert_eq!(verifier.verify(&prover.prove(&witness).unwrap()), Verdict::Valid);
    (prover.pipeline().dispatch().cpu().queries().form, prover.backend_status().redone_proofs > 0)
}

#[test]
fn a_missing_stale_or_damaged_file_costs_only_time() {
    let folder = tempfile::tempdir().unwrap();
    let file = CacheFile::new(folder.path(), &SMALL.circuit);
    assert_eq!(prove_with_cache(folder.path()), (Form::Plain, false));
    Prover::builder(SMALL.circuit.clone()).cache_folder(folder.path()).build().unwrap().warm_up();
    assert_eq!(prove_with_cache(folder.path()), (Form::Sparse, false));

    let sound = fs::read(file.path()).unwrap();
    let flipped = |place: usize| {
        let mut bytes = sound.clone();
        bytes[place] ^= 2;
        bytes
    };
    let of_another_key = CacheFile::new(folder.path(), &Circuit::builtin());
    of_another_key.write(&SMALL.derived).unwrap();
    let stale = fs::read(of_another_key.path()).unwrap();
    let cut = sound[..sound.len() / 2].to_vec();
    for bytes in [vec![], cut, flipped(7), flipped(44), flipped(sound.len() - 1), sound.repeat(2), stale] {
        fs::write(file.path(), bytes).unwrap();
        assert_eq!(prove_with_cache(folder.path()), (Form::Plain, false));
    }

    // These have the right checksum.
    let mut wrong = DerivedKey::clone(&SMALL.derived);
    wrong.u.swap(10, 11);
    file.write(&wrong).unwrap();
    assert_eq!(prove_with_cache(folder.path()), (Form::Plain, true));
    assert!(!file.path().exists());
    wrong.product_rows.push(usize::MAX);
    wrong.l.push(G1Affine::zero());
    file.write(&wrong).unwrap();
    assert_eq!(prove_with_cache(folder.path()), (Form::Plain, false));

    file.remove();
    fs::create_dir(file.path()).unwrap();
    assert_eq!(prove_with_cache(folder.path()), (Form::Plain, false));
}

#[test]
fn only_the_oldest_of_its_own_files_make_room() {
    let folder = tempfile::tempdir().unwrap();
    let names = (0..20).map(|age| format!("{age:032x}.derived")).chain(["notes.derived".into()]);
    for (age, name) in (1..).zip(names) {
        let time = std::time::SystemTime::now() - std::time::Duration::from_secs(60 * age);
        fs::File::create(folder.path().join(name)).unwrap().set_modified(time).unwrap();
    }
    CacheFile::new(folder.path(), &SMALL.circuit).write(&SMALL.derived).unwrap();
    let exists = |name: String| folder.path().join(name).exists();
    assert_eq!([14, 15].map(|age| exists(format!("{age:032x}.derived"))), [true, false]);
    assert!(exists("notes.derived".into()));
}
