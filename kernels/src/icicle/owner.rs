//! The one thread that talks to a device.
//!
//! ICICLE's active device is set for each thread and defaults to the CPU, and its NTT domain is
//! shared by all users of a device. So each device has one owner, for the life of the process.

use std::any::Any;
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::{self, Sender, SyncSender};

use ark_bn254::Fr;
use parking_lot::Mutex;

use super::context::Context;
use crate::BackendError;
use crate::device::{Words, words_of};

type Work = Box<dyn FnOnce(&mut Context) + Send>;

/// One type for all results, since a channel takes long to compile for each.
type Answer = Result<Box<dyn Any + Send>, BackendError>;

/// The libraries' folder, and the device's kind and number.
pub(super) type Address = (PathBuf, String, u16);

/// Work is handed over one piece at a time, so that none is left waiting when the device is lost.
pub(super) struct Owner(Mutex<Option<Sender<Work>>>);

fn thrown() -> BackendError {
    BackendError::DeviceLost("ICICLE threw an exception".into())
}

/// ICICLE throws C++ exceptions when CUDA fails for good. Rust runs destructors for them, but
/// aborts the process where it would catch one. This guard reports the loss and then holds the
/// thread, so that the exception never gets that far.
struct ExceptionGuard(Option<SyncSender<Answer>>);

impl ExceptionGuard {
    fn answer_with<T: Send + 'static>(
        reply: SyncSender<Answer>,
        work: impl FnOnce() -> Result<T, BackendError>,
    ) {
        let mut guard = Self(Some(reply));
        let result = work().map(|value| Box::new(value) as Box<dyn Any + Send>);
        guard.0.take().map(|reply| reply.send(result));
    }
}

impl Drop for ExceptionGuard {
    fn drop(&mut self) {
        if let Some(reply) = self.0.take() {
            reply.send(Err(thrown())).ok();
            loop {
                std::thread::park();
            }
        }
    }
}

impl Owner {
    pub fn of(address: Address) -> Result<Arc<Self>, BackendError> {
        static OWNERS: Mutex<BTreeMap<Address, Arc<Owner>>> = Mutex::new(BTreeMap::new());
        let mut owners = OWNERS.lock();
        if let Some(owner) = owners.get(&address) {
            return Ok(owner.clone());
        }
        let owner = Arc::new(Self::start(address.clone())?);
        Ok(owners.entry(address).or_insert(owner).clone())
    }

    fn start(address: Address) -> Result<Self, BackendError> {
        let ((sender, queue), (reply, started)) = (mpsc::channel::<Work>(), mpsc::sync_channel(1));
        let serve = move || {
            let mut context = None;
            ExceptionGuard::answer_with(reply, || {
                Context::open(&address).map(|opened| context = Some(opened))
            });
            if let Some(context) = &mut context {
                queue.into_iter().for_each(|work| work(context));
            }
        };
        let thread = std::thread::Builder::new().name("icicle".into()).spawn(serve);
        thread.map_err(|error| BackendError::Failed(format!("cannot start a thread: {error}")))?;
        started.recv().unwrap_or_else(|_| Err(thrown())).map(|_| Self(Mutex::new(Some(sender))))
    }

    /// Runs `work` on the owner's thread and waits for it.
    fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Context) -> Result<T, BackendError> + Send + 'static,
    ) -> Result<T, BackendError> {
        let mut sender = self.0.lock();
        let (reply, answer) = mpsc::sync_channel(1);
        let guarded: Work = Box::new(move |context| {
            ExceptionGuard::answer_with(reply, || {
                let result = work(context);
                context.release_scratch().and(result)
            });
        });
        sender.as_ref().ok_or_else(thrown)?.send(guarded).map_err(|_| thrown())?;
        let result = answer.recv().unwrap_or_else(|_| Err(thrown()));
        if result.as_ref().is_err_and(|error| *error == thrown()) {
            *sender = None;
        }
        Ok(*result?.downcast().expect("it is what the work returned"))
    }
}

/// Scalars that stay in the caller's memory, for the time of one piece of work.
pub(super) struct Lent {
    address: usize,
    len: usize,
}

impl Lent {
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn pointer(&self) -> *const Words {
        std::ptr::with_exposed_provenance(self.address)
    }
}

/// One user of a device, with its choice of calls.
#[derive(Clone)]
pub(super) struct Caller {
    pub owner: Arc<Owner>,
    pub is_async: bool,
}

impl Caller {
    pub fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Context) -> Result<T, BackendError> + Send + 'static,
    ) -> Result<T, BackendError> {
        self.run_on([], |context, _| work(context))
    }

    /// Lends `vectors` to the work. By the time this returns, the work has ended or its thread is held for good.
    pub fn run_on<'a, T: Send + 'static>(
        &self,
        vectors: impl IntoIterator<Item = &'a [Fr]>,
        work: impl FnOnce(&mut Context, &[Lent]) -> Result<T, BackendError> + Send + 'static,
    ) -> Result<T, BackendError> {
        let lend = |vector: &[Fr]| Lent {
            address: words_of(vector).as_ptr().expose_provenance(),
            len: vector.len(),
        };
        let lent: Vec<Lent> = vectors.into_iter().map(lend).collect();
        let is_async = self.is_async;
        self.owner.run(move |context| {
            context.is_async = is_async;
            work(context, &lent)
        })
    }
}
