//! What is kept of each spammer.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use rlnx_protocol::{Fr, Identity, Secret, field};
use rlnx_storage::{FileLock, Readers, create_private_folder};
use rlnx_text::{InputError, MAX_RECORD_BYTES, Object};
use zeroize::Zeroizing;

use crate::State;

/// A file for each spammer, with the verdict that `rlnx slash` reads. It is `COMMITMENT.json`, and
/// `COMMITMENT.done` once the spammer is known to be out of the group.
#[derive(Clone, Debug)]
pub struct Evidence(PathBuf);

impl Evidence {
    pub(crate) fn in_folder(folder: PathBuf) -> Self {
        Self(folder)
    }

    /// The evidence in a state folder.
    pub fn in_state(state: &Path) -> Self {
        State::unchecked(state).evidence()
    }

    /// Its folder.
    pub fn path(&self) -> &Path {
        &self.0
    }

    fn file(&self, commitment: Fr, extension: &str) -> PathBuf {
        self.0.join(format!("{}.{extension}", field::to_decimal(commitment)))
    }

    /// Keeps the first verdict against each spammer, with mode 0600. Returns the file, if it is new.
    ///
    /// # Errors
    /// If the file cannot be saved.
    pub fn keep(
        &self,
        commitment: Fr,
        verdict: impl FnOnce() -> Zeroizing<String>,
    ) -> io::Result<Option<PathBuf>> {
        let path = self.file(commitment, "json");
        if path.exists() || self.file(commitment, "done").exists() {
            return Ok(None);
        }
        create_private_folder(&self.0)?;
        FileLock::acquire(&path)?.save(verdict().as_bytes(), Readers::OwnerOnly)?;
        Ok(Some(path))
    }

    /// The spammer that a record names: a spam verdict, any object with `identitySecret`, or the bare
    /// secret. `None` for a verdict on an honest or an invalid message.
    ///
    /// # Errors
    /// If the record is none of these.
    pub fn spammer_in(record: &str) -> Result<Option<Identity>, InputError> {
        let secret = match Object::parse(record) {
            Ok(object) if object.get("verdict")?.is_some() && object.get("identitySecret")?.is_none() => {
                return Ok(None);
            }
            Ok(object) => field::from_json(object.require("identitySecret")?)?,
            Err(error) => field::parse(record.trim().trim_matches('"')).map_err(|_| error)?,
        };
        Ok(Some(Identity::from_secret(Secret::new(secret))))
    }

    /// The spammers that are not yet known to be out of the group, each with its file.
    pub fn pending(&self) -> Vec<(PathBuf, Identity)> {
        let with_spammer = |path: PathBuf| {
            let text = rlnx_text::read_file(&path, MAX_RECORD_BYTES).ok()?;
            Some((path, Self::spammer_in(&text).ok()??))
        };
        let paths = fs::read_dir(&self.0).into_iter().flatten().flatten().map(|entry| entry.path());
        let is_pending = |path: &PathBuf| path.extension().is_some_and(|extension| extension == "json");
        paths.filter(is_pending).filter_map(with_spammer).collect()
    }

    /// Notes that the spammer of a file from [`Evidence::pending`] is out of the group.
    ///
    /// # Errors
    /// If the file cannot be renamed.
    pub fn mark_done(&self, file: &Path) -> io::Result<()> {
        fs::rename(file, file.with_extension("done"))
    }
}
