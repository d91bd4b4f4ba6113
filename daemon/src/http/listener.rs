//! A TCP or Unix socket, with TLS or without.

use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpListener;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::{TlsAcceptor, rustls};

use crate::{StartError, failed};

pub(super) trait Duplex: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Duplex for T {}

/// A certificate chain and its private key, as PEM.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TlsFiles {
    /// The chain, the server's own certificate first.
    pub certificate: PathBuf,
    /// The key.
    pub key: PathBuf,
}

impl TlsFiles {
    /// Nothing is read yet.
    pub fn new(certificate: PathBuf, key: PathBuf) -> Self {
        Self { certificate, key }
    }

    fn acceptor(&self) -> Result<TlsAcceptor, StartError> {
        let read = |path: &PathBuf| {
            let text = std::fs::File::open(path).and_then(|file| rlnx_text::read_text(file, 1 << 20));
            text.map_err(failed(format!("cannot read {}", path.display())))
        };
        // The parser's errors quote the line, which may be the key's.
        let not_pem = |path: &PathBuf, what| {
            failed(format!("cannot use {}", path.display()))(format!("it holds no {what} in PEM"))
        };
        let chain = CertificateDer::pem_slice_iter(read(&self.certificate)?.as_bytes())
            .collect::<Result<Vec<_>, _>>();
        let chain = chain
            .ok()
            .filter(|chain| !chain.is_empty())
            .ok_or_else(|| not_pem(&self.certificate, "certificate"))?;
        let key = PrivateKeyDer::from_pem_slice(read(&self.key)?.as_bytes())
            .map_err(|_| not_pem(&self.key, "private key"))?;
        #[allow(deprecated, reason = "the provider with post-quantum key exchange is a large C build")]
        let builder =
            rustls::ServerConfig::builder_with_provider(Arc::new(rustls::crypto::ring::default_provider()));
        let config = builder
            .with_safe_default_protocol_versions()
            .and_then(|it| it.with_no_client_auth().with_single_cert(chain, key));
        Ok(Arc::new(config.map_err(failed("cannot set up TLS"))?).into())
    }
}

enum Socket {
    Tcp(TcpListener),
    #[cfg(unix)]
    Unix(tokio::net::UnixListener, PathBuf),
}

/// A bound socket.
pub struct Listener {
    socket: Socket,
    pub(super) tls: Option<TlsAcceptor>,
}

#[cfg(unix)]
fn bind_unix(path: PathBuf) -> io::Result<Socket> {
    use std::os::unix::fs::FileTypeExt;
    // A killed daemon leaves its socket behind.
    let is_socket = path.symlink_metadata().is_ok_and(|metadata| metadata.file_type().is_socket());
    if is_socket
        && std::os::unix::net::UnixStream::connect(&path)
            .is_err_and(|error| error.kind() == io::ErrorKind::ConnectionRefused)
    {
        std::fs::remove_file(&path)?;
    }
    Ok(Socket::Unix(tokio::net::UnixListener::bind(&path)?, path))
}

impl Listener {
    /// Binds `HOST:PORT` or `unix:PATH`. A port alone is on loopback, and port 0 is any free one.
    pub async fn bind(address: &str, tls: Option<&TlsFiles>) -> Result<Self, StartError> {
        let tls = tls.map(TlsFiles::acceptor).transpose()?;
        let socket = match (address.strip_prefix("unix:"), address.trim_start_matches(':').parse::<u16>()) {
            #[cfg(unix)]
            (Some(path), _) => bind_unix(path.into()),
            (_, Ok(port)) => TcpListener::bind(("127.0.0.1", port)).await.map(Socket::Tcp),
            _ => TcpListener::bind(address).await.map(Socket::Tcp),
        };
        let socket = socket.map_err(failed(format!("cannot listen on {address}")))?;
        if matches!(&socket, Socket::Tcp(tcp) if tls.is_none() && tcp.local_addr().is_ok_and(|it| !it.ip().is_loopback()))
        {
            tracing::warn!(
                "listening beyond loopback without TLS: the token, and secrets sent to /v1/prove, travel in the clear"
            );
        }
        Ok(Self { socket, tls })
    }

    /// Where it is reached: a URL, or `unix:PATH`.
    pub fn url(&self) -> String {
        let scheme = if self.tls.is_some() { "https" } else { "http" };
        match &self.socket {
            Socket::Tcp(tcp) => {
                tcp.local_addr().map(|address| format!("{scheme}://{address}")).unwrap_or_default()
            }
            #[cfg(unix)]
            Socket::Unix(_, path) => format!("unix:{}", path.display()),
        }
    }

    pub(super) async fn accept(&self) -> io::Result<Box<dyn Duplex>> {
        match &self.socket {
            Socket::Tcp(tcp) => {
                let (stream, _) = tcp.accept().await?;
                stream.set_nodelay(true).ok();
                Ok(Box::new(stream))
            }
            #[cfg(unix)]
            Socket::Unix(unix, _) => Ok(Box::new(unix.accept().await?.0)),
        }
    }
}

#[cfg(unix)]
impl Drop for Listener {
    fn drop(&mut self) {
        if let Socket::Unix(_, path) = &self.socket {
            std::fs::remove_file(path).ok();
        }
    }
}
