//! The derived bases on disk. The file is a cache, so whatever is amiss with it counts as its absence.
//!
//! It holds no secret. Points that are wrong behind a right checksum give proofs that fail the check
//! before release, and the file is then removed.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use ark_bn254::G1Affine;
use ark_serialize::{CanonicalDeserialize, CanonicalSerialize};
use rlnx_circuits::Circuit;
use sha2::{Digest, Sha256};

use super::DerivedKey;
use crate::rows::rows_in_use;

/// The last byte is the format's version.
const MAGIC: &[u8; 8] = b"rlnxder\x01";

const EXTENSION: &str = "derived";

/// The files of other keys beyond these are removed, the oldest first.
const MOST_FILES: usize = 16;

pub(super) struct CacheFile {
    folder: PathBuf,
    /// Tells the circuit from others. A verifying key has its ceremony's δ.
    fingerprint: [u8; 32],
}

impl CacheFile {
    pub fn new(folder: &Path, circuit: &Circuit) -> Self {
        let key = circuit.key();
        let nodes = circuit.graph().map_or(0, |graph| graph.nodes().len());
        let mut bytes = MAGIC.to_vec();
        (key.verifying_key(), key.wires(), key.domain_size(), nodes)
            .serialize_uncompressed(&mut bytes)
            .expect("a vector takes any bytes");
        Self { folder: folder.into(), fingerprint: Sha256::digest(bytes).into() }
    }

    pub fn path(&self) -> PathBuf {
        self.folder.join(hex::encode(&self.fingerprint[..16])).with_extension(EXTENSION)
    }

    fn checksum(&self, body: &[u8]) -> [u8; 32] {
        Sha256::new_with_prefix(self.fingerprint).chain_update(body).finalize().into()
    }

    pub fn read(&self, circuit: &Circuit) -> Option<DerivedKey> {
        let key = circuit.key();
        let most_bytes = 64 * (key.wires() + 8 * key.domain_size()) as u64;
        let path = self.path();
        let metadata = path.metadata().ok().filter(|it| it.is_file() && it.len() <= most_bytes)?;
        let mut bytes = Vec::with_capacity(metadata.len() as usize);
        File::open(path).ok()?.take(most_bytes).read_to_end(&mut bytes).ok()?;
        let (checksum, mut body) = bytes.strip_prefix(MAGIC)?.split_first_chunk()?;
        if *checksum != self.checksum(body) {
            return None;
        }

        let product_rows: Vec<usize> = read_list(&mut body)?;
        let l: Vec<G1Affine> = read_list(&mut body)?;
        let u: Vec<G1Affine> = read_list(&mut body)?;
        let spectra = read_list(&mut body)?;
        let fits = u.len() == rows_in_use(key)
            && l.len() == key.wires() + product_rows.len()
            && product_rows.iter().all(|row| *row < u.len());
        fits.then_some(DerivedKey { product_rows, l, u, spectra })
    }

    /// A reader that meets it half written only finds a wrong checksum.
    pub fn write(&self, derived: &DerivedKey) -> io::Result<()> {
        let DerivedKey { product_rows, l, u, spectra } = derived;
        let mut body = Vec::new();
        (product_rows, l, u, spectra).serialize_uncompressed(&mut body).map_err(io::Error::other)?;
        fs::create_dir_all(&self.folder)?;
        self.remove();
        self.make_room()?;
        fs::write(self.path(), [&MAGIC[..], &self.checksum(&body), &body].concat())
    }

    pub fn remove(&self) {
        fs::remove_file(self.path()).ok();
    }

    fn make_room(&self) -> io::Result<()> {
        let paths = fs::read_dir(&self.folder)?.flatten().map(|entry| entry.path());
        let mut ours: Vec<PathBuf> = paths.filter(|path| is_ours(path)).collect();
        ours.sort_by_cached_key(|path| path.metadata().and_then(|it| it.modified()).ok());
        for oldest in ours.iter().rev().skip(MOST_FILES - 1) {
            fs::remove_file(oldest).ok();
        }
        Ok(())
    }
}

/// The folder may be one that the user keeps other files in.
fn is_ours(path: &Path) -> bool {
    let is_fingerprint = |stem: &str| stem.len() == 32 && hex::decode(stem).is_ok();
    path.extension().is_some_and(|extension| extension == EXTENSION)
        && path.file_stem().and_then(|stem| stem.to_str()).is_some_and(is_fingerprint)
}

/// Nothing is set aside for a length that the file only claims.
fn read_list<T: CanonicalDeserialize>(bytes: &mut &[u8]) -> Option<Vec<T>> {
    let len = u64::deserialize_uncompressed(&mut *bytes).ok()?;
    (0..len).map(|_| T::deserialize_uncompressed_unchecked(&mut *bytes).ok()).collect()
}
