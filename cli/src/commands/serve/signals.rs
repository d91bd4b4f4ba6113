//! The signals that a daemon acts on.

use std::io;

use tokio::runtime::Runtime;
#[cfg(unix)]
use tokio::signal::unix::{Signal, SignalKind, signal};

/// Ends on SIGTERM or Ctrl-C. The signals are caught from this call on.
pub fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    #[cfg(unix)]
    let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    #[cfg(windows)]
    let (mut terminate, mut interrupt) =
        (tokio::signal::windows::ctrl_close()?, tokio::signal::windows::ctrl_c()?);
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

/// SIGHUP, which asks for a reload.
pub struct Hangups(#[cfg(unix)] Signal);

#[cfg(unix)]
impl Hangups {
    /// From this call on the signal does not end the process.
    pub fn catch(runtime: &Runtime) -> io::Result<Self> {
        let _inside = runtime.enter();
        signal(SignalKind::hangup()).map(Self)
    }

    /// Several that came since the last call count as one.
    pub async fn next(&mut self) -> Option<()> {
        self.0.recv().await
    }
}

/// Other systems have no such signal.
#[cfg(not(unix))]
impl Hangups {
    pub fn catch(_: &Runtime) -> io::Result<Self> {
        Ok(Self())
    }

    pub async fn next(&mut self) -> Option<()> {
        None
    }
}
