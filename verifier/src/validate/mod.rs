//! From a relay's inbox to a decision on each message.

mod batch;
mod decision;
mod explain;
mod explain_signal;
mod signals;
mod validator;
mod waku;

pub use decision::{Decision, Rejection, Spam};
pub use explain::Alternative;
pub use validator::Validator;
