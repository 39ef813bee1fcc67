//! Reading and writing files of `KEY=value` lines.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Context, Result, anyhow};

use super::decode::decode;

pub type Settings = BTreeMap<String, String>;

pub fn read(path: &Path) -> Result<Settings> {
    let bytes = std::fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
    let text = decode(&bytes).map_err(|reason| anyhow!("{}: {reason}", path.display()))?;
    // The error gives only the line's number, since its text may be a secret.
    parse(&text).map_err(|(line, reason)| anyhow!("{}: line {line} {reason}", path.display()))
}

/// Parses by the common dotenv rules, but `$` is never expanded. An error comes with its line's number.
fn parse(text: &str) -> Result<Settings, (usize, &'static str)> {
    let (mut settings, mut rest) = (Settings::new(), text.trim_start());
    while !rest.is_empty() {
        let (at, (line, after_line)) = (text.len() - rest.len(), split_line(rest));
        let refuse = |reason| (text[..at].matches('\n').count() + 1, reason);
        if line.starts_with('#') {
            rest = after_line.trim_start();
            continue;
        }
        let (name, written) = line.split_once('=').ok_or_else(|| refuse("is not KEY=value"))?;
        let from_value = &rest[line.len() - written.trim_start().len()..];
        let (value, after_value) = match written.trim_start().chars().next() {
            Some(quote @ ('"' | '\'')) => quoted(&from_value[1..], quote).map_err(refuse)?,
            _ => (without_comment(written).trim().to_owned(), after_line),
        };
        let name = name.strip_prefix("export").filter(|name| name.starts_with([' ', '\t'])).unwrap_or(name);
        settings.insert(name.trim().to_owned(), value);
        rest = after_value.trim_start();
    }
    Ok(settings)
}

fn split_line(text: &str) -> (&str, &str) {
    text.split_once('\n').unwrap_or((text, ""))
}

/// A `#` begins a comment only after a space.
fn without_comment(value: &str) -> &str {
    let comment = value.match_indices('#').find(|(at, _)| value[..*at].ends_with(char::is_whitespace));
    comment.map_or(value, |(at, _)| &value[..at])
}

/// Reads a quoted value, from just after its opening quote to the quote that ends a line. Also returns the later lines.
fn quoted(text: &str, quote: char) -> Result<(String, &str), &'static str> {
    let (mut value, mut characters, mut has_inner_quote) = (String::new(), text.chars(), false);
    while let Some(character) = characters.next() {
        let (rest_of_line, later_lines) = split_line(characters.as_str());
        match character {
            // This quote opens a later setting's value, so the current one was never closed.
            _ if character == quote
                && value.contains('\n')
                && !rest_of_line.trim().is_empty()
                && value.ends_with('=') =>
            {
                break;
            }
            _ if character == quote && rest_of_line.trim_start().chars().next().is_none_or(|next| next == '#') => {
                return Ok((value, later_lines));
            }
            '\n' if has_inner_quote => break,
            '\\' if quote == '"' => match characters.next() {
                Some('n') => value.push('\n'),
                Some(plain @ ('"' | '\\' | '$' | '`')) => value.push(plain),
                other => value.extend(['\\'].into_iter().chain(other)),
            },
            _ => value.push(character),
        }
        has_inner_quote |= character == quote;
    }
    Err("has a quote that is not closed at the end of its value")
}

/// Writes settings in a form that both [`read`] and a shell accept.
pub fn render(settings: &Settings) -> String {
    let line = |(name, value): (&String, &String)| {
        if value.chars().all(|c| c.is_alphanumeric() || "_-./:@,+=%".contains(c)) {
            return format!("{name}={value}\n");
        }
        let escaped = ['\\', '"', '$', '`'].iter().fold(value.clone(), |value, &c| value.replace(c, &format!("\\{c}")));
        format!("{name}=\"{escaped}\"\n")
    };
    settings.iter().map(line).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_are_read_as_dotenv_files_mean_them() {
        for (line, value) in [
            ("A=abc # from the vault", "abc"),
            ("A=a#b$c", "a#b$c"),
            ("A=#b", "#b"),
            ("A= # none", ""),
            ("export\tA = two words ", "two words"),
            (r#"A="a # b" # c"#, "a # b"),
            (r#"A="a\nb\"\\\d""#, "a\nb\"\\\\d"),
            (r"A='a\n'", r"a\n"),
            ("A='two\nlines'", "two\nlines"),
            (r#"A="{"k": 1}""#, r#"{"k": 1}"#),
        ] {
            let settings = parse(&format!("# B=0\n\n{line}\n  B=1")).unwrap();
            assert_eq!(settings, Settings::from([("A".into(), value.into()), ("B".into(), "1".into())]), "{line}");
            assert_eq!(parse(&render(&settings)), Ok(settings));
        }
        assert_eq!(parse("A=1\n\nsecret").unwrap_err().0, 3);
        assert_eq!(parse("A=1\nB=\"open\nC=\"x\"\nD=2").map_err(|(line, _)| line).err(), Some(2));
    }
}
