//! Settings from a TOML file, which stand in for flags that neither the command line nor the
//! environment has set.

use std::ffi::OsString;
use std::path::PathBuf;

use anyhow::{Context, Result, anyhow, ensure};
use clap::{Arg, ArgAction, Command};
use toml::{Table, Value};

const MAX_FILE_BYTES: usize = 1 << 20;

/// The subcommand and the file that it names, found before the defaults are settled.
fn named_file(command: &Command, args: &[OsString]) -> Option<(String, PathBuf)> {
    let matches = command.clone().ignore_errors(true).try_get_matches_from(args).ok()?;
    let (name, matches) = matches.subcommand()?;
    Some((name.into(), matches.try_get_one::<PathBuf>("config").ok()??.clone()))
}

fn parse(text: &str) -> Result<Table> {
    // The full error would quote the line, which may hold a URL's password.
    text.parse().map_err(|error: toml::de::Error| {
        let start = error.span().map_or(0, |span| span.start);
        let line = 1 + text.bytes().take(start).filter(|byte| *byte == b'\n').count();
        anyhow!("line {line}: {}", error.message())
    })
}

/// A value as it would stand on the command line.
fn words(value: &Value) -> Option<Vec<String>> {
    match value {
        Value::String(text) => Some(vec![text.clone()]),
        Value::Integer(number) => Some(vec![number.to_string()]),
        Value::Boolean(flag) => Some(vec![flag.to_string()]),
        Value::Array(values) => {
            let lists = values.iter().map(words).collect::<Option<Vec<_>>>()?;
            Some(lists.concat())
        }
        _ => None,
    }
}

/// A file is read at every start, so a claim about one moment does not belong in it.
fn review_claims(table: &mut Table) {
    // Believed after the state folder is lost, this would give out the epoch's ids a second time.
    let unused = table.get("unused").and_then(words);
    if unused.is_some_and(|words| words.iter().any(|word| word == "true")) {
        table.remove("unused");
        tracing::warn!(
            "`unused` in the settings file is not believed, since it cannot be true at every start: a \
             credential that is new to the state folder waits for the next epoch. Give --unused on the \
             command line, once"
        );
    }
    if table.contains_key("now") {
        tracing::warn!(
            "`now` in the settings file stops the clock at every start: the epoch never ends, and other \
             relays drop what is published. Remove it, unless this is a test"
        );
    }
}

fn flag_of<'a>(command: &'a Command, long: &str) -> Option<&'a Arg> {
    command.get_arguments().find(|arg| arg.get_long() == Some(long))
}

fn with_default(command: Command, subcommand: &str, key: &str, value: &Value) -> Result<Command> {
    let values =
        words(value).with_context(|| format!("{key:?} must be a string, an integer, a boolean or a list"))?;
    let long = key.replace('_', "-");
    let global = flag_of(&command, &long);
    let flag = global.or_else(|| flag_of(command.find_subcommand(subcommand)?, &long));
    let flag = flag.with_context(|| format!("{key:?} is no flag of `rlnx {subcommand}`"))?;
    let takes_several = matches!(flag.get_action(), ArgAction::Append);
    ensure!(takes_several || values.len() <= 1, "{key:?} takes one value, not a list");
    // A template leaves a setting empty, as it does a variable.
    if values.iter().all(String::is_empty) {
        return Ok(command);
    }
    let (id, is_global) = (flag.get_id().clone(), global.is_some());
    let set = |arg: Arg| arg.default_values(values).hide_default_value(true);
    if is_global {
        return Ok(command.mut_arg(id, set));
    }
    Ok(command.mut_subcommand(subcommand, |subcommand| subcommand.mut_arg(id, set)))
}

/// Makes the settings in the file that `--config` names the defaults of their flags, and returns its path.
pub fn apply(mut command: Command, args: &[OsString]) -> Result<(Command, Option<PathBuf>)> {
    let Some((subcommand, path)) = named_file(&command, args) else { return Ok((command, None)) };
    let read = || -> Result<Command> {
        let mut table = parse(&rlnx_text::read_file(&path, MAX_FILE_BYTES)?)?;
        review_claims(&mut table);
        for (key, value) in &table {
            command = with_default(command, &subcommand, key, value)?;
        }
        Ok(command)
    };
    let command = read().with_context(|| format!("cannot use {}", path.display()))?;
    Ok((command, Some(path)))
}
