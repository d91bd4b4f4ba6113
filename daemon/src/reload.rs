//! New settings for a running daemon.

use std::fmt;
use std::sync::Arc;

use rlnx::Sender;
use rlnx_prover::Ledger;

use crate::error::StartError;
use crate::health::Part;
use crate::http::{Service, Tls};
use crate::token::Token;

/// Changes a running daemon's token, senders and certificate, and drops no request. Each stands for
/// itself: a fault in one leaves its old setting, and shows in the log, the metrics and `/readyz`.
#[derive(Clone)]
pub struct Reloader {
    pub(crate) service: Arc<Service>,
    pub(crate) ledger: Arc<Ledger>,
    pub(crate) tls: Option<Arc<Tls>>,
}

impl Reloader {
    fn report(&self, part: Part, what: &str, fault: Option<impl fmt::Display>) {
        match fault {
            Some(fault) => {
                self.service.health.warn_anew(part, format_args!("keeping the old {what}: {fault}"))
            }
            None => {
                self.service.health.recover(part);
                tracing::info!("reloaded the {what}");
            }
        }
    }

    /// Requests from now on need this token. If it differs, streams of messages end, since one
    /// that a leaked token has opened would otherwise go on for ever.
    pub fn set_token(&self, token: Result<Token, StartError>) {
        if let Ok(token) = &token
            && !token.is_same_as(&self.service.token.borrow())
        {
            self.service.token.send_replace(token.clone());
            self.service.connections.token_has_changed();
        }
        self.report(Part::TokenFile, "token", token.err());
    }

    /// Reads the listener's certificate and key again, if it has any.
    pub fn reload_tls(&self) {
        if let Some(tls) = &self.tls {
            self.report(Part::TlsFiles, "certificate", tls.reload().err());
        }
    }

    /// `change` is given the senders that are held. It returns those to hold from now on, and the
    /// fault, if any, that made it keep old ones. It is not called if the daemon started with none.
    pub fn change_senders<E: fmt::Display>(
        &self,
        change: impl FnOnce(&[Sender]) -> (Vec<Sender>, Option<E>),
    ) {
        let Some(queue) = &self.service.publish else { return };
        let publishing = queue.work();
        let held: Vec<Sender> = publishing.senders.all().iter().map(|sender| Sender::clone(sender)).collect();
        let (senders, fault) = change(&held);

        for sender in &senders {
            // Its first id does the same if this fails, and reports the failure.
            self.ledger.introduce(sender.identity.commitment(), publishing.clock.now()).ok();
        }
        let gone = publishing.senders.replace(senders);
        publishing.doppelgangers.senders_have_changed();
        for sender in gone {
            publishing.proving.prover.forget(sender.identity.secret());
            self.service.health.metrics().quota_left.remove_label_values(&[&sender.name]).ok();
            tracing::info!("no longer holding the credential {}", sender.name.escape_debug());
        }
        publishing.check_senders();
        self.report(Part::Keystore, "credentials", fault);
    }
}

impl fmt::Debug for Reloader {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Reloader").finish_non_exhaustive()
    }
}
