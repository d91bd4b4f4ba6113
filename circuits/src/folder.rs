//! A circuit's files, found by their names.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use crate::formats::{arkzkey, verification_key, zkey};
use crate::graph::Graph;
use crate::{Circuit, CircuitError, ProvingKey, VerifyingKey};

/// Room for a circuit of two million constraints.
const MAX_FILE_BYTES: u64 = 1 << 30;

const MAX_JSON_BYTES: usize = 16 << 20;

/// How a file starts that is not what its name says, and what it is.
const STAND_INS: [(&[u8], &str); 6] = [
    (b"version https://git-lfs", "a Git LFS pointer, not the file itself; run `git lfs pull`"),
    (b"/annex/objects/", "a git-annex pointer, not the file itself; run `git annex get`"),
    (b"<!doctype html", "a web page; download the raw file"),
    (b"<html", "a web page; download the raw file"),
    (b"\x1f\x8b\x08\x08", "compressed with gzip; unpack it"),
    (b"PK\x03\x04", "a zip archive; unpack it"),
];

/// A folder with any of a proving key (`*.zkey` or `*.arkzkey`), a witness graph (`*graph*.bin`,
/// `*.graph` or `*.wcd`) and a verification key (`*verification_key*.json` or `*vkey*.json`).
#[derive(Clone, Debug)]
pub struct CircuitFolder {
    path: PathBuf,
    proving_key: Option<PathBuf>,
    graph: Option<PathBuf>,
    verification_key: Option<PathBuf>,
}

impl CircuitFolder {
    /// Finds the files, and reads none yet. `path` may also be a lone key.
    ///
    /// # Errors
    /// If the folder cannot be listed, or has several files of one kind and not just one of them has
    /// `final` in its name.
    pub fn open(path: &Path) -> Result<Self, CircuitError> {
        let listing = Listing::of(path).map_err(unreadable(path))?;
        let is_lone_file = path.is_file();
        Ok(Self {
            path: path.into(),
            proving_key: listing.proving_key()?,
            graph: listing.find(is_graph)?,
            verification_key: listing.find(|name| is_verification_key(name, is_lone_file))?,
        })
    }

    /// Whether there is a key to prove with.
    pub fn has_proving_key(&self) -> bool {
        self.proving_key.is_some()
    }

    /// The witness program, if there is one.
    ///
    /// # Errors
    /// If its file cannot be read, or as [`Graph::from_bytes`].
    pub fn graph(&self) -> Result<Option<Graph>, CircuitError> {
        let Some(path) = &self.graph else { return Ok(None) };
        parse_file(path, Graph::from_bytes).map(Some)
    }

    /// The verification key, or else that of the proving key.
    ///
    /// # Errors
    /// If there is neither, a file cannot be read or is damaged, or there are both and they differ.
    pub fn verifying_key(&self) -> Result<VerifyingKey, CircuitError> {
        let from_json = self.verification_key.as_deref().map(read_verification_key).transpose()?;
        let Some(path) = &self.proving_key else {
            return from_json.ok_or_else(|| self.lacks("verification_key.json, .zkey or .arkzkey"));
        };
        let embedded = parse_file(path, embedded_verifying_key)?;
        if from_json.is_some_and(|key| key != embedded) {
            return Err(CircuitError::Mismatch("the verification key is not the proving key's".into()));
        }
        Ok(embedded)
    }

    /// The proving key, whose points are checked, with the graph if there is one. The Waku Network's key
    /// needs none, where that circuit is built in.
    ///
    /// # Errors
    /// If there is no proving key, a file cannot be read or is damaged, or the files are not all of one
    /// RLN circuit.
    pub fn circuit(&self) -> Result<Circuit, CircuitError> {
        let path = self.proving_key.as_ref().ok_or_else(|| self.lacks(".zkey or .arkzkey"))?;
        let key = parse_file(path, ProvingKey::from_bytes)?;
        if self.verification_key.is_some() {
            // This checks that the two keys agree.
            self.verifying_key()?;
        }
        match self.graph()? {
            Some(graph) => Circuit::new(key, graph),
            #[cfg(feature = "builtin-proving-key")]
            None if *key.verifying_key() == crate::builtin_verifying_key() => {
                Circuit::new(key, crate::builtin::builtin_graph())
            }
            None => Ok(Circuit::from_key(key)),
        }
    }

    fn lacks(&self, what: &'static str) -> CircuitError {
        CircuitError::Missing { path: self.path.clone(), what }
    }
}

/// The files of a folder that are not hidden, in order, each with its name in lower case.
struct Listing<'a> {
    folder: &'a Path,
    files: Vec<(PathBuf, String)>,
}

impl<'a> Listing<'a> {
    /// A lone file is listed as if it were a folder that holds only itself.
    fn of(folder: &'a Path) -> io::Result<Self> {
        let mut paths = Vec::new();
        if folder.is_file() {
            paths.push(folder.to_path_buf());
        } else {
            for entry in fs::read_dir(folder)? {
                paths.push(entry?.path());
            }
        }
        paths.sort();

        let mut files = Vec::new();
        for path in paths {
            let Some(name) = path.file_name() else { continue };
            let name = name.to_string_lossy().to_lowercase();
            if !name.starts_with('.') {
                files.push((path, name));
            }
        }
        Ok(Self { folder, files })
    }

    /// The one file of a kind, if there is any.
    fn find(&self, is_wanted: impl Fn(&str) -> bool) -> Result<Option<PathBuf>, CircuitError> {
        let found: Vec<_> = self.files.iter().filter(|(_, name)| is_wanted(name)).collect();
        // A ceremony leaves its earlier keys beside the final one.
        let finals: Vec<_> = found.iter().filter(|(_, name)| name.contains("final")).collect();
        if let [(path, _)] = finals[..] {
            return Ok(Some(path.clone()));
        }
        match found[..] {
            [] => Ok(None),
            [(path, _)] => Ok(Some(path.clone())),
            [(_, first), (_, second), ..] => {
                let folder = self.folder.display();
                Err(CircuitError::Mismatch(format!("{folder} has both {first:?} and {second:?}; keep one")))
            }
        }
    }

    fn proving_key(&self) -> Result<Option<PathBuf>, CircuitError> {
        let in_either_form = self.find(|name| name.ends_with(".zkey") || name.ends_with(".arkzkey"));
        // One key is often kept in both forms. Then the `.zkey` is taken.
        if in_either_form.is_err()
            && let Some(zkey) = self.find(|name| name.ends_with(".zkey"))?
        {
            return Ok(Some(zkey));
        }
        in_either_form
    }
}

fn is_graph(name: &str) -> bool {
    name.ends_with(".graph") || name.ends_with(".wcd") || (name.contains("graph") && name.ends_with(".bin"))
}

/// A JSON file that is given by itself may have any name.
fn is_verification_key(name: &str, is_lone_file: bool) -> bool {
    name.ends_with(".json") && (is_lone_file || name.contains("verification_key") || name.contains("vkey"))
}

fn embedded_verifying_key(proving_key: &[u8]) -> Result<VerifyingKey, CircuitError> {
    if proving_key.starts_with(zkey::MAGIC) {
        zkey::verifying_key(proving_key)
    } else {
        arkzkey::verifying_key_of(proving_key)
    }
}

fn read_verification_key(path: &Path) -> Result<VerifyingKey, CircuitError> {
    let file = File::open(path).map_err(unreadable(path))?;
    let text = rlnx_text::read_text(file, MAX_JSON_BYTES).map_err(unreadable(path))?;
    refuse_stand_in(text.as_bytes()).and_then(|()| verification_key::read(&text)).map_err(in_file(path))
}

fn refuse_stand_in(bytes: &[u8]) -> Result<(), CircuitError> {
    let text = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes).trim_ascii_start();
    let starts_with = |start: &[u8]| text.get(..start.len()).is_some_and(|it| it.eq_ignore_ascii_case(start));
    match STAND_INS.into_iter().find(|(start, _)| starts_with(start)) {
        Some((_, what)) => Err(CircuitError::StandIn(what)),
        None => Ok(()),
    }
}

/// Reads a binary file and parses it. Every error names the file.
fn parse_file<T>(path: &Path, parse: fn(&[u8]) -> Result<T, CircuitError>) -> Result<T, CircuitError> {
    let bytes = read_bounded(path).map_err(unreadable(path))?;
    refuse_stand_in(&bytes).and_then(|()| parse(&bytes)).map_err(in_file(path))
}

fn read_bounded(path: &Path) -> io::Result<Vec<u8>> {
    let too_long = || io::Error::other("it is longer than the limit of 1 GiB");
    let file = File::open(path)?;
    if file.metadata()?.len() > MAX_FILE_BYTES {
        return Err(too_long());
    }
    // A pipe or a device does not say how long it is, so the read is bounded too.
    let mut bytes = Vec::new();
    file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > MAX_FILE_BYTES {
        return Err(too_long());
    }
    Ok(bytes)
}

fn unreadable(path: &Path) -> impl FnOnce(io::Error) -> CircuitError {
    |cause| CircuitError::Read { path: path.into(), cause }
}

fn in_file(path: &Path) -> impl FnOnce(CircuitError) -> CircuitError {
    |problem| CircuitError::InFile { path: path.into(), problem: Box::new(problem) }
}
