//! Settings that come from files: `--env-file`, and `NAME_FILE` for each secret. They become the defaults of their flags.

use std::path::PathBuf;

use anyhow::{Context, Result, anyhow, bail, ensure};
use clap::builder::TypedValueParser;
use clap::error::ErrorKind;
use clap::{Arg, Args, Command, FromArgMatches};

use crate::import::decode::decode;
use crate::import::env_file;
use crate::import::env_file::Settings;

pub const ENV_FILE_VARIABLE: &str = "DOORBUSTER_ENV_FILE";
const MAX_SECRET_FILE_BYTES: u64 = 16 << 10;

/// The files have to be read before the arguments are parsed, so `--env-file` is looked for by hand.
pub fn apply(command: Command) -> Result<Command> {
    let arguments: Vec<_> = std::env::args_os().collect();
    let separate = arguments.windows(2).find(|pair| pair[0] == "--env-file").map(|pair| PathBuf::from(&pair[1]));
    let joined =
        arguments.iter().find_map(|argument| argument.to_str()?.strip_prefix("--env-file=").map(PathBuf::from));
    let path = separate.or(joined).or(std::env::var_os(ENV_FILE_VARIABLE).map(PathBuf::from));
    Ok(with_defaults(command, &path.as_deref().map(env_file::read).transpose()?.unwrap_or_default()))
}

fn with_defaults(command: Command, in_env_file: &Settings) -> Command {
    let command = command.mut_args(|flag| with_default(flag, in_env_file));
    command.mut_subcommands(|subcommand| with_defaults(subcommand, in_env_file))
}

fn with_default(flag: Arg, in_env_file: &Settings) -> Arg {
    let Some(name) = flag.get_env().and_then(|name| name.to_str()).map(str::to_owned) else { return flag };
    let defaulting = |flag: Arg, value: String| flag.required(false).default_value(value).hide_default_value(true);
    // `URL_FILE` is too common a name to take for ours.
    let is_secret = flag.is_hide_env_values_set() && name != "URL";
    let from_file = if is_secret { secret_file_of(&name, in_env_file) } else { Ok(None) };
    let separator = flag.get_value_delimiter();
    match from_file.and_then(|path| {
        path.map(|path| read_secret(&name, &path, separator).context(format!("{name}_FILE: {path}"))).transpose()
    }) {
        // The variable is dropped, since an empty one would hide the default.
        Ok(Some(secret)) => defaulting(flag.env(None), secret),
        // Only a command that has this setting is refused.
        Err(error) => defaulting(flag.env(None), String::new()).value_parser(Refuse(format!("{error:#}"))),
        Ok(None) => match in_env_file.get(&name) {
            Some(value) => defaulting(flag, value.clone()),
            None => flag,
        },
    }
}

/// Reads the settings `T` from the environment and these files, as their own command would.
pub fn read<T: Args + FromArgMatches>() -> Result<T> {
    let matches = apply(T::augment_args(Command::new("doorbuster")))?.try_get_matches_from(["doorbuster"]);
    Ok(T::from_arg_matches(&matches.map_err(|error| anyhow!(in_one_line(&error)))?)?)
}

/// clap's message, without its label and its advice on usage.
fn in_one_line(error: &clap::Error) -> String {
    let message = error.to_string();
    let words = message.split("\n\n").next().unwrap_or_default().split_whitespace().skip(1);
    words.collect::<Vec<_>>().join(" ").replace("the following required arguments were not provided:", "set")
}

/// The path in `NAME_FILE`, unless `NAME` itself applies. The environment wins over the env file.
fn secret_file_of(name: &str, in_env_file: &Settings) -> Result<Option<String>> {
    let names = [name.to_owned(), format!("{name}_FILE")];
    let in_environment = names.each_ref().map(|name| std::env::var(name).ok());
    for source in [in_environment, names.each_ref().map(|name| in_env_file.get(name).cloned())] {
        match source.map(|value| value.filter(|value| !value.is_empty())) {
            [Some(_), Some(_)] => bail!("both {name} and {name}_FILE are set; keep one"),
            [None, None] => {}
            [_, path] => return Ok(path),
        }
    }
    Ok(None)
}

/// Blank lines and the spaces around a secret are dropped. Only a list, which has a `separator`, may have several.
fn read_secret(name: &str, path: &str, separator: Option<char>) -> Result<String> {
    let file = std::fs::metadata(path).context("cannot be read")?;
    // It is read once for each command that has the setting, which a pipe would not allow.
    ensure!(file.is_file(), "is not a regular file");
    ensure!(file.len() <= MAX_SECRET_FILE_BYTES, "has over {MAX_SECRET_FILE_BYTES} bytes");
    let bytes = std::fs::read(path).context("cannot be read")?;
    let text = decode(&bytes).map_err(anyhow::Error::msg)?;
    let lines: Vec<_> = text.lines().map(str::trim).filter(|line| !line.is_empty()).collect();
    match (separator, &lines[..]) {
        // This list is empty except while a secret is being changed.
        (_, []) if name != "JWT_OTHER_SECRETS" => bail!("is empty"),
        (Some(separator), _) => Ok(lines.join(&separator.to_string())),
        (None, [secret]) => Ok((*secret).to_owned()),
        (None, _) => bail!("has {} lines, and must have only the secret", lines.len()),
    }
}

/// Takes the place of a flag's parser, and fails with this message.
#[derive(Clone)]
struct Refuse(String);

impl TypedValueParser for Refuse {
    type Value = String;

    fn parse_ref(&self, _: &Command, _: Option<&Arg>, _: &std::ffi::OsStr) -> Result<String, clap::Error> {
        Err(clap::Error::raw(ErrorKind::ValueValidation, format!("{}\n", self.0)))
    }
}
