//! The bearer token.

use std::fmt;
use std::path::Path;

use rlnx_protocol::{Secret, field};
use rlnx_storage::{FileLock, Readers};
use rlnx_text::read_file;
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

use crate::error::{Cause, StartError, failed};

/// What every request under `/v1` must carry. Only its hash is kept.
#[derive(Clone)]
pub struct Token([u8; 32]);

const MAX_FILE_BYTES: usize = 4096;

fn create(path: &Path) -> Result<(), Cause> {
    let lock = FileLock::acquire(path)?;
    // Another daemon may have come first.
    if !path.try_exists()? {
        let random = Zeroizing::new(hex::encode(field::to_le_bytes(*Secret::random()?.expose())));
        lock.save(random.as_bytes(), Readers::OwnerOnly)?;
        tracing::info!("made a new token in {}", path.display());
    }
    Ok(())
}

fn unusable<E: Into<Cause>>(path: &Path) -> impl FnOnce(E) -> StartError {
    failed(format!("cannot use the token file {}", path.display()))
}

impl Token {
    /// The token in a file, less the space around it.
    ///
    /// # Errors
    /// If the file cannot be read, or is not one line of text.
    pub fn read(path: &Path) -> Result<Self, StartError> {
        let text = read_file(path, MAX_FILE_BYTES).map_err(unusable(path))?;
        let token = text.trim();
        if token.is_empty() || token.contains(char::is_control) {
            return Err(unusable(path)("it must be one line, and not empty"));
        }
        Ok(Self(Sha256::digest(token).into()))
    }

    /// As [`Token::read`]. A missing file is made, with mode 0600.
    ///
    /// # Errors
    /// As [`Token::read`], or if the file cannot be made.
    pub fn read_or_create(path: &Path) -> Result<Self, StartError> {
        if !path.try_exists().map_err(unusable(path))? {
            create(path).map_err(unusable(path))?;
        }
        Self::read(path)
    }

    pub(crate) fn is_same_as(&self, other: &Self) -> bool {
        self.0.ct_eq(&other.0).into()
    }

    /// Hashes are compared, so the time tells neither the token's bytes nor its length.
    pub(crate) fn is_in(&self, authorization: &[u8]) -> bool {
        let Some((scheme, token)) = authorization.split_at_checked("Bearer ".len()) else { return false };
        scheme.eq_ignore_ascii_case(b"Bearer ")
            && self.is_same_as(&Self(Sha256::digest(token.trim_ascii()).into()))
    }
}

impl fmt::Debug for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Token(..)")
    }
}
