//! The released API of `rlnx-storage`.

use std::fmt::Debug;
use std::io;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::Path;

use rlnx_storage::{Durability, FileLock, Readers, Schema};
use rusqlite::Connection;

use crate::any;

fn durability(value: Durability) {
    let _ = Durability::Crash;
    let _ = Durability::PowerCut;
    match value {
        Durability::Crash | Durability::PowerCut => {}
    }
    const { assert!(Durability::Crash as isize == 0) };
    const { assert!(Durability::PowerCut as isize == 1) };
    implements!(Durability: Clone + Copy + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin);
    implements!(Durability: UnwindSafe);
}

fn schema(value: Schema) {
    let _ = Schema { application_id: any(), versions: any(), durability: any() };
    let _: [u8; 4] = value.application_id;
    let _: &'static [&'static str] = value.versions;
    let _: Durability = value.durability;
    let _: fn(&Schema, &Path) -> io::Result<Connection> = Schema::open;
    let _: fn(&Schema) -> io::Result<Connection> = Schema::in_memory;
    implements!(Schema: Clone + Copy + Debug + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

fn file_lock() {
    let _: fn(&Path) -> io::Result<FileLock> = FileLock::acquire;
    let _: fn(&FileLock, &[u8], Readers) -> io::Result<()> = FileLock::save;
    implements!(FileLock: RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

fn readers(value: Readers) {
    let _ = Readers::OwnerOnly;
    let _ = Readers::Unchanged;
    match value {
        Readers::OwnerOnly | Readers::Unchanged => {}
    }
    const { assert!(Readers::OwnerOnly as isize == 0) };
    const { assert!(Readers::Unchanged as isize == 1) };
    implements!(Readers: Clone + Copy + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin);
    implements!(Readers: UnwindSafe);
}

fn functions() {
    let _: fn(&Path) -> io::Result<()> = rlnx_storage::create_private_folder;
}
