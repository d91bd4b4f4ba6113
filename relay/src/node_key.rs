//! The private key that gives a node its peer id.

use std::io;
use std::path::Path;

use libp2p::identity::{Keypair, secp256k1};
use rlnx_storage::{FileLock, Readers};
use zeroize::Zeroizing;

const MAX_FILE_BYTES: usize = 1024;

fn create(path: &Path) -> io::Result<()> {
    let lock = FileLock::acquire(path)?;
    // Another process may have come first.
    if path.try_exists()? {
        return Ok(());
    }
    let bytes = Zeroizing::new(secp256k1::SecretKey::generate().to_bytes());
    let text = Zeroizing::new(hex::encode(&bytes[..]));
    lock.save(text.as_bytes(), Readers::OwnerOnly)
}

/// The secp256k1 key in a file, in hex as nwaku's `--nodekey` takes it. A missing file is made.
///
/// # Errors
/// If the file cannot be read or made, or holds no such key.
pub fn read_or_create_key(path: &Path) -> io::Result<Keypair> {
    if !path.try_exists()? {
        create(path)?;
    }
    let malformed = || io::Error::new(io::ErrorKind::InvalidData, "it must hold 64 hex digits");
    let text = rlnx_text::read_file(path, MAX_FILE_BYTES)?;
    let mut bytes = Zeroizing::new([0; 32]);
    hex::decode_to_slice(text.trim().trim_start_matches("0x"), &mut *bytes).map_err(|_| malformed())?;
    let key = secp256k1::SecretKey::try_from_bytes(&mut *bytes).map_err(|_| malformed())?;
    Ok(secp256k1::Keypair::from(key).into())
}
