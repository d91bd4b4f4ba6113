//! The fleet's stream and buckets.

use std::time::Duration;

use async_nats::jetstream::kv::{CreateErrorKind, Operation, Store, UpdateErrorKind};
use async_nats::jetstream::stream::{self, DiscardPolicy, RetentionPolicy, Stream};
use async_nats::jetstream::{self, Context};
use async_nats::{Client, ConnectOptions, ServerAddr};
use bytes::Bytes;
use rlnx_protocol::waku::Rules;

use super::Fault;
use crate::FleetSettings;
use crate::publishing::KEPT_FOR;

/// The version of every value that the fleet stores.
const FORMAT: u32 = 1;

const TIMEOUT: Duration = Duration::from_secs(4);

/// How long a job may wait for a host.
pub(super) const JOB_LIFETIME: Duration = Duration::from_secs(60);

const MOST_JOBS: i64 = 4096;

/// Tries at a compare-and-swap. Each failure means that another host succeeded.
const MOST_SWAPS: usize = 200;

pub(crate) struct Stores {
    pub(super) name: String,
    pub(super) client: Client,
    pub(super) context: Context,
    pub(super) jobs: Stream,
    pub(super) ids: Store,
    pub(super) nullifiers: Store,
    pub(super) replies: Store,
}

impl Stores {
    pub(super) async fn open(
        settings: &FleetSettings,
        servers: &[ServerAddr],
        rules: &Rules,
    ) -> Result<Self, Fault> {
        let mut options =
            ConnectOptions::new().name("rlnx").connection_timeout(TIMEOUT).ping_interval(TIMEOUT);
        options = match servers.first().map(|server| (server.username(), server.password())) {
            Some((Some(user), Some(password))) => options.user_and_password(user.into(), password.into()),
            Some((Some(token), None)) => options.token(token.into()),
            _ => options,
        };
        if let Some(path) = &settings.credentials {
            options = options.credentials_file(path).await?;
        }
        let (client, name) = (options.connect(servers).await?, settings.name.clone());
        let mut context = jetstream::new(client.clone());
        context.set_timeout(TIMEOUT);

        let bucket = async |suffix: &str, max_age| -> Result<Store, Fault> {
            // The client's own call for this fails on NATS 2.9. It would also let replicas answer
            // reads, where the leader is never behind.
            let bucket = format!("{name}_{suffix}");
            let config = stream::Config {
                name: format!("KV_{bucket}"),
                subjects: vec![format!("$KV.{bucket}.>")],
                max_messages_per_subject: 1,
                max_age,
                discard: DiscardPolicy::New,
                allow_rollup: true,
                deny_delete: true,
                num_replicas: settings.replicas,
                ..Default::default()
            };
            context.get_or_create_stream(config).await?;
            Ok(context.get_key_value(bucket).await?)
        };
        let ids = bucket("ids", Duration::ZERO).await?;
        let ours = format!(
            "format {FORMAT}, epochs of {} s, scope {}",
            rules.epoch_seconds,
            rules.external_nullifier(0)
        );
        match create(&ids, "fleet", ours.clone().into()).await? {
            Some(theirs) if theirs != ours => {
                return Err(
                    format!("it has {:?}, and this host {ours:?}", String::from_utf8_lossy(&theirs)).into()
                );
            }
            _ => {}
        }
        // Under the oldest rules an epoch is fresh from one before it to one after it.
        let nullifiers =
            bucket("nullifiers", Duration::from_secs(3 * u64::from(rules.epoch_seconds.get()) + 120)).await?;
        let replies = bucket("replies", KEPT_FOR).await?;
        let jobs = stream::Config {
            name: format!("{name}_jobs"),
            subjects: vec![format!("{name}.jobs.*")],
            retention: RetentionPolicy::WorkQueue,
            discard: DiscardPolicy::New,
            max_messages: MOST_JOBS,
            max_age: JOB_LIFETIME,
            duplicate_window: JOB_LIFETIME,
            num_replicas: settings.replicas,
            ..Default::default()
        };
        Ok(Self {
            jobs: context.get_or_create_stream(jobs).await?,
            name,
            client,
            context,
            ids,
            nullifiers,
            replies,
        })
    }
}

/// Stores the value if the key has none. Otherwise returns the one that it has.
pub(super) async fn create(store: &Store, key: &str, value: Bytes) -> Result<Option<Bytes>, Fault> {
    match store.create(key, value).await {
        Ok(_) => Ok(None),
        Err(error) if error.kind() == CreateErrorKind::AlreadyExists => {
            Ok(Some(store.get(key).await?.ok_or("a key has just expired")?))
        }
        Err(error) => Err(error.into()),
    }
}

/// Replaces a key's value by compare-and-swap. `change` returns its result, and the new value if there is one.
pub(super) async fn swap<T>(
    store: &Store,
    key: &str,
    mut change: impl FnMut(Option<&[u8]>) -> Result<(T, Option<Vec<u8>>), Fault>,
) -> Result<T, Fault> {
    for _ in 0..MOST_SWAPS {
        let entry = store.entry(key).await?;
        let (result, new) =
            change(entry.as_ref().filter(|it| it.operation == Operation::Put).map(|it| &it.value[..]))?;
        let Some(new) = new else { return Ok(result) };
        match store.update(key, new.into(), entry.map_or(0, |entry| entry.revision)).await {
            Ok(_) => return Ok(result),
            Err(error) if error.kind() == UpdateErrorKind::WrongLastRevision => {}
            // It may have been stored, but the result is not used, so ids are only wasted.
            Err(error) => return Err(error.into()),
        }
    }
    Err("too many hosts are changing one key".into())
}
