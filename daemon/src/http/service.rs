//! What the routes share.

use std::sync::{Arc, OnceLock};

use axum::http::{HeaderMap, header};
use rlnx::{Clock, Mesh};
use tokio::sync::{Semaphore, watch};
use tokio_util::sync::CancellationToken;

use super::connections::Connections;
use crate::failure::{Code, Failure};
use crate::fleet::Fleet;
use crate::health::{Health, Part};
use crate::proofs::{Proving, Verifying};
use crate::publishing::Publishing;
use crate::queue::Requests;
use crate::settings::Limits;
use crate::token::Token;
use crate::validation::Validation;

pub(crate) struct Service {
    pub token: watch::Sender<Token>,
    pub limits: Limits,
    pub clock: Clock,
    pub health: Arc<Health>,
    pub connections: Arc<Connections>,
    /// Bytes of bodies that may yet be held.
    pub body_room: Arc<Semaphore>,
    pub verify: Requests<Verifying>,
    pub prove: Option<Arc<Requests<Proving>>>,
    pub validate: Option<Requests<Validation>>,
    pub publish: Option<Arc<Requests<Publishing>>>,
    pub fleet: Option<Arc<Fleet>>,
    pub mesh: OnceLock<Box<dyn Mesh>>,
    /// No new request is taken.
    pub stopping: CancellationToken,
}

pub(super) fn lacking(what: &str) -> Failure {
    Code::NotConfigured.because(format_args!("this daemon was started without {what}"))
}

impl Service {
    pub(super) fn is_token_in(&self, headers: &HeaderMap) -> bool {
        headers.get(header::AUTHORIZATION).is_some_and(|value| self.token.borrow().is_in(value.as_bytes()))
    }

    pub(super) fn require_mesh(&self) -> Result<&dyn Mesh, Failure> {
        let mesh = self.mesh.get().map(|mesh| &**mesh);
        mesh.ok_or_else(|| Code::NotConfigured.because("only `rlnx relay` receives messages"))
    }

    /// The gate keeps its own count, which nothing else reads.
    pub fn note_gate_panics(&self) {
        let Some(mesh) = self.mesh.get() else { return };
        let counter = self.health.metrics().panics.with_label_values(&["gate"]);
        if mesh.panics() > counter.get() {
            self.health.metrics().raise(&counter, mesh.panics());
            self.health.warn(Part::Workers, "a batch of gossip was lost to a panic");
        }
    }

    pub(super) fn render_metrics(&self) -> String {
        let metrics = self.health.metrics();
        let queues = [
            Some(self.verify.waiting()),
            self.prove.as_deref().map(Requests::waiting),
            self.validate.as_ref().map(Requests::waiting),
            self.publish.as_deref().map(Requests::waiting),
        ];
        for (name, waiting) in queues.into_iter().flatten() {
            metrics.waiting.with_label_values(&[name]).set(waiting as i64);
        }
        if let Some(prove) = &self.prove {
            metrics.note_prover(&prove.work().prover);
        }
        self.note_gate_panics();
        if let Some(mesh) = self.mesh.get() {
            metrics.note_mesh(mesh.as_ref());
        }
        let parts = [
            ("group", self.validate.is_some()),
            ("fleet", self.fleet.is_some()),
            ("relay", self.mesh.get().is_some()),
        ];
        for (part, is_enabled) in parts {
            metrics.enabled.with_label_values(&[part]).set(is_enabled.into());
        }
        // A part that is not there has no outage.
        if self.validate.is_none() {
            metrics.group_up.set(1);
        }
        metrics.fleet_up.set(self.fleet.as_ref().is_none_or(|fleet| fleet.check_reachable().is_ok()).into());
        metrics.render()
    }
}
