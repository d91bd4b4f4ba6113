//! Gathers items from many senders into batches.
//!
//! Work is cheaper in batches, but waiting for one to fill delays a lone item. So there is no timer:
//! a free worker takes whatever is waiting. Under load, batches grow by themselves while the last one
//! is worked on. Senders take turns within a batch, so a flood delays the others by about one batch.
//!
//! It knows nothing of what the items are. A [`Queue`] has three ways to deal with too many: refuse
//! the sender, shed from the greediest sender, or make the sender wait.
//!
//! ```
//! use rlnx_batcher::Queue;
//!
//! let queue = Queue::new(100);
//! queue.push_or_refuse("flood", vec![1, 2, 3])?;
//! queue.push_or_refuse("other", vec![9])?;
//! assert_eq!(queue.take(|| 3), Some(vec![1, 9, 2]));
//! # Ok::<(), rlnx_batcher::Refused>(())
//! ```

mod lines;
mod queue;
mod waiting;
mod worker;

pub use queue::{Queue, Refused};
pub use worker::{Batcher, catch_panic};
