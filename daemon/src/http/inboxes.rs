//! The latest messages of each topic, kept until a script asks for them.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use parking_lot::Mutex;
use rlnx::Mesh;
use rlnx_protocol::waku::{Gossip, WakuMessage};
use tokio::sync::broadcast::Receiver;
use tokio::sync::broadcast::error::RecvError;
use tokio_util::task::AbortOnDropHandle;

use crate::failure::{Code, Failure};

/// As in nwaku, the oldest message makes room.
const CAPACITY: usize = 50;
const MAX_INBOXES: usize = 2048;

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Topic {
    Pubsub(String),
    Content(String),
}

impl Topic {
    fn has(&self, gossip: &Gossip) -> bool {
        match self {
            Self::Pubsub(topic) => gossip.pubsub_topic == *topic,
            Self::Content(topic) => {
                WakuMessage::decode(&gossip.data).is_ok_and(|it| it.content_topic == *topic)
            }
        }
    }
}

type Messages = VecDeque<Arc<Gossip>>;

struct Inbox {
    messages: Arc<Mutex<Messages>>,
    _filling: AbortOnDropHandle<()>,
}

async fn fill(messages: Arc<Mutex<Messages>>, mut accepted: Receiver<Arc<Gossip>>, topic: Topic) {
    loop {
        match accepted.recv().await {
            Ok(gossip) if topic.has(&gossip) => {
                let mut messages = messages.lock();
                if messages.len() == CAPACITY {
                    messages.pop_front();
                }
                messages.push_back(gossip);
            }
            Ok(_) | Err(RecvError::Lagged(_)) => {}
            Err(RecvError::Closed) => return,
        }
    }
}

#[derive(Default)]
pub(super) struct Inboxes(Mutex<HashMap<Topic, Inbox>>);

impl Inboxes {
    /// Opens all or none. One that is open already keeps its messages.
    pub fn open(&self, mesh: &dyn Mesh, mut topics: Vec<Topic>) -> Result<(), Failure> {
        let mut inboxes = self.0.lock();
        topics.retain(|topic| !inboxes.contains_key(topic));
        if inboxes.len() + topics.len() > MAX_INBOXES {
            return Err(Code::TooLarge.because(format_args!("the limit is {MAX_INBOXES} subscriptions")));
        }
        for topic in topics {
            let accepted = match &topic {
                Topic::Pubsub(_) => mesh.subscribe(),
                Topic::Content(name) => mesh.subscribe_to(std::slice::from_ref(name)),
            };
            let messages = Arc::default();
            let filling = tokio::spawn(fill(Arc::clone(&messages), accepted, topic.clone()));
            inboxes.insert(topic, Inbox { messages, _filling: AbortOnDropHandle::new(filling) });
        }
        Ok(())
    }

    pub fn close(&self, topic: &Topic) {
        self.0.lock().remove(topic);
    }

    /// Empties an inbox, if it is open.
    pub fn take(&self, topic: &Topic) -> Option<Messages> {
        self.0.lock().get(topic).map(|inbox| std::mem::take(&mut *inbox.messages.lock()))
    }
}
