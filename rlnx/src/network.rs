//! What all members and relays of a network agree on.

use std::time::SystemTime;

use rlnx_protocol::waku::{RuleSet, Rules, Timestamp};
use rlnx_verifier::Verifier;

use crate::{CircuitSource, Error};

/// The public inputs of a proof for one message.
const SINGLE_INPUTS: usize = 5;

/// RLN-V1 as Waku deployed it has the epoch and the identifier as public inputs of their own.
const WAKU_V1_INPUTS: usize = 6;

/// Where the time comes from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Clock {
    /// The system's.
    #[default]
    System,
    /// One moment, for tests and for old messages.
    Fixed(Timestamp),
}

impl Clock {
    /// The time.
    pub fn now(self) -> Timestamp {
        match self {
            Self::System => SystemTime::now().into(),
            Self::Fixed(time) => time,
        }
    }
}

/// A network's rules and circuit. The default is the Waku Network, by the system's clock.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Network {
    /// What a proof is bound to, and for how long it is fresh.
    pub rules: Rules,
    /// The circuit.
    pub circuit: CircuitSource,
    /// The clock.
    pub clock: Clock,
}

impl Network {
    /// A verifier for its messages and bare signals.
    ///
    /// # Errors
    /// If the key cannot be used, or does not fit the rules.
    pub fn verifier(&self) -> Result<Verifier, Error> {
        let verifier = self.circuit.verifier()?;
        let is_v1_key = verifier.input_count() == WAKU_V1_INPUTS;
        if is_v1_key != (self.rules.set == RuleSet::WakuV1) {
            return Err(Error::KeyDoesNotFit(self.rules.set));
        }
        Ok(verifier)
    }

    /// As [`Network::verifier`], where only Waku messages come. They have no room for a multi-message proof.
    ///
    /// # Errors
    /// If the key cannot be used, or no Waku message could pass under it.
    pub fn message_verifier(&self) -> Result<Verifier, Error> {
        let verifier = self.verifier()?;
        match verifier.input_count() {
            SINGLE_INPUTS | WAKU_V1_INPUTS => Ok(verifier),
            signals => Err(Error::NoWakuForm(signals)),
        }
    }
}
