//! The lines behind a lock, with a bound on their weight.

use std::fmt;
use std::hash::Hash;
use std::time::Instant;

use parking_lot::{Condvar, Mutex};

use crate::waiting::Waiting;

/// Why a queue takes no items.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refused {
    /// So many are waiting already.
    Full(usize),
    /// It takes none any more.
    Closed,
}

impl fmt::Display for Refused {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Full(waiting) => write!(f, "{waiting} items are waiting"),
            Self::Closed => f.write_str("the queue is closed"),
        }
    }
}

impl std::error::Error for Refused {}

struct State<K, T> {
    lines: Waiting<K, T>,
    /// The taker has a batch, and has not come back for the next.
    is_batch_out: bool,
    is_closed: bool,
}

/// Items of type `T` from senders of type `K`, for one taker. Each sender's stay in their order.
pub struct Queue<K, T> {
    state: Mutex<State<K, T>>,
    /// In the unit of the items' weights.
    room: usize,
    arrived: Condvar,
    left: Condvar,
}

impl<K: Copy + Eq + Hash, T> Queue<K, T> {
    /// With room for items of this weight in all.
    pub fn new(room: usize) -> Self {
        let state = State { lines: Waiting::new(), is_batch_out: false, is_closed: false };
        Self { state: Mutex::new(state), room, arrived: Condvar::new(), left: Condvar::new() }
    }

    fn admit(&self, state: &State<K, T>) -> Result<(), Refused> {
        if state.is_closed {
            return Err(Refused::Closed);
        }
        let waiting = state.lines.weight();
        if waiting >= self.room && state.lines.capped_weight(self.room.div_ceil(2)) >= self.room {
            return Err(Refused::Full(waiting));
        }
        Ok(())
    }

    /// Asks ahead, so that a sender can be refused before its items are made.
    ///
    /// # Errors
    /// If [`Queue::push_or_refuse`] would refuse now.
    pub fn check_room(&self) -> Result<(), Refused> {
        self.admit(&self.state.lock())
    }

    /// Takes all of the items, each with weight one, or none.
    ///
    /// # Errors
    /// If the queue is closed or full. One sender counts for half of the room at most, so that it
    /// cannot shut out all others.
    pub fn push_or_refuse(&self, sender: K, items: impl IntoIterator<Item = T>) -> Result<(), Refused> {
        let mut state = self.state.lock();
        self.admit(&state)?;
        for item in items {
            state.lines.push(sender, item, 1);
        }
        self.arrived.notify_one();
        Ok(())
    }

    /// Returns what had to go to make room: the newest items of whoever has the most waiting.
    pub fn push_and_shed(&self, sender: K, item: T, weight: usize) -> Vec<T> {
        let mut state = self.state.lock();
        if state.is_closed {
            return vec![item];
        }
        state.lines.push(sender, item, weight);
        let mut shed = Vec::new();
        while state.lines.weight() > self.room {
            shed.extend(state.lines.shed());
        }
        self.arrived.notify_one();
        shed
    }

    /// Waits until there is room.
    ///
    /// # Errors
    /// If the queue is closed.
    pub fn push_when_room(&self, sender: K, item: T, weight: usize) -> Result<(), Refused> {
        let mut state = self.state.lock();
        self.left.wait_while(&mut state, |state| state.lines.weight() >= self.room && !state.is_closed);
        if state.is_closed {
            return Err(Refused::Closed);
        }
        state.lines.push(sender, item, weight);
        self.arrived.notify_one();
        Ok(())
    }

    /// Until then, this sender's items share no batch with an ordinary sender's. Such senders together get
    /// batches of four: one after each 256 of the others' items, and any time that those leave free. They
    /// are also the first to be shed.
    pub fn set_apart(&self, sender: K, until: Instant) {
        self.state.lock().lines.set_apart(sender, until);
    }

    /// Takes back whatever of a sender's is in no batch yet.
    pub fn remove(&self, sender: K) -> Vec<T> {
        let removed = self.state.lock().lines.remove(sender);
        self.left.notify_all();
        removed
    }

    /// Waits for one item, then takes what is there, up to `most()` and at least one. `None` once the
    /// queue is closed and empty.
    pub fn take(&self, most: impl FnOnce() -> usize) -> Option<Vec<T>> {
        let mut state = self.state.lock();
        state.is_batch_out = false;
        self.arrived.wait_while(&mut state, |state| state.lines.is_empty() && !state.is_closed);
        let batch = state.lines.pop_batch(most().max(1));
        state.is_batch_out = !batch.is_empty();
        self.left.notify_all();
        state.is_batch_out.then_some(batch)
    }

    /// Takes no more items. Those that wait can still be taken out.
    pub fn close(&self) {
        self.state.lock().is_closed = true;
        self.arrived.notify_all();
        self.left.notify_all();
    }

    /// The weight of the items that are in no batch yet.
    pub fn waiting(&self) -> usize {
        self.state.lock().lines.weight()
    }

    /// Whether nothing waits and nothing is being worked on.
    pub fn is_idle(&self) -> bool {
        let state = self.state.lock();
        state.lines.is_empty() && !state.is_batch_out
    }

    /// Whether no item waits and none will come.
    pub fn is_exhausted(&self) -> bool {
        let state = self.state.lock();
        state.lines.is_empty() && state.is_closed
    }
}

/// The items may be secrets, so none is shown.
impl<K, T> fmt::Debug for Queue<K, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Queue").field("room", &self.room).finish_non_exhaustive()
    }
}
