//! A TCP or Unix socket, with TLS or without.

use std::path::PathBuf;
use std::sync::Arc;
use std::{fmt, io};

use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpListener;

use super::tls::{Tls, TlsFiles};
use crate::error::{StartError, failed};

pub(super) trait Duplex: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Duplex for T {}

enum Socket {
    Tcp(TcpListener),
    #[cfg(unix)]
    Unix(tokio::net::UnixListener, PathBuf),
}

/// A bound socket.
pub struct Listener {
    socket: Socket,
    pub(crate) tls: Option<Arc<Tls>>,
}

impl fmt::Debug for Listener {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Listener").field(&self.url()).finish()
    }
}

#[cfg(unix)]
fn bind_unix(path: PathBuf) -> io::Result<Socket> {
    use std::os::unix::fs::FileTypeExt;
    // A killed daemon leaves its socket behind.
    let is_socket = path.symlink_metadata().is_ok_and(|metadata| metadata.file_type().is_socket());
    let is_refused = |error: io::Error| error.kind() == io::ErrorKind::ConnectionRefused;
    if is_socket && std::os::unix::net::UnixStream::connect(&path).is_err_and(is_refused) {
        std::fs::remove_file(&path)?;
    }
    Ok(Socket::Unix(tokio::net::UnixListener::bind(&path)?, path))
}

impl Listener {
    /// Binds `HOST:PORT` or `unix:PATH`. A port alone is on loopback, and port 0 is any free one.
    ///
    /// # Errors
    /// If the address cannot be bound, or the certificate or its key cannot be used.
    pub async fn bind(address: &str, tls: Option<&TlsFiles>) -> Result<Self, StartError> {
        let tls = tls.map(Tls::open).transpose()?.map(Arc::new);
        let socket = match (address.strip_prefix("unix:"), address.trim_start_matches(':').parse::<u16>()) {
            #[cfg(unix)]
            (Some(path), _) => bind_unix(path.into()),
            (_, Ok(port)) => TcpListener::bind(("127.0.0.1", port)).await.map(Socket::Tcp),
            _ => TcpListener::bind(address).await.map(Socket::Tcp),
        };
        let socket = socket.map_err(failed(format!("cannot listen on {address}")))?;
        let is_exposed = match &socket {
            Socket::Tcp(tcp) => tcp.local_addr().is_ok_and(|address| !address.ip().is_loopback()),
            #[cfg(unix)]
            Socket::Unix(..) => false,
        };
        if is_exposed && tls.is_none() {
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
                let address = tcp.local_addr().expect("a bound socket has an address");
                format!("{scheme}://{address}")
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
