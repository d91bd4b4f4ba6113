//! From a relay's inbox to a decision on each message.

mod decision;
mod explain;
mod judge;
mod signals;
mod validator;
mod waku;

pub use decision::{Decision, Rejection, Spam};
pub use explain::Alternative;
pub use validator::Validator;
