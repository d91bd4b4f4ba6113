//! The certificate that connections are served with.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::{TlsAcceptor, rustls};
use zeroize::Zeroizing;

use crate::error::{StartError, failed};

const MAX_FILE_BYTES: usize = 1 << 20;

/// A certificate chain and its private key, as PEM.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TlsFiles {
    /// The chain, the server's own certificate first.
    pub certificate: PathBuf,
    /// The key.
    pub key: PathBuf,
}

fn read(path: &Path) -> Result<Zeroizing<String>, StartError> {
    let text = rlnx_text::read_file(path, MAX_FILE_BYTES);
    text.map_err(failed(format!("cannot read {}", path.display())))
}

/// The parser's own errors quote the line, which may be the key's.
fn not_pem(path: &Path, what: &str) -> StartError {
    failed(format!("cannot use {}", path.display()))(format!("it holds no {what} in PEM"))
}

impl TlsFiles {
    /// Nothing is read yet.
    pub fn new(certificate: PathBuf, key: PathBuf) -> Self {
        Self { certificate, key }
    }

    /// The chain and the key as DER, for another server than the daemon's.
    ///
    /// # Errors
    /// If a file cannot be read or is no PEM, or the key is not the certificate's.
    #[allow(clippy::type_complexity)]
    pub fn to_der(&self) -> Result<(Vec<Vec<u8>>, Zeroizing<Vec<u8>>), StartError> {
        let (chain, key) = self.parse()?;
        let der = (chain.iter().map(|it| it.to_vec()).collect(), key.secret_der().to_vec().into());
        acceptor(chain, key).map(|_| der)
    }

    fn acceptor(&self) -> Result<TlsAcceptor, StartError> {
        let (chain, key) = self.parse()?;
        acceptor(chain, key)
    }

    fn parse(&self) -> Result<(Vec<CertificateDer<'static>>, PrivateKeyDer<'static>), StartError> {
        let chain: Result<Vec<_>, _> =
            CertificateDer::pem_slice_iter(read(&self.certificate)?.as_bytes()).collect();
        let chain = chain.ok().filter(|chain| !chain.is_empty());
        let chain = chain.ok_or_else(|| not_pem(&self.certificate, "certificate"))?;
        let key = PrivateKeyDer::from_pem_slice(read(&self.key)?.as_bytes());
        let key = key.map_err(|_| not_pem(&self.key, "private key"))?;
        Ok((chain, key))
    }
}

fn acceptor(
    chain: Vec<CertificateDer<'static>>,
    key: PrivateKeyDer<'static>,
) -> Result<TlsAcceptor, StartError> {
    #[allow(deprecated, reason = "the provider with post-quantum key exchange is a large C build")]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let builder = rustls::ServerConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
    let config = builder.and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, key));
    Ok(Arc::new(config.map_err(failed("cannot set up TLS"))?).into())
}

pub(crate) struct Tls {
    files: TlsFiles,
    acceptor: Mutex<TlsAcceptor>,
}

impl Tls {
    pub fn open(files: &TlsFiles) -> Result<Self, StartError> {
        Ok(Self { acceptor: Mutex::new(files.acceptor()?), files: files.clone() })
    }

    /// For new connections. Those that are open go on as they are.
    pub fn reload(&self) -> Result<(), StartError> {
        *self.acceptor.lock() = self.files.acceptor()?;
        Ok(())
    }

    pub fn acceptor(&self) -> TlsAcceptor {
        self.acceptor.lock().clone()
    }
}
