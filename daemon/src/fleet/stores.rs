//! The fleet's stream and buckets.

use std::sync::OnceLock;
use std::time::Duration;

use async_nats::jetstream::kv::Store;
use async_nats::jetstream::stream::{self, DiscardPolicy, RetentionPolicy, Stream};
use async_nats::jetstream::{self, Context};
use async_nats::{Client, ConnectOptions, ServerAddr};
use rlnx_protocol::waku::Rules;

use super::kv::{create, random_name};
use crate::error::Cause;
use crate::publishing::KEPT_FOR;
use crate::settings::FleetSettings;

/// The version of every value that the fleet stores. Keys and fields that a host may ignore need no new one.
const FORMAT: u32 = 1;

const TIMEOUT: Duration = Duration::from_secs(4);

/// How long a job may wait for a host.
pub(super) const JOB_LIFETIME: Duration = Duration::from_secs(60);

const MOST_JOBS: i64 = 4096;

/// The bucket that all fleets on the same servers share. No fleet's name has an underscore.
const ALL_FLEETS: &str = "rlnx_all_fleets";

pub(super) struct Stores {
    pub name: String,
    /// Made with the bucket of ids, so it differs between servers, and after that bucket is lost.
    pub id: String,
    pub client: Client,
    pub context: Context,
    pub jobs: Stream,
    pub ids: Store,
    pub nullifiers: Store,
    pub replies: Store,
    /// Empty while the servers do not let this host have it.
    pub all_fleets: OnceLock<Store>,
    replicas: usize,
}

async fn connect(settings: &FleetSettings, servers: &[ServerAddr]) -> Result<Client, Cause> {
    let mut options = ConnectOptions::new().name("rlnx").connection_timeout(TIMEOUT).ping_interval(TIMEOUT);
    options = match servers.first().map(|server| (server.username(), server.password())) {
        Some((Some(user), Some(password))) => options.user_and_password(user.into(), password.into()),
        Some((Some(token), None)) => options.token(token.into()),
        _ => options,
    };
    if let Some(path) = &settings.credentials {
        options = options.credentials_file(path).await?;
    }
    Ok(options.connect(servers).await?)
}

/// The client's own call for this fails on NATS 2.9. It would also let replicas answer reads, where
/// the leader is never behind.
async fn bucket(context: &Context, name: &str, max_age: Duration, replicas: usize) -> Result<Store, Cause> {
    let config = stream::Config {
        name: format!("KV_{name}"),
        subjects: vec![format!("$KV.{name}.>")],
        max_messages_per_subject: 1,
        max_age,
        discard: DiscardPolicy::New,
        allow_rollup: true,
        deny_delete: true,
        num_replicas: replicas,
        ..Default::default()
    };
    context.get_or_create_stream(config).await?;
    Ok(context.get_key_value(name).await?)
}

async fn job_stream(context: &Context, fleet: &str, replicas: usize) -> Result<Stream, Cause> {
    let config = stream::Config {
        name: format!("{fleet}_jobs"),
        subjects: vec![format!("{fleet}.jobs.*")],
        retention: RetentionPolicy::WorkQueue,
        discard: DiscardPolicy::New,
        max_messages: MOST_JOBS,
        max_age: JOB_LIFETIME,
        duplicate_window: JOB_LIFETIME,
        num_replicas: replicas,
        ..Default::default()
    };
    Ok(context.get_or_create_stream(config).await?)
}

/// The first host's value of a key.
async fn agree(store: &Store, key: &str, ours: &str) -> Result<String, Cause> {
    let theirs = create(store, key, ours.to_owned().into()).await?;
    Ok(theirs.map_or_else(|| ours.into(), |theirs| String::from_utf8_lossy(&theirs).into()))
}

impl Stores {
    pub async fn open(
        settings: &FleetSettings,
        servers: &[ServerAddr],
        rules: &Rules,
    ) -> Result<Self, Cause> {
        let FleetSettings { name, replicas, .. } = settings.clone();
        let client = connect(settings, servers).await?;
        let mut context = jetstream::new(client.clone());
        context.set_timeout(TIMEOUT);

        let ids = bucket(&context, &format!("{name}_ids"), Duration::ZERO, replicas).await?;
        let scope = rules.external_nullifier(0);
        let ours = format!("format {FORMAT}, epochs of {} s, scope {scope}", rules.epoch_seconds);
        let theirs = agree(&ids, "fleet", &ours).await?;
        if theirs != ours {
            return Err(format!("it has {theirs:?}, and this host {ours:?}").into());
        }
        let id = agree(&ids, "id", &random_name()?).await?;

        // Under the oldest rules an epoch is fresh from one before it to one after it.
        let fresh_for = Duration::from_secs(3 * u64::from(rules.epoch_seconds.get()) + 120);
        let nullifiers = bucket(&context, &format!("{name}_nullifiers"), fresh_for, replicas).await?;
        let replies = bucket(&context, &format!("{name}_replies"), KEPT_FOR, replicas).await?;
        let jobs = job_stream(&context, &name, replicas).await?;

        let all_fleets = OnceLock::new();
        let stores = Self { name, id, client, context, jobs, ids, nullifiers, replies, all_fleets, replicas };
        // One failure may be another host making it at the same moment. The session reports a second.
        if stores.open_all_fleets().await.is_err() {
            stores.open_all_fleets().await.ok();
        }
        Ok(stores)
    }

    /// A fleet works without this bucket, since its user may have been given only the fleet's own subjects.
    pub async fn open_all_fleets(&self) -> Result<(), Cause> {
        if self.all_fleets.get().is_none() {
            let opened = bucket(&self.context, ALL_FLEETS, Duration::ZERO, self.replicas).await.map_err(|cause| {
                format!("without the bucket {ALL_FLEETS}, another fleet with the same credential goes unnoticed: {cause}")
            })?;
            self.all_fleets.get_or_init(|| opened);
        }
        Ok(())
    }

    /// Fails if a stream or a bucket is gone, or the ids are another fleet's. Otherwise tells of the
    /// nullifier bucket when it was made, and whether it is empty.
    pub async fn check(&self) -> Result<(i64, bool), Cause> {
        self.jobs.get_info().await?;
        self.replies.stream.get_info().await?;
        if let Some(all_fleets) = self.all_fleets.get() {
            all_fleets.stream.get_info().await?;
        }
        if self.ids.get("id").await?.is_none_or(|id| id != self.id) {
            return Err("its bucket of ids has been lost".into());
        }
        let info = self.nullifiers.stream.get_info().await?;
        Ok((info.created.unix_timestamp_nanos() as i64, info.state.messages == 0))
    }
}
