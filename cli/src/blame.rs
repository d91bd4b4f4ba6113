//! A bad value is blamed on the place that it came from, which need not be a flag.

use std::error::Error;
use std::ffi::OsString;
use std::path::Path;

use clap::error::{ContextKind, ErrorKind};
use clap::{Arg, Command};

use crate::environment;

fn flag_named<'a>(command: &'a Command, long: &str) -> Option<&'a Arg> {
    let own = command.get_arguments().find(|arg| arg.get_long() == Some(long));
    own.or_else(|| command.get_subcommands().find_map(|subcommand| flag_named(subcommand, long)))
}

/// What to say in place of clap's error, if the value is from a variable or from the settings file.
/// The value is left out, since it may be a URL with a key.
pub fn elsewhere(
    error: &clap::Error,
    grammar: &Command,
    args: &[OsString],
    file: Option<&Path>,
) -> Option<String> {
    if !matches!(error.kind(), ErrorKind::InvalidValue | ErrorKind::ValueValidation) {
        return None;
    }
    let synopsis = error.get(ContextKind::InvalidArg)?.to_string();
    let flag = synopsis.split(' ').next()?;
    if args.iter().any(|arg| arg.to_string_lossy().split('=').next() == Some(flag)) {
        return None;
    }
    let long = flag.strip_prefix("--")?;
    let variable = flag_named(grammar, long)?.get_env().filter(|name| environment::variable(name).is_some());
    let place = match variable {
        Some(name) => format!("the variable {}", name.display()),
        None => format!("{long:?} in {}", file?.display()),
    };
    let choices = || Some(format!("expected one of {}", error.get(ContextKind::ValidValue)?));
    let cause = error.source().map(ToString::to_string).or_else(choices)?;
    Some(format!("{place} has a bad value: {cause}"))
}
