//! Several daemons that share memberships and one view of spam, through NATS with JetStream.

mod ids;
mod jobs;
mod log;
mod stores;
mod worker;

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use async_nats::ServerAddr;
use async_nats::connection::State;
use rlnx_protocol::Fr;
use rlnx_protocol::waku::Rules;
use rlnx_prover::{History, Ledger};
use tokio::runtime::Handle;
use tokio::sync::Semaphore;
use tokio::time::sleep;

use crate::daemon::Service;
use crate::failure::{Code, Failure};
use crate::settings::Clock;
use crate::{FleetSettings, Sender, StartError, failed, lock};
pub(crate) use ids::SharedIds;
pub(crate) use log::SharedLog;
use stores::Stores;

type Fault = Box<dyn std::error::Error + Send + Sync>;

const RETRY: Duration = Duration::from_millis(500);

pub(crate) struct Fleet {
    settings: FleetSettings,
    servers: Vec<ServerAddr>,
    rules: Rules,
    clock: Clock,
    runtime: Handle,
    /// Requests that may yet wait here for a job's reply. Each credential has its own, since its hosts may be gone.
    room: Mutex<HashMap<String, Arc<Semaphore>>>,
    most_waiting: usize,
    /// What the local ledger knew of each sender when it stopped giving out its ids.
    handed_over: Mutex<Vec<(Fr, History)>>,
    stores: Mutex<Result<Arc<Stores>, String>>,
}

fn unavailable(cause: impl std::fmt::Display) -> Failure {
    Code::FleetUnavailable.because(format_args!("the fleet cannot be reached: {cause}"))
}

fn random_name() -> Result<String, Fault> {
    Ok(hex::encode(&rlnx_protocol::field::to_le_bytes(*rlnx_protocol::Secret::random()?.expose())[..16]))
}

impl Fleet {
    pub fn new(
        settings: FleetSettings,
        rules: Rules,
        clock: Clock,
        senders: &[Sender],
        ledger: &Ledger,
        most_waiting: usize,
    ) -> Result<Arc<Self>, StartError> {
        let refused = failed::<&str>("cannot join the fleet");
        let Ok(servers) = settings.url.split(',').map(|url| url.trim().parse()).collect() else {
            return Err(refused("expected URLs such as nats://127.0.0.1:4222"));
        };
        if settings.name.is_empty()
            || !settings.name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
        {
            return Err(refused("its name may have letters, digits and hyphens"));
        }
        let commitments = senders.iter().map(|sender| sender.identity.commitment());
        let handed_over = commitments
            .map(|it| Ok((it, ledger.hand_to_fleet(it, &rules)?)))
            .collect::<Result<_, rlnx_prover::LedgerError>>();
        let (handed_over, stores) = (
            Mutex::new(handed_over.map_err(failed("cannot join the fleet"))?),
            Mutex::new(Err("not yet connected".into())),
        );
        Ok(Arc::new(Self {
            settings,
            servers,
            rules,
            clock,
            runtime: Handle::current(),
            room: Mutex::default(),
            most_waiting: most_waiting.min(Semaphore::MAX_PERMITS),
            handed_over,
            stores,
        }))
    }

    /// Fails at once while NATS is away. Nothing falls back to local state.
    pub fn stores(&self) -> Result<Arc<Stores>, Failure> {
        let stores = lock(&self.stores).clone().map_err(unavailable)?;
        (stores.client.connection_state() == State::Connected)
            .then_some(stores)
            .ok_or_else(|| unavailable("NATS is not connected"))
    }

    /// For the threads that make batches.
    fn block_on<T>(&self, work: impl AsyncFnOnce(&Stores) -> Result<T, Fault>) -> Result<T, String> {
        let stores = self.stores().map_err(|failure| failure.error)?;
        self.runtime.block_on(work(&stores)).map_err(|fault| format!("NATS failed: {fault}"))
    }

    async fn join(&self) -> Result<Arc<Stores>, Fault> {
        let stores = Stores::open(&self.settings, &self.servers, &self.rules).await?;
        let handed_over = lock(&self.handed_over).clone();
        for (commitment, history) in handed_over {
            ids::take_over(&stores, &self.rules, self.clock.now(), commitment, &history).await?;
            // From here on the fleet may know more than the ledger did, so if NATS ever loses the
            // record, the ledger's word that nothing else used the credential no longer holds.
            lock(&self.handed_over).retain(|(it, _)| *it != commitment);
        }
        Ok(Arc::new(stores))
    }

    /// Joins, takes publish jobs, and joins again whenever NATS has been away, until the daemon stops.
    pub async fn run(&self, service: &Service) {
        while let Some(joined) = service.answered.run_until_cancelled(self.join()).await {
            let joined = joined.map_err(|fault| fault.to_string());
            let before = std::mem::replace(&mut *lock(&self.stores), joined.clone());
            match joined {
                Ok(stores) => {
                    tracing::info!("joined the fleet {}", self.settings.name);
                    if let Err(fault) = worker::take_jobs(&stores, service).await {
                        tracing::warn!("lost the fleet: {fault}");
                    }
                }
                Err(cause) if before.err().as_ref() != Some(&cause) => {
                    tracing::warn!("cannot join the fleet, so nothing is published: {cause}")
                }
                Err(_) => {}
            }
            service.answered.run_until_cancelled(sleep(RETRY)).await;
        }
    }
}
