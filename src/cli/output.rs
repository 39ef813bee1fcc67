//! Printing: tables for people, and JSON for scripts.

use std::io::Write;

use clap::Args;
use comfy_table::{Table, presets};
use serde_json::Value;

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
        self.table(&serde_json::json!({ "data": rows }), &rows, columns);
    }

    pub fn one(&self, row: &Value, columns: &[&str]) {
        self.table(row, std::slice::from_ref(row), columns);
    }
}

/// Users' text must not be able to steer the terminal.
fn cell(value: &Value) -> String {
    match value {
        Value::Null => "-".to_owned(),
        Value::String(text) => text.replace(char::is_control, " "),
        other => other.to_string(),
    }
}
