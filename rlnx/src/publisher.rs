//! One member's messages, each under the newest root and an id that was never used.

use std::fmt;
use std::sync::Arc;

use rlnx_group::Group;
use rlnx_protocol::Fr;
use rlnx_protocol::waku::WakuMessage;
use rlnx_prover::{Draft, Ledger, Member, Prover, PublishError, Published};

use crate::{Error, GroupSource, Keys, Network, Sender, State};

/// Publishes for one member. Keep it: later messages are proved faster than the first.
pub struct Publisher {
    network: Network,
    group: Arc<dyn Group>,
    prover: Prover,
    ledger: Ledger,
    sender: Sender,
    leaf: Fr,
}

impl Publisher {
    /// For the chosen credential of `keys`, with its ids in `state`.
    ///
    /// # Errors
    /// If the credential, the group, the circuit or the ledger cannot be opened.
    pub fn open(network: &Network, group: &GroupSource, keys: &Keys, state: &State) -> Result<Self, Error> {
        let sender = keys.sender()?;
        let group = group.open(network, Some(state))?;
        let prover = Prover::builder(network.circuit.circuit()?).build()?;
        Ok(Self::new(network, group, prover, state.ledger(Some(&keys.path))?, sender))
    }

    /// From parts that are open already, such as a prover with a chosen backend.
    pub fn new(
        network: &Network,
        group: Arc<dyn Group>,
        prover: Prover,
        ledger: Ledger,
        sender: Sender,
    ) -> Self {
        // A circuit with no graph refuses every message, so its leaf does not matter.
        let shape = prover.circuit().shape().unwrap_or_default();
        let leaf = shape.scheme.leaf(&sender.identity, sender.limit);
        Self { network: network.clone(), group, prover, ledger, sender, leaf }
    }

    /// Promises that nothing else has used the credential in this epoch, so that a state folder that
    /// is new to it need not wait for the next. If that is wrong, a message reveals the secret.
    ///
    /// # Errors
    /// If the ledger cannot be written.
    pub fn assume_unused(&self) -> Result<(), Error> {
        let commitment = self.sender.identity.commitment();
        Ok(self.ledger.assume_unused(commitment, &self.network.rules, self.network.clock.now())?)
    }

    /// Stamps a message with the time and proves it. Send [`Published::message`] at once: relays drop
    /// it after 20 seconds.
    ///
    /// # Errors
    /// [`Error::Publish`] with [`PublishError::Refused`] if there is no id now, which tells when to try
    /// again. Others if the member is not in the group, the message is too large, or the ledger fails.
    pub fn publish(&self, message: WakuMessage) -> Result<Published, Error> {
        Ok(self.publish_batch(vec![message])?.swap_remove(0)?)
    }

    /// One result for each message, in order.
    ///
    /// # Errors
    /// If the group cannot be read, or the member is not in it. No id is spent then.
    pub fn publish_batch(
        &self,
        messages: Vec<WakuMessage>,
    ) -> Result<Vec<Result<Published, PublishError>>, Error> {
        self.group.sync()?;
        let path = self.group.path(self.leaf, self.sender.tree_index)?;
        let member = Member { identity: self.sender.identity.clone(), limit: self.sender.limit, path };
        let drafts = messages.into_iter().map(|message| Draft { member: &member, message }).collect();
        Ok(self.prover.publish(drafts, &self.network.rules, &self.ledger, self.network.clock.now()))
    }
}

impl fmt::Debug for Publisher {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Publisher").field("sender", &self.sender.name).finish_non_exhaustive()
    }
}
