//! Variables as deployments pass them. A compose file sets each one that it names, to nothing if need be.

use std::ffi::{OsStr, OsString};

use clap::{Arg, Command};

/// `None` if it is unset or empty.
pub fn variable(name: impl AsRef<OsStr>) -> Option<OsString> {
    std::env::var_os(name).filter(|value| !value.is_empty())
}

fn is_blank(name: &OsStr) -> bool {
    std::env::var_os(name).is_some_and(|value| value.as_encoded_bytes().trim_ascii().is_empty())
}

/// Unties each flag from its variable if that is blank.
pub fn without_blank_variables(command: Command) -> Command {
    let untie = |arg: Arg| if arg.get_env().is_some_and(is_blank) { arg.env(None::<&str>) } else { arg };
    command.mut_args(untie).mut_subcommands(without_blank_variables)
}
