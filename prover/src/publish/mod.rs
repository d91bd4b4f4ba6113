//! From payloads to Waku messages, each under a message id that was never used.

mod ids;
#[cfg(feature = "ledger")]
mod ledger;
mod precomputer;
mod publisher;

pub use ids::{IdRefusal, IdRequest, LedgerError, MessageIds};
#[cfg(feature = "ledger")]
pub use ledger::{History, Ledger};
pub use precomputer::Precomputer;
pub(crate) use precomputer::{is_near_its_end, lead_time};
pub use publisher::{Draft, Member, PublishError, Published, check_form};
