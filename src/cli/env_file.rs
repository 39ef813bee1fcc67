//! `--env-file`: settings from a file, which become the defaults of the flags that they name.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow};
use clap::Command;

use crate::support::decode::decode;

pub const VARIABLE: &str = "DOORBUSTER_ENV_FILE";

pub type Settings = BTreeMap<String, String>;

pub fn read(path: &Path) -> Result<Settings> {
    let bytes = std::fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
    let text = decode(&bytes).map_err(|reason| anyhow!("{}: {reason}", path.display()))?;
    let lines = text.lines().map(str::trim).zip(1..).filter(|(line, _)| !line.is_empty() && !line.starts_with('#'));
    let setting = |(line, number): (&str, u32)| {
        let pair = line.strip_prefix("export ").unwrap_or(line).split_once('=');
        // The line itself may be a secret.
        let (name, value) = pair.with_context(|| format!("{}: line {number} is not KEY=value", path.display()))?;
        let unquoted = ['"', '\''].iter().find_map(|&quote| value.trim().strip_prefix(quote)?.strip_suffix(quote));
        Ok((name.trim().to_owned(), unquoted.unwrap_or(value.trim()).to_owned()))
    };
    lines.map(setting).collect()
}

pub fn render(settings: &Settings) -> String {
    settings.iter().map(|(name, value)| format!("{name}={value}\n")).collect()
}

/// The file has to be read before the arguments are parsed, so its flag is looked for by hand.
pub fn apply(command: Command) -> Result<Command> {
    let arguments: Vec<_> = std::env::args_os().collect();
    let separate = arguments.windows(2).find(|pair| pair[0] == "--env-file").map(|pair| PathBuf::from(&pair[1]));
    let joined =
        arguments.iter().find_map(|argument| argument.to_str()?.strip_prefix("--env-file=").map(PathBuf::from));
    match separate.or(joined).or(std::env::var_os(VARIABLE).map(PathBuf::from)) {
        Some(path) => Ok(with_defaults(command, &read(&path)?)),
        None => Ok(command),
    }
}

pub fn with_defaults(command: Command, settings: &Settings) -> Command {
    let set = |arg: clap::Arg| match arg.get_env().and_then(|name| settings.get(name.to_str()?)) {
        Some(value) => arg.required(false).default_value(value.clone()).hide_default_value(true),
        None => arg,
    };
    command.mut_args(set).mut_subcommands(|subcommand| with_defaults(subcommand, settings))
}
