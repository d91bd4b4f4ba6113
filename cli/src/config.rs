//! Settings from a TOML file, which stand in for flags that neither the command line nor the
//! environment has set.

use std::ffi::OsString;
use std::fs::File;
use std::path::PathBuf;

use anyhow::{Context, Result, anyhow, bail};
use clap::Command;
use toml::Value;

/// The subcommand and the file that it names, found before the defaults are settled.
fn named_file(command: &Command, args: &[OsString]) -> Option<(String, PathBuf)> {
    let matches = command.clone().ignore_errors(true).try_get_matches_from(args).ok()?;
    let (name, matches) = matches.subcommand()?;
    Some((name.into(), matches.try_get_one::<PathBuf>("config").ok()??.clone()))
}

fn words(value: &Value) -> Option<Vec<String>> {
    match value {
        Value::String(text) => Some(vec![text.clone()]),
        Value::Integer(number) => Some(vec![number.to_string()]),
        Value::Boolean(flag) => Some(vec![flag.to_string()]),
        Value::Array(values) => {
            values.iter().map(words).collect::<Option<Vec<_>>>().map(|lists| lists.concat())
        }
        _ => None,
    }
}

fn with_defaults(mut command: Command, subcommand: &str, text: &str) -> Result<Command> {
    // The full error would quote the line, which may hold a URL's password.
    let table: toml::Table = text.parse().map_err(|error: toml::de::Error| {
        let line = error
            .span()
            .map_or(1, |span| 1 + text.bytes().take(span.start).filter(|byte| *byte == b'\n').count());
        anyhow!("line {line}: {}", error.message())
    })?;
    for (key, value) in &table {
        let values = words(value)
            .with_context(|| format!("{key:?} must be a string, an integer, a boolean or a list"))?;
        let flag = key.replace('_', "-");
        let id_in = |command: &Command| {
            command.get_arguments().find(|arg| arg.get_long() == Some(&flag)).map(|arg| arg.get_id().clone())
        };
        let set = |arg: clap::Arg| arg.default_values(values).hide_default_value(true);
        command = match (id_in(&command), command.find_subcommand(subcommand).and_then(id_in)) {
            (Some(id), _) => command.mut_arg(id, set),
            (_, Some(id)) => command.mut_subcommand(subcommand, |subcommand| subcommand.mut_arg(id, set)),
            _ => bail!("{key:?} is no flag of `rlnx {subcommand}`"),
        };
    }
    Ok(command)
}

/// Makes the settings in the file that `--config` names the defaults of their flags.
pub fn apply(command: Command, args: &[OsString]) -> Result<Command> {
    let Some((subcommand, path)) = named_file(&command, args) else { return Ok(command) };
    let read = || with_defaults(command, &subcommand, &rlnx_text::read_text(File::open(&path)?, 1 << 20)?);
    read().with_context(|| format!("cannot use {}", path.display()))
}
