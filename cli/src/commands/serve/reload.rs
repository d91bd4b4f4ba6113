//! The files that a running daemon reads again when it is told to.

use std::path::PathBuf;

use rlnx::Keys;
use rlnx_daemon::{Reloader, Token};

use super::signals::Hangups;
use crate::hints;
use crate::options::KeystoreFlags;

pub struct Sources {
    pub token_file: PathBuf,
    pub keys: Option<Keys>,
    pub password_file: Option<PathBuf>,
}

impl Sources {
    /// A password from a prompt, a pipe or the environment cannot be read again, so it stays.
    fn reload_password(&mut self) {
        let (Some(keys), Some(path)) = (&mut self.keys, &self.password_file) else { return };
        if !path.is_file() {
            return;
        }
        match KeystoreFlags::password_in(Some(path)).existing() {
            Ok(password) => keys.password = password,
            Err(error) => tracing::warn!("keeping the old password: {}", hints::explain(&error)),
        }
    }

    fn reload(&mut self, reloader: &Reloader) {
        reloader.set_token(Token::read(&self.token_file));
        reloader.reload_tls();
        self.reload_password();
        if let Some(keys) = &self.keys {
            reloader.change_senders(|held| {
                let (senders, fault) = keys.reload_senders(held);
                (senders, fault.map(|fault| hints::explain(&fault.into())))
            });
        }
    }

    pub async fn reload_on(mut self, mut hangups: Hangups, reloader: Reloader) {
        while hangups.next().await.is_some() {
            // Decrypting takes a while, in which other threads serve the requests.
            tokio::task::block_in_place(|| self.reload(&reloader));
        }
    }
}
