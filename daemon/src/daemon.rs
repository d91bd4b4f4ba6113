//! Puts the parts together, and takes them apart in order.

use std::sync::{Arc, Mutex, OnceLock, mpsc};
use std::thread::JoinHandle;

use rlnx_prover::{Ledger, MessageIds, Prover};
use rlnx_verifier::{Decision, LogError, NullifierLog, Validator, Verifier};
use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;

use crate::batcher::Batcher;
use crate::failure::Code;
use crate::fleet::{Fleet, SharedIds, SharedLog};
use crate::metrics::Metrics;
use crate::publishing::{Publisher, Publishing, Replies, Senders};
use crate::settings::Clock;
use crate::work::{OnPool, Validation};
use crate::{Evidence, Limits, Listener, Mesh, Settings, StartError, Token, failed, follower, http};

/// What the routes share.
pub(crate) struct Service {
    pub token: Token,
    pub limits: Limits,
    /// Bytes of bodies that may yet be held.
    pub body_room: Arc<Semaphore>,
    pub metrics: Arc<Metrics>,
    pub prover: Option<Arc<Prover>>,
    pub prove: Option<Batcher<OnPool<Prover>>>,
    pub verify: Batcher<OnPool<Verifier>>,
    pub validate: Option<(OnPool<Validation>, Batcher<OnPool<Validation>>)>,
    pub publish: Option<(Arc<Publishing>, Batcher<Publisher>)>,
    pub fleet: Option<Arc<Fleet>>,
    pub mesh: OnceLock<Box<dyn Mesh>>,
    /// No new request is taken.
    pub stopping: CancellationToken,
    /// After `stopping`, the accepted requests have their answers. Until then they may need this host
    /// to take the fleet's jobs.
    pub answered: CancellationToken,
}

impl Service {
    /// Whether no proof is being made.
    pub fn is_idle(&self) -> bool {
        self.prove.iter().all(Batcher::is_idle) && self.publish.iter().all(|(_, queue)| queue.is_idle())
    }

    fn new(settings: Settings) -> Result<Self, StartError> {
        let Settings {
            state,
            token,
            verifier,
            prover,
            group,
            senders,
            senders_unused,
            rules,
            fixed_time,
            limits,
            fleet,
            ..
        } = settings;
        let (metrics, clock, verifier, prover) =
            (Arc::new(Metrics::new()), Clock(fixed_time), Arc::new(verifier), prover.map(Arc::new));
        let pool = |name: &'static str| {
            let builder = rayon::ThreadPoolBuilder::new().num_threads(rayon::current_num_threads());
            builder
                .thread_name(move |i| format!("{name}-{i}"))
                .build()
                .map(Arc::new)
                .map_err(failed("cannot start the threads"))
        };
        let verifying = OnPool { inner: verifier.clone(), pool: pool("verify")?, metrics: metrics.clone() };
        let proving = prover
            .clone()
            .map(|inner| Ok(OnPool { inner, pool: pool("prove")?, metrics: metrics.clone() }))
            .transpose()?;

        // The log's lock keeps a second daemon out of the folder, so it comes before anything else there.
        rlnx_storage::create_private_folder(&state)
            .map_err(failed(format!("cannot create {}", state.display())))?;
        let log = NullifierLog::open(&state.join("nullifiers"), &rules).map_err(failed("cannot start"))?;
        let ledger = Ledger::open(&state.join("ledger.sqlite")).map_err(failed("cannot start"))?;
        for commitment in senders.iter().map(|sender| sender.identity.commitment()) {
            let noted = if senders_unused {
                ledger.declare_unused(commitment)
            } else {
                ledger.introduce(commitment, clock.now())
            };
            noted.map_err(failed("cannot start"))?;
        }
        let fleet = fleet
            .map(|settings| Fleet::new(settings, rules, clock, &senders, &ledger, limits.waiting_proofs))
            .transpose()?;
        let (validator, ids, ids_failed): (_, Arc<dyn MessageIds>, _) = match &fleet {
            None => (Validator::new(verifier, rules, log), Arc::new(ledger), Code::StorageFailed),
            Some(fleet) => (
                Validator::new(verifier, rules, SharedLog::new(fleet.clone(), log)),
                Arc::new(SharedIds(fleet.clone())),
                Code::FleetUnavailable,
            ),
        };

        let validate = group.clone().map(|group| {
            let inner = Arc::new(Validation {
                validator: Mutex::new(validator),
                group,
                clock,
                evidence: Evidence::in_state(&state),
            });
            let validating = OnPool { inner, pool: verifying.pool.clone(), metrics: metrics.clone() };
            Ok((validating.clone(), Batcher::start(validating, limits.waiting_verifications, &metrics)?))
        });
        let publish = proving.clone().zip(group).filter(|_| !senders.is_empty()).map(|(prover, group)| {
            let shape = prover.inner.circuit().shape().unwrap_or_default();
            let publishing = Arc::new(Publishing {
                prover,
                senders: Senders::new(senders, group, shape.scheme),
                ids,
                ids_failed,
                rules,
                clock,
            });
            let publisher = Publisher {
                publishing: publishing.clone(),
                replies: Replies::open(&state.join("replies.sqlite"))?,
            };
            Ok((publishing, Batcher::start(publisher, limits.waiting_proofs, &metrics)?))
        });
        Ok(Self {
            token,
            limits,
            body_room: Arc::new(Semaphore::new(
                limits.body_bytes.saturating_mul(8).min(Semaphore::MAX_PERMITS),
            )),
            prover,
            prove: proving
                .map(|proving| Batcher::start(proving, limits.waiting_proofs, &metrics))
                .transpose()?,
            validate: validate.transpose()?,
            publish: publish.transpose()?,
            verify: Batcher::start(verifying, limits.waiting_verifications, &metrics)?,
            metrics,
            fleet,
            mesh: OnceLock::new(),
            stopping: CancellationToken::new(),
            answered: CancellationToken::new(),
        })
    }
}

/// A daemon whose workers are running.
pub struct Daemon {
    service: Arc<Service>,
    /// Each helper runs until its sender is dropped.
    helpers: Vec<(mpsc::Sender<()>, Option<JoinHandle<()>>)>,
}

impl Daemon {
    /// Opens the state and starts the workers, with as many threads as the current rayon pool has.
    ///
    /// # Panics
    /// If a fleet is asked for outside a multi-threaded tokio runtime.
    pub fn start(mut settings: Settings) -> Result<Self, StartError> {
        let (slasher, evidence) = (settings.slasher.take(), Evidence::in_state(&settings.state));
        let mut daemon = Self { service: Arc::new(Service::new(settings)?), helpers: Vec::new() };
        daemon.spawn("follower", |service, stop| {
            service.validate.iter().for_each(|(validating, _)| {
                follower::follow_group(&*validating.inner.group, &service.metrics, stop)
            });
        })?;
        daemon.spawn("preparer", |service, stop| {
            service.prover.iter().for_each(|prover| prover.warm_up());
            follower::prepare_senders(service, stop);
        })?;
        daemon.spawn("ahead", follower::work_ahead)?;
        if let Some(slasher) = slasher {
            daemon.spawn("slasher", move |_, stop| evidence.prosecute(&slasher, stop))?;
            // It may wait minutes for blocks, and the next start takes up its cases.
            daemon.helpers.last_mut().map(|(_, thread)| thread.take());
        }
        Ok(daemon)
    }

    /// Validates with the daemon's own log, for a relay's gate. It blocks. `None` without a group.
    #[allow(clippy::type_complexity)]
    pub fn validator(&self) -> Option<impl Fn(&[&[u8]]) -> Result<Vec<Decision>, LogError> + Send + use<>> {
        let validating = self.service.validate.as_ref()?.0.clone();
        Some(move |messages: &[&[u8]]| {
            validating.validate(|validator, roots, now| validator.validate_batch(messages, roots, now))
        })
    }

    /// Sends what is published into `mesh`, and streams what that accepts. Only the first call counts.
    #[must_use]
    pub fn joined_to(self, mesh: impl Mesh + 'static) -> Self {
        self.service.mesh.get_or_init(|| Box::new(mesh));
        self
    }

    fn spawn(
        &mut self,
        name: &str,
        help: impl FnOnce(&Service, &mpsc::Receiver<()>) + Send + 'static,
    ) -> Result<(), StartError> {
        let (service, (running, stop)) = (self.service.clone(), mpsc::channel());
        let thread = std::thread::Builder::new().name(name.into()).spawn(move || help(&service, &stop));
        self.helpers.push((running, Some(thread.map_err(failed("cannot start a thread"))?)));
        Ok(())
    }

    /// Answers requests until `stop` ends, and then those that it has accepted.
    pub async fn serve(self, listener: Listener, stop: impl Future<Output = ()>) {
        let Self { service, helpers } = self;
        let stop = async {
            stop.await;
            tracing::info!("stopping once the accepted requests are answered");
            service.stopping.cancel();
        };
        let fleet_work = async {
            if let Some(fleet) = &service.fleet {
                fleet.run(&service).await;
            }
        };
        let answer = async {
            http::serve(listener, service.clone()).await;
            service.answered.cancel();
        };
        tokio::join!(stop, answer, fleet_work);
        let wind_down = move || {
            let threads: Vec<_> = helpers.into_iter().filter_map(|(_running, thread)| thread).collect();
            threads.into_iter().for_each(|thread| drop(thread.join()));
            service.publish.iter().for_each(|(_, queue)| queue.drain());
            service.validate.iter().for_each(|(_, queue)| queue.drain());
            service.prove.iter().for_each(Batcher::drain);
        };
        tokio::task::spawn_blocking(wind_down).await.ok();
    }
}
