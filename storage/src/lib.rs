//! Keeps files whole across crashes and other processes.

#[cfg(feature = "sqlite")]
mod database;
mod save;

#[cfg(feature = "sqlite")]
pub use database::{Durability, Schema, describe_database_error};
pub use save::{FileLock, Readers, create_private_folder};
