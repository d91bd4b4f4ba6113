//! A program that uses every public item of release 0.1.0, so that it compiles only while they are
//! all there with their signatures. Nothing in it runs.
//!
//! If it stops compiling, a user's program has stopped too: mend the library, and leave this crate
//! as it is. New items need no entry until they are released.
//!
//! Each module stands for a crate, and each function in it for a type or a trait.
//!
//! | What | How it is held |
//! |---|---|
//! | A function | By its pointer's type, or if it is generic by a wrapper with the same bounds |
//! | A field, a variant or a constant | By its type |
//! | A type that is not `non_exhaustive` | By a literal or an exhaustive match |
//! | A trait | By an implementation with only its required methods, and by `dyn` |
//! | An implemented trait, `Send` and the other auto traits too | By a bound |

#![allow(dead_code, reason = "it is only compiled")]
#![allow(deprecated, reason = "a deprecated item must go on working")]
#![allow(clippy::type_complexity, reason = "signatures are spelt out")]

/// Compiles only if the type has these traits.
macro_rules! implements {
    ($type:ty: $($bounds:tt)+) => {{
        fn check<T: $($bounds)+>() {}
        check::<$type>();
    }};
}

mod circuits;
mod daemon;
mod group;
mod kernels;
mod keystore;
mod protocol;
mod prover;
mod relay;
mod storage;
mod text;
mod verifier;

use std::cell::Cell;
use std::rc::Rc;
use std::sync::MutexGuard;

// An implementation holds one of these, so that it fails if its trait comes to demand more.
type OnlySend = Cell<()>;
type OnlySync = MutexGuard<'static, ()>;
type NeitherSendNorSync = Rc<()>;

/// Stands for a value of any type.
fn any<T>() -> T {
    unreachable!("this crate is compiled and never run")
}
