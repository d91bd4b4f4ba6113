//! The bearer token.

use std::fmt;
use std::fs::File;
use std::path::Path;

use rlnx_protocol::{Secret, field};
use rlnx_storage::{FileLock, Readers};
use rlnx_text::read_text;
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

use crate::{StartError, failed};

/// What every request under `/v1` must carry. Only its hash is kept.
#[derive(Clone)]
pub struct Token([u8; 32]);

impl Token {
    /// The token in a file, less the space around it. A missing file is made, with mode 0600.
    pub fn read_or_create(path: &Path) -> Result<Self, StartError> {
        let read = || -> Result<Self, Box<dyn std::error::Error>> {
            if !path.try_exists()? {
                let lock = FileLock::acquire(path)?;
                let random = Zeroizing::new(hex::encode(field::to_le_bytes(*Secret::random()?.expose())));
                // Another daemon may have come first.
                if !path.try_exists()? {
                    lock.save(random.as_bytes(), Readers::OwnerOnly)?;
                    tracing::info!("made a new token in {}", path.display());
                }
            }
            let text = read_text(File::open(path)?, 4096)?;
            match text.trim() {
                token if token.is_empty() || token.contains(char::is_control) => {
                    Err("it must be one line, and not empty".into())
                }
                token => Ok(Self(Sha256::digest(token).into())),
            }
        };
        read().map_err(failed(format!("cannot use the token file {}", path.display())))
    }

    /// Hashes are compared, so the time tells neither the token's bytes nor its length.
    pub(crate) fn is_in(&self, authorization: &[u8]) -> bool {
        let given =
            authorization.split_at_checked(7).filter(|(scheme, _)| scheme.eq_ignore_ascii_case(b"Bearer "));
        given.is_some_and(|(_, token)| Sha256::digest(token.trim_ascii()).ct_eq(&self.0).into())
    }
}

impl fmt::Debug for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Token(..)")
    }
}
