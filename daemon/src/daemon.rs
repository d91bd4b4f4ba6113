//! Puts the parts together, and takes them apart in order.

use std::fmt;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use parking_lot::Mutex;
use rlnx::{Clock, Mesh, MeshError, Sender, State};
use rlnx_group::Group;
use rlnx_protocol::waku::{Rules, WakuMessage};
use rlnx_prover::{Ledger, Prover};
use rlnx_verifier::{Decision, LogError, NullifierLog, Validator};
use tokio::sync::{Semaphore, watch};
use tokio_util::sync::CancellationToken;

use crate::background::{self, Background};
use crate::error::{StartError, failed};
use crate::failure::Code;
use crate::fleet::{self, Fleet, FleetIds, FleetLog};
use crate::health::{Health, Part};
use crate::http::{self, Connections, Listener, Service};
use crate::metrics::Metrics;
use crate::pool;
use crate::proofs::{Proving, Verifying};
use crate::publishing::{Doppelgangers, Ids, Lifetimes, LocalIds, Publishing, Replies, Senders};
use crate::queue::{Requests, Work};
use crate::reload::Reloader;
use crate::settings::{Limits, Settings};
use crate::validation::{Spammers, Validation};

/// All bodies that are held at once may take this many times the limit of one.
const BODIES_HELD: usize = 8;

/// What most parts need.
struct Base {
    state: State,
    rules: Rules,
    clock: Clock,
    limits: Limits,
    health: Arc<Health>,
    ledger: Arc<Ledger>,
    spammers: Arc<Spammers>,
    fleet: Option<(Arc<Fleet>, Arc<FleetIds>)>,
}

impl Base {
    fn open(settings: &Settings) -> Result<(Self, NullifierLog), StartError> {
        let rules = settings.rules;
        let clock = settings.fixed_time.map_or(Clock::System, Clock::Fixed);
        let health = Arc::new(Health::new(Metrics::new().into()));
        let open_state = || -> Result<_, rlnx::Error> {
            let state = State::open(&settings.state)?;
            // The log's lock keeps a second daemon out of the folder, so it comes before anything else there.
            let log = state.nullifier_log(&rules)?;
            let ledger = state.ledger(settings.keystore.as_deref())?;
            for commitment in settings.senders.iter().map(|sender| sender.identity.commitment()) {
                ledger.introduce(commitment, clock.now())?;
                // The flag may stand in a service's file, so it lifts the hold-off and overrules no count.
                if settings.senders_unused {
                    ledger.declare_unused(commitment)?;
                }
            }
            Ok((state, log, Arc::new(ledger)))
        };
        let (state, log, ledger) = open_state().map_err(failed("cannot start"))?;

        let mut fleet = None;
        if let Some(fleet_settings) = &settings.fleet {
            let most_jobs = settings.limits.waiting_proofs;
            let joined = Arc::new(Fleet::new(fleet_settings.clone(), rules, most_jobs, health.clone())?);
            fleet = Some((joined.clone(), Arc::new(FleetIds::new(joined, ledger.clone(), clock))));
        }
        let spammers = Arc::new(Spammers::new(state.evidence(), health.clone()));
        Ok((Self { state, rules, clock, limits: settings.limits, health, ledger, spammers, fleet }, log))
    }

    fn queue<W: Work>(&self, work: W, room: usize) -> Result<Requests<W>, StartError> {
        Requests::start(work.into(), room, self.health.clone())
    }

    fn start_proving(&self, prover: Prover) -> Result<Requests<Proving>, StartError> {
        let proving = Proving { prover, pool: pool::start("prove")?, health: self.health.clone() };
        self.queue(proving, self.limits.waiting_proofs)
    }

    fn start_publishing(
        &self,
        proving: Arc<Proving>,
        group: Arc<dyn Group>,
        senders: Vec<Sender>,
    ) -> Result<Requests<Publishing>, StartError> {
        let Self { rules, clock, .. } = *self;
        // A circuit with no graph refuses every message, so its scheme does not matter.
        let shape = proving.prover.circuit().shape().unwrap_or_default();
        let senders = Arc::new(Senders::new(senders, group, shape.scheme));
        let ids: Arc<dyn Ids> = match &self.fleet {
            Some((_, ids)) => ids.clone(),
            None => Arc::new(LocalIds { ledger: self.ledger.clone(), rules, health: self.health.clone() }),
        };
        let doppelgangers =
            Doppelgangers::new(senders.clone(), ids.clone(), rules, clock, self.health.clone()).into();
        let replies = Mutex::new(Replies::open(&self.state.replies_file())?);
        let publishing = Publishing { proving, senders, ids, doppelgangers, replies, rules, clock };
        self.queue(publishing, self.limits.waiting_proofs)
    }

    fn start_validation(
        &self,
        verifying: &Verifying,
        group: Arc<dyn Group>,
        log: NullifierLog,
        publishing: Option<&Publishing>,
        background: &mut Background,
    ) -> Result<Requests<Validation>, StartError> {
        let verifier = verifying.verifier.clone();
        let is_gossip = Arc::new(AtomicBool::new(false));
        let validator = match &self.fleet {
            None => Validator::new(verifier, self.rules, log),
            Some((fleet, _)) => {
                let log = FleetLog::new(fleet.clone(), log, is_gossip.clone())?;
                background.repeat("refill", log.refill_task(self.spammers.clone(), self.clock))?;
                Validator::new(verifier, self.rules, log)
            }
        };
        let validation = Validation {
            validator: Mutex::new(validator),
            group,
            rules: self.rules,
            clock: self.clock,
            spammers: self.spammers.clone(),
            doppelgangers: publishing.map(|publishing| publishing.doppelgangers.clone()),
            pool: verifying.pool.clone(),
            health: self.health.clone(),
            log_part: self.fleet.is_none().then_some(Part::NullifierLog),
            is_gossip,
        };
        self.queue(validation, self.limits.waiting_verifications)
    }
}

/// A stranger is told what is wrong with its message, and nothing of the operator's credentials or files.
async fn prove_for_stranger(
    service: Option<Arc<Service>>,
    message: WakuMessage,
) -> Result<Vec<u8>, MeshError> {
    let unavailable = || MeshError::Unavailable("this relay cannot make a proof now".into());
    let service = service.filter(|service| !service.stopping.is_cancelled()).ok_or_else(unavailable)?;
    http::prove_with_any(&service, String::new(), message).await.map_err(|failure| match failure.code {
        Code::BadRequest | Code::TooLarge => MeshError::Refused(failure.error),
        _ => unavailable(),
    })
}

/// A daemon whose workers are running.
pub struct Daemon {
    base: Base,
    service: Arc<Service>,
    background: Background,
}

impl Daemon {
    /// Opens the state and starts the workers, with as many threads as the current rayon pool has.
    ///
    /// # Errors
    /// If the state folder cannot be used or is another daemon's, or the fleet's settings make no sense.
    ///
    /// # Panics
    /// If a fleet is asked for outside a multi-threaded tokio runtime.
    pub fn start(settings: Settings) -> Result<Self, StartError> {
        let (base, log) = Base::open(&settings)?;
        let Settings {
            token, verifier, prover, group, senders, slasher, extender, limits, precompute, ..
        } = settings;
        let health = base.health.clone();
        let mut background = Background::new(health.clone());

        let verifying =
            Verifying { verifier: verifier.into(), pool: pool::start("verify")?, health: health.clone() };
        let prove = prover.map(|prover| base.start_proving(prover)).transpose()?.map(Arc::new);
        let publish = match (&prove, &group) {
            (Some(prove), Some(group)) if !senders.is_empty() => {
                Some(Arc::new(base.start_publishing(prove.work().clone(), group.clone(), senders)?))
            }
            _ => None,
        };
        let publishing = publish.as_ref().map(|queue| &**queue.work());
        if let (Some(publishing), Some(group)) = (publishing, &group) {
            let mut lifetimes =
                Lifetimes::new(publishing.senders.clone(), group.clone(), extender, health.clone());
            background.repeat_detached("lifetimes", move || {
                lifetimes.look_if_due();
                Duration::from_secs(1)
            })?;
        }
        let validate = match group {
            Some(group) => {
                Some(base.start_validation(&verifying, group, log, publishing, &mut background)?)
            }
            None => None,
        };
        let service = Arc::new(Service {
            token: watch::Sender::new(token),
            limits,
            clock: base.clock,
            health,
            connections: Connections::new(limits.connections),
            body_room: Semaphore::new(
                limits.body_bytes.saturating_mul(BODIES_HELD).min(Semaphore::MAX_PERMITS),
            )
            .into(),
            verify: base.queue(verifying, limits.waiting_verifications)?,
            prove,
            validate,
            publish,
            fleet: base.fleet.as_ref().map(|(fleet, _)| fleet.clone()),
            mesh: OnceLock::new(),
            stopping: CancellationToken::new(),
        });

        if let Some(slasher) = slasher {
            background.repeat_detached("slasher", background::slash(base.spammers.clone(), slasher))?;
        }
        let mut daemon = Self { base, service, background };
        daemon.start_background(precompute)?;
        Ok(daemon)
    }

    fn start_background(&mut self, precompute: usize) -> Result<(), StartError> {
        let Self { base, service, background } = self;
        let Base { state, ledger, spammers, health, .. } = &*base;
        let recovery = background::look_for_recovery(
            state.path().into(),
            ledger.clone(),
            spammers.clone(),
            health.clone(),
        );
        background.repeat("recovery", recovery)?;
        let watched = service.clone();
        background.repeat("watcher", move || {
            watched.note_gate_panics();
            Duration::from_secs(1)
        })?;

        let provers = (service.prove.clone(), service.publish.clone());
        let is_idle =
            move || provers.0.iter().all(|it| it.is_idle()) && provers.1.iter().all(|it| it.is_idle());
        if let Some(validate) = &service.validate {
            background.repeat(
                "follower",
                background::follow_group(validate.work().group.clone(), health.clone()),
            )?;
        }
        if let Some(prove) = &service.prove {
            background.repeat("ahead", background::work_ahead(prove.work().clone())?)?;
            background.repeat("faults", background::watch_prover(prove.work().clone()))?;
        }
        if let Some(publish) = &service.publish {
            if precompute > 0 {
                background.repeat(
                    "precomputer",
                    background::precompute(publish.work().clone(), precompute, is_idle)?,
                )?;
            }
            background
                .repeat("doppelgangers", background::settle_suspects(publish.work().doppelgangers.clone()))?;
            background.repeat("quotas", background::check_senders(publish.work().clone()))?;
        }
        Ok(())
    }

    /// Validates with the daemon's own log, for a relay's gate. It blocks. `None` without a group.
    #[allow(clippy::type_complexity)]
    pub fn validator(&self) -> Option<impl Fn(&[&[u8]]) -> Result<Vec<Decision>, LogError> + Send + use<>> {
        let validation = self.service.validate.as_ref()?.work().clone();
        Some(move |messages: &[&[u8]]| validation.validate_messages(messages))
    }

    /// Proves a stranger's message with any credential that has an id left, for a relay's light clients. It gives
    /// the message's bytes. `None` without a credential.
    #[allow(clippy::type_complexity)]
    pub fn sponsor(
        &self,
    ) -> Option<impl Fn(WakuMessage) -> BoxFuture<'static, Result<Vec<u8>, MeshError>> + Send + Sync + use<>>
    {
        self.service.publish.as_ref()?;
        // The service holds the relay, which holds this.
        let service = Arc::downgrade(&self.service);
        Some(move |message| prove_for_stranger(service.upgrade(), message).boxed())
    }

    /// Sends what is published into `mesh`, and streams what that accepts. Only the first call counts.
    #[must_use]
    pub fn joined_to(self, mesh: impl Mesh + 'static) -> Self {
        self.service.mesh.get_or_init(|| Box::new(mesh));
        self
    }

    /// What changes this daemon's settings while it serves on `listener`.
    pub fn reloader(&self, listener: &Listener) -> Reloader {
        Reloader {
            service: self.service.clone(),
            ledger: self.base.ledger.clone(),
            tls: listener.tls.clone(),
        }
    }

    /// Answers requests until `stop` ends, and then those that it has accepted.
    pub async fn serve(self, listener: Listener, stop: impl Future<Output = ()>) {
        let service = self.service.clone();
        let stopping = async move {
            stop.await;
            tracing::info!("stopping once the accepted requests are answered");
            service.stopping.cancel();
        };
        tokio::join!(stopping, self.serving(listener));
    }

    /// A future is compiled in the crate that polls it. In a box it is compiled here, and not again by each user.
    #[inline(never)]
    fn serving(self, listener: Listener) -> BoxFuture<'static, ()> {
        Box::pin(self.serve_until_stopped(listener))
    }

    async fn serve_until_stopped(self, listener: Listener) {
        let Self { base, service, background } = self;
        let answering = async {
            http::serve(listener, service.clone()).await;
            // Until now those requests may have needed this host to take the fleet's jobs.
            if let Some((fleet, _)) = &base.fleet {
                fleet.leave();
            }
        };
        let taking_part = async {
            if let Some((fleet, ids)) = &base.fleet {
                fleet::take_part(fleet, ids, service.publish.as_deref()).await;
            }
        };
        tokio::join!(answering, taking_part);

        let wind_down = move || {
            background.stop();
            if let Some(publish) = &service.publish {
                publish.drain();
            }
            if let Some(validate) = &service.validate {
                validate.drain();
            }
            if let Some(prove) = &service.prove {
                prove.drain();
            }
            if let Some(publish) = &service.publish {
                publish.work().doppelgangers.settle().ok();
            }
            if let Err(error) = base.ledger.return_leases() {
                tracing::warn!("a few leased ids are wasted: {error}");
            }
        };
        tokio::task::spawn_blocking(wind_down).await.ok();
    }
}

impl fmt::Debug for Daemon {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Daemon").field("state", &self.base.state).finish_non_exhaustive()
    }
}
