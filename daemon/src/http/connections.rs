//! The open connections, and which of them gives way at the limit.
//!
//! Anyone can open a connection and stay silent. So at the limit the oldest one that has shown no
//! token is closed. A newcomer is refused only if every connection has shown the token.

use std::collections::BTreeMap;
use std::sync::Arc;

use parking_lot::Mutex;
use tokio_util::sync::CancellationToken;

/// By their number, which grows with time, each with what closes it.
#[derive(Default)]
struct Open {
    next_number: u64,
    anonymous: BTreeMap<u64, CancellationToken>,
    with_token: BTreeMap<u64, CancellationToken>,
}

pub(crate) struct Connections {
    limit: usize,
    open: Mutex<Open>,
}

/// One connection's place, which is free again when this is dropped.
pub(super) struct Place {
    connections: Arc<Connections>,
    number: u64,
    pub closed: CancellationToken,
}

pub(super) enum Admission {
    Free(Place),
    /// Another connection was closed to make room.
    Replacing(Place),
    Refused,
}

impl Open {
    fn close_oldest_anonymous(&mut self) -> bool {
        let Some((_, oldest)) = self.anonymous.pop_first() else { return false };
        oldest.cancel();
        true
    }
}

impl Connections {
    pub fn new(limit: usize) -> Arc<Self> {
        Arc::new(Self { limit, open: Mutex::default() })
    }

    pub(super) fn admit(self: &Arc<Self>) -> Admission {
        let mut open = self.open.lock();
        let is_full = open.anonymous.len() + open.with_token.len() >= self.limit;
        if is_full && !open.close_oldest_anonymous() {
            return Admission::Refused;
        }
        let place =
            Place { connections: self.clone(), number: open.next_number, closed: CancellationToken::new() };
        open.next_number += 1;
        open.anonymous.insert(place.number, place.closed.clone());
        if is_full { Admission::Replacing(place) } else { Admission::Free(place) }
    }

    /// Returns whether there was one.
    pub(super) fn close_oldest_anonymous(&self) -> bool {
        self.open.lock().close_oldest_anonymous()
    }

    /// What they showed is no longer the token.
    pub fn token_has_changed(&self) {
        let open = &mut *self.open.lock();
        open.anonymous.append(&mut open.with_token);
    }
}

impl Place {
    pub fn has_shown_token(&self) {
        let mut open = self.connections.open.lock();
        if let Some(closer) = open.anonymous.remove(&self.number) {
            open.with_token.insert(self.number, closer);
        }
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        let mut open = self.connections.open.lock();
        open.anonymous.remove(&self.number);
        open.with_token.remove(&self.number);
    }
}
