//! What is kept of each spammer, and acted on.

use std::path::{Path, PathBuf};
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::Duration;
use std::{fs, io};

use rlnx_group::GroupError;
use rlnx_protocol::{Fr, Identity, Secret, field};
use rlnx_storage::{FileLock, Readers, create_private_folder};
use rlnx_text::Object;
use zeroize::Zeroizing;

const POLL: Duration = Duration::from_secs(1);
const AFTER_FAILURE: Duration = Duration::from_secs(30);

/// Removes a spammer from the group. It may block for minutes.
pub type Slasher = Box<dyn Fn(&Identity) -> Result<(), GroupError> + Send + Sync>;

/// A file for each spammer, with the verdict that `rlnx slash` reads. It is `COMMITMENT.json`, and
/// `COMMITMENT.done` once the spammer is known to be out of the group.
#[derive(Clone, Debug)]
pub struct Evidence(PathBuf);

impl Evidence {
    /// The folder `evidence` under `state`.
    pub fn in_state(state: &Path) -> Self {
        Self(state.join("evidence"))
    }

    /// Keeps the first verdict against each spammer, with mode 0600. Returns the file, if it is new.
    pub fn keep(
        &self,
        commitment: Fr,
        verdict: impl FnOnce() -> Zeroizing<String>,
    ) -> io::Result<Option<PathBuf>> {
        let path = self.0.join(format!("{}.json", field::to_decimal(commitment)));
        if path.exists() || path.with_extension("done").exists() {
            return Ok(None);
        }
        create_private_folder(&self.0)?;
        FileLock::acquire(&path)?.save(verdict().as_bytes(), Readers::OwnerOnly).map(|()| Some(path))
    }

    fn open_cases(&self) -> impl Iterator<Item = (PathBuf, Identity)> {
        let paths = fs::read_dir(&self.0).into_iter().flatten().flatten().map(|entry| entry.path());
        paths.filter(|path| path.extension().is_some_and(|extension| extension == "json")).filter_map(
            |path| {
                let text = Zeroizing::new(fs::read_to_string(&path).ok()?);
                let secret =
                    field::from_json(Object::parse(&text).ok()?.require("identitySecret").ok()?).ok()?;
                Some((path, Identity::from_secret(Secret::new(secret))))
            },
        )
    }

    /// Works from the files, so that a case outlives a restart or an outage.
    pub(crate) fn prosecute(&self, slasher: &Slasher, stop: &Receiver<()>) {
        let mut pause = Duration::ZERO;
        while stop.recv_timeout(std::mem::replace(&mut pause, POLL)) == Err(RecvTimeoutError::Timeout) {
            for (path, spammer) in self.open_cases() {
                match slasher(&spammer) {
                    Ok(()) => tracing::info!("slashed the member {}", spammer.commitment()),
                    Err(GroupError::NotAMember) => {
                        tracing::info!("the member {} is out of the group already", spammer.commitment())
                    }
                    Err(error) => {
                        tracing::warn!(
                            "will try again to slash the member {}: {error}",
                            spammer.commitment()
                        );
                        pause = AFTER_FAILURE;
                        continue;
                    }
                }
                fs::rename(&path, path.with_extension("done")).ok();
            }
        }
    }
}
