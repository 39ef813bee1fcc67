//! Printing: tables for people, and JSON for scripts.

use std::io::Write;

use clap::Args;
use comfy_table::{Table, presets};
use serde_json::{Value, json};

/// Prints a line. Unlike `println!` it does not panic when a reader such as `head` has gone.
pub fn say(text: impl std::fmt::Display) {
    let _ = writeln!(std::io::stdout(), "{text}");
}

#[derive(Args)]
pub struct Output {
    /// Print JSON instead of text
    #[arg(long, global = true)]
    pub json: bool,
}

impl Output {
    /// Prints `whole` as JSON, or else the named `columns` of `rows`.
    pub fn table(&self, whole: &Value, rows: &[Value], columns: &[&str]) {
        if self.json {
            return say(format_args!("{whole:#}"));
        }
        let mut table = Table::new();
        table.load_style(presets::NOTHING).set_header(columns.iter().map(|name| name.to_uppercase()));
        table.add_rows(rows.iter().map(|row| columns.iter().map(|&name| cell(&row[name]))));
        say(if rows.is_empty() { "None.".to_owned() } else { table.trim_fmt() });
    }

    pub fn list(&self, rows: Vec<Value>, columns: &[&str]) {
        self.table(&json!({ "data": rows }), &rows, columns);
    }

    pub fn one(&self, row: &Value, columns: &[&str]) {
        self.table(row, std::slice::from_ref(row), columns);
    }

    /// The list that `whole` has under `field`.
    pub fn rows_of(&self, whole: &Value, field: &str, columns: &[&str]) {
        self.table(whole, rows(&whole[field]), columns);
    }

    /// One page of a list, and how to get the next.
    pub fn page(&self, page: &Value, columns: &[&str]) {
        self.rows_of(page, "data", columns);
        if let Some(next) = page["next"].as_str() {
            self.remark("more", &format!("--cursor {next}").into());
        }
    }

    /// A further table under a title, if it has rows. The JSON that was printed already has them.
    pub fn section(&self, title: &str, rows: &[Value], columns: &[&str]) {
        if !self.json && !rows.is_empty() {
            say(format_args!("\n{}:", cell(&title.into())));
            self.table(&Value::Null, rows, columns);
        }
    }

    /// Likewise for an object whose values are counts. `keys` says what its keys are.
    pub fn counts(&self, title: &str, keys: &str, counts: &Value) {
        let pairs = counts.as_object().into_iter().flatten().map(|(key, count)| json!({ keys: key, "count": count }));
        self.section(title, &pairs.collect::<Vec<_>>(), &[keys, "count"]);
    }

    /// Writes a text, or each in a list of them, to standard error.
    pub fn remark(&self, label: &str, texts: &Value) {
        for text in texts.as_array().map_or(std::slice::from_ref(texts), Vec::as_slice) {
            if text.is_string() {
                let _ = writeln!(std::io::stderr(), "{label}: {}", cell(text));
            }
        }
    }
}

/// A list's elements. Anything else has none.
pub fn rows(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}

/// Users' text must not be able to steer the terminal.
fn cell(value: &Value) -> String {
    match value {
        Value::Null => "-".to_owned(),
        Value::String(text) => text.replace(char::is_control, " "),
        other => other.to_string(),
    }
}
