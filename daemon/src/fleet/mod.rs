//! Several daemons that share memberships and one view of spam, through NATS with JetStream.

mod connection;
mod ids;
mod jobs;
mod kv;
mod log;
#[cfg(test)]
mod model;
mod protocol;
mod record;
mod session;
mod stores;
mod worker;

pub(crate) use connection::Fleet;
pub(crate) use ids::FleetIds;
pub(crate) use log::FleetLog;
pub(crate) use session::take_part;
