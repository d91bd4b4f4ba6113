//! Delivers messages to this node's own subscribers.
//!
//! A proof covers the payload followed by the content topic, with no length between them. So anyone
//! can move the boundary, and if that copy comes first the original is a duplicate. A subscriber to the
//! original's topic must still get it, and nobody may get one message twice under one topic.

use std::collections::HashSet;
use std::num::NonZeroUsize;
use std::sync::Arc;

use lru::LruCache;
use rlnx_protocol::Fr;
use rlnx_protocol::waku::{Gossip, WakuMessage};
use tokio::sync::broadcast;

/// The messages that a slow subscriber may fall behind by.
const BACKLOG: usize = 2048;

/// The accepted nullifiers that are remembered, in about 8 MB. A duplicate under an older one is dropped.
const REMEMBERED_NULLIFIERS: NonZeroUsize = NonZeroUsize::new(65_536).unwrap();

/// The channel of all who subscribe to one set of content topics.
struct Filter {
    content_topics: HashSet<String>,
    channel: broadcast::Sender<Arc<Gossip>>,
}

pub(crate) struct Subscribers {
    unfiltered: broadcast::Sender<Arc<Gossip>>,
    filters: Vec<Filter>,
    /// For each accepted nullifier, the lengths of the content topics that it was delivered under. Its
    /// duplicates split the same bytes, so a length stands for a topic, which could be 150 KiB long.
    delivered: LruCache<Fr, Vec<usize>>,
}

impl Subscribers {
    pub fn new() -> Self {
        Self {
            unfiltered: broadcast::Sender::new(BACKLOG),
            filters: Vec::new(),
            delivered: LruCache::sparse(REMEMBERED_NULLIFIERS),
        }
    }

    /// No topics means all.
    pub fn subscribe(&mut self, content_topics: &[String]) -> broadcast::Receiver<Arc<Gossip>> {
        if content_topics.is_empty() {
            return self.unfiltered.subscribe();
        }
        self.remove_unused_filters();
        let content_topics: HashSet<String> = content_topics.iter().cloned().collect();
        if let Some(filter) = self.filters.iter().find(|filter| filter.content_topics == content_topics) {
            return filter.channel.subscribe();
        }
        let (channel, receiver) = broadcast::channel(BACKLOG);
        self.filters.push(Filter { content_topics, channel });
        receiver
    }

    pub fn deliver_accepted(&mut self, gossip: Gossip) {
        let gossip = Arc::new(gossip);
        // Sending fails only if nobody has subscribed.
        self.unfiltered.send(gossip.clone()).ok();

        // A caller's own validator may accept anything.
        let Ok(message) = WakuMessage::decode(&gossip.data) else { return };
        if let Some(proof) = message.rate_limit_proof {
            let topic_lengths = self.delivered.get_or_insert_mut(proof.nullifier, Vec::new);
            if !topic_lengths.contains(&message.content_topic.len()) {
                topic_lengths.push(message.content_topic.len());
            }
        }
        self.send_to_filters(&message.content_topic, &gossip);
    }

    /// Delivers a duplicate if its nullifier was accepted here, but not yet delivered under its topic.
    pub fn deliver_duplicate(&mut self, gossip: Gossip) {
        let Ok(WakuMessage { content_topic, rate_limit_proof: Some(proof), .. }) =
            WakuMessage::decode(&gossip.data)
        else {
            return;
        };
        let Some(topic_lengths) = self.delivered.peek(&proof.nullifier) else { return };
        if topic_lengths.contains(&content_topic.len()) {
            return;
        }
        // Only a topic with a subscriber is recorded, so that other copies take no memory.
        let had_subscriber = self.send_to_filters(&content_topic, &Arc::new(gossip));
        if had_subscriber && let Some(topic_lengths) = self.delivered.peek_mut(&proof.nullifier) {
            topic_lengths.push(content_topic.len());
        }
    }

    /// Returns whether anyone subscribes to the topic by name.
    fn send_to_filters(&mut self, content_topic: &str, gossip: &Arc<Gossip>) -> bool {
        self.remove_unused_filters();
        let mut was_sent = false;
        for filter in &self.filters {
            if filter.content_topics.contains(content_topic) {
                was_sent |= filter.channel.send(gossip.clone()).is_ok();
            }
        }
        was_sent
    }

    fn remove_unused_filters(&mut self) {
        self.filters.retain(|filter| filter.channel.receiver_count() > 0);
    }
}

#[cfg(test)]
mod tests {
    use rlnx_protocol::waku::RateLimitProof;
    use rlnx_protocol::{Proof, Share};

    use super::*;

    fn gossip(content_topic: &str, nullifier: u64) -> Gossip {
        let zero = Fr::from(0);
        let mut message = WakuMessage::new(content_topic, "");
        message.rate_limit_proof = Some(RateLimitProof {
            proof: Proof([0; 128]),
            root: zero,
            epoch: 0,
            share: Share { x: zero, y: zero },
            nullifier: Fr::from(nullifier),
            rln_identifier: [0; 32],
        });
        Gossip { pubsub_topic: String::new(), data: message.encode() }
    }

    #[test]
    fn a_duplicate_under_an_unknown_or_forgotten_nullifier_is_not_delivered() {
        let mut subscribers = Subscribers::new();
        subscribers.delivered.resize(NonZeroUsize::MIN);
        let mut inbox = subscribers.subscribe(&["/topic".into()]);
        subscribers.deliver_accepted(gossip("topic", 1));
        subscribers.deliver_accepted(gossip("topic", 2));
        for nullifier in 0..=2 {
            subscribers.deliver_duplicate(gossip("/topic", nullifier));
        }
        assert_eq!(*inbox.try_recv().unwrap(), gossip("/topic", 2));
        assert!(inbox.is_empty());
    }

    #[test]
    fn a_filter_goes_with_its_last_receiver() {
        let mut subscribers = Subscribers::new();
        let first = subscribers.subscribe(&["a".into()]);
        let second = subscribers.subscribe(&["a".into()]);
        drop(first);
        subscribers.deliver_accepted(gossip("b", 1));
        assert_eq!(subscribers.filters.len(), 1);
        drop(second);
        subscribers.deliver_accepted(gossip("b", 2));
        assert!(subscribers.filters.is_empty());
    }
}
