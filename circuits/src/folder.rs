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

/// A folder with any of a proving key (`*.zkey` or `*.arkzkey`), a witness graph (`*graph*.bin`,
/// `*.graph` or `*.wcd`) and a verification key (`*verification_key*.json` or `*vkey*.json`).
#[derive(Clone, Debug)]
pub struct CircuitFolder {
    path: PathBuf,
    proving_key: Option<PathBuf>,
    graph: Option<PathBuf>,
    verification_key: Option<PathBuf>,
}

fn in_file<T>(
    path: &Path,
    read: impl FnOnce(File) -> io::Result<Result<T, CircuitError>>,
) -> Result<T, CircuitError> {
    let unreadable = |cause| CircuitError::Read { path: path.into(), cause };
    File::open(path)
        .and_then(read)
        .map_err(unreadable)?
        .map_err(|problem| CircuitError::InFile { path: path.into(), problem: problem.into() })
}

fn in_bytes<T>(path: &Path, parse: impl FnOnce(&[u8]) -> Result<T, CircuitError>) -> Result<T, CircuitError> {
    in_file(path, |file| {
        let mut bytes = Vec::new();
        if file.metadata()?.len() > MAX_FILE_BYTES
            || file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)? as u64 > MAX_FILE_BYTES
        {
            return Err(io::Error::other("it is longer than the limit of 1 GiB"));
        }
        Ok(parse(&bytes))
    })
}

impl CircuitFolder {
    /// Finds the files, and reads none yet. `path` may also be a lone key.
    pub fn open(path: &Path) -> Result<Self, CircuitError> {
        let list = || fs::read_dir(path)?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>();
        let mut files = if path.is_file() {
            vec![path.into()]
        } else {
            list().map_err(|cause| CircuitError::Read { path: path.into(), cause })?
        };
        files.sort();
        let find = |is_wanted: &dyn Fn(&str) -> bool| {
            let name = |file: &PathBuf| file.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
            let found: Vec<&PathBuf> =
                files.iter().filter(|file| !name(file).starts_with('.') && is_wanted(&name(file))).collect();
            // A ceremony leaves its earlier keys beside the last.
            let last: Vec<_> = found.iter().filter(|file| name(file).contains("final")).collect();
            match (&found[..], &last[..]) {
                ([], _) => Ok(None),
                ([only], _) | (_, &[only]) => Ok(Some(PathBuf::clone(only))),
                ([first, second, ..], _) => Err(CircuitError::Mismatch(format!(
                    "{} has both {:?} and {:?}; keep one",
                    path.display(),
                    name(first),
                    name(second)
                ))),
            }
        };
        let is_key_name =
            |name: &str| path.is_file() || name.contains("verification_key") || name.contains("vkey");
        // One key is often kept in both forms.
        let proving_key = find(&|name| name.ends_with(".zkey") || name.ends_with(".arkzkey"))
            .or_else(|several| find(&|name| name.ends_with(".zkey"))?.map(Some).ok_or(several))?;
        Ok(Self {
            path: path.into(),
            proving_key,
            graph: find(&|name| {
                name.ends_with(".graph")
                    || name.ends_with(".wcd")
                    || (name.contains("graph") && name.ends_with(".bin"))
            })?,
            verification_key: find(&|name| name.ends_with(".json") && is_key_name(name))?,
        })
    }

    /// Whether there is a key to prove with.
    pub fn has_proving_key(&self) -> bool {
        self.proving_key.is_some()
    }

    /// The witness program, if there is one.
    pub fn graph(&self) -> Result<Option<Graph>, CircuitError> {
        self.graph.as_ref().map(|path| in_bytes(path, Graph::from_bytes)).transpose()
    }

    /// The verification key, or else that of the proving key. If there are both, they must agree.
    pub fn verifying_key(&self) -> Result<VerifyingKey, CircuitError> {
        let from_json =
            |file| rlnx_text::read_text(file, MAX_JSON_BYTES).map(|text| verification_key::read(&text));
        let listed = self.verification_key.as_ref().map(|path| in_file(path, from_json)).transpose()?;
        let embedded = |bytes: &[u8]| {
            if bytes.starts_with(zkey::MAGIC) {
                zkey::verifying_key(bytes)
            } else {
                arkzkey::verifying_key_of(bytes)
            }
        };
        match (listed, self.proving_key.as_ref().map(|path| in_bytes(path, embedded)).transpose()?) {
            (Some(listed), Some(embedded)) if listed != embedded => {
                Err(CircuitError::Mismatch("the verification key is not the proving key's".into()))
            }
            (listed, embedded) => {
                listed.or(embedded).ok_or_else(|| self.lacks("verification_key.json, .zkey or .arkzkey"))
            }
        }
    }

    /// The proving key, whose points are checked, with the graph if there is one.
    pub fn circuit(&self) -> Result<Circuit, CircuitError> {
        let path = self.proving_key.as_ref().ok_or_else(|| self.lacks(".zkey or .arkzkey"))?;
        let key = in_bytes(path, ProvingKey::from_bytes)?;
        self.verification_key.iter().try_for_each(|_| self.verifying_key().map(drop))?;
        match self.graph()? {
            Some(graph) => Circuit::new(key, graph),
            None => Ok(Circuit::from_key(key)),
        }
    }

    fn lacks(&self, what: &'static str) -> CircuitError {
        CircuitError::Missing { path: self.path.clone(), what }
    }
}
